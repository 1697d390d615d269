"""Build the Cython kernels. MUGL_CHECKED=1 turns on bounds checks."""

import os
import subprocess
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

CHECKED = os.environ.get("MUGL_CHECKED") == "1"
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "initializedcheck": CHECKED,
    "wraparound": False,
    "cdivision": True,
    "auto_pickle": False,
    "optimize.unpack_method_calls": False,
    "binding": False,  # kernels need no introspection, and its code is slow to compile
}
# -fopenmp-simd only lets marked sums be reordered: it links no OpenMP runtime.
UNIX_FLAGS = ["-O3", "-g0", "-fopenmp-simd", "-fno-math-errno", "-fno-trapping-math"]
UNIX_FLAGS += ["-Wno-unused-function"]  # each module uses only part of a shared header
# Cython's inlined shortcuts for integers and lists are slow to compile, and gain nothing here.
UNIX_FLAGS += ["-DCYTHON_USE_PYLONG_INTERNALS=0", "-DCYTHON_USE_PYLIST_INTERNALS=0"]
GCC_FLAGS = ["-fno-loop-unroll-and-jam"]  # it turns a vector loop inside another into scalar code
# Cython's memoryview code is compiled once, into this module, and not into every kernel.
RUNTIME = "mugl._support.cython_runtime"


class BuildKernels(build_ext):
    """Each core translates and compiles one kernel after another, so that none stands idle."""

    def build_extensions(self) -> None:
        self.parallel = self.parallel or min(os.cpu_count() or 1, len(self.extensions))
        self.flags = [] if self.compiler.compiler_type == "msvc" else self.unix_flags()
        with ProcessPoolExecutor(self.parallel, get_context("spawn")) as self.translators:
            super().build_extensions()

    def unix_flags(self) -> list[str]:
        command = [*self.compiler.compiler_so, *GCC_FLAGS, "-Werror", "-E", "-xc", os.devnull]
        known = subprocess.run(command, capture_output=True).returncode == 0
        return UNIX_FLAGS + GCC_FLAGS * known

    def build_extension(self, extension: Extension) -> None:
        from Cython.Build import cythonize  # only now: pip reads this file several times

        (translated,) = self.translators.submit(
            cythonize,
            extension,
            compiler_directives=DIRECTIVES,
            shared_utility_qualified_name=RUNTIME,
            # Separate folders, because Cython does not notice a change of directives.
            build_dir="build/checked" if CHECKED else "build/plain",
        ).result()
        extension.sources = translated.sources
        if self.flags:
            extension.extra_compile_args = self.flags + ["-O1"] * (extension.name == RUNTIME)
        super().build_extension(extension)


def extensions() -> list[Extension]:
    """The largest first, so that the cores finish together."""
    headers = sorted(path.as_posix() for path in Path("mugl").rglob("*.h"))
    sources = sorted(Path("mugl").rglob("*.pyx"), key=lambda path: -path.stat().st_size)
    names = {path: ".".join(path.with_suffix("").parts) for path in sources}
    return [Extension(RUNTIME, [])] + [
        Extension(name, [path.as_posix()], include_dirs=["mugl"], depends=headers)
        for path, name in names.items()
    ]


if __name__ == "__main__":  # Cython's worker processes may import this file
    setup(ext_modules=extensions(), cmdclass={"build_ext": BuildKernels})
