"""Build the Cython kernels. MUGL_CHECKED=1 turns on bounds checks."""

import os
from pathlib import Path

from Cython.Build import cythonize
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
    "binding": False,  # kernels need no introspection, and its code is slow to compile
}
# -fopenmp-simd only lets marked sums be reordered: it links no OpenMP runtime.
UNIX_FLAGS = ["-O3", "-g0", "-fopenmp-simd", "-fno-math-errno", "-fno-trapping-math"]
UNIX_FLAGS += ["-Wno-unused-function"]  # each module uses only part of a shared header
# Cython's memoryview code is compiled once, into this module, and not into every kernel.
RUNTIME = "mugl._support.cython_runtime"


class BuildKernels(build_ext):
    def build_extensions(self) -> None:
        if self.compiler.compiler_type != "msvc":
            for extension in self.extensions:
                extension.extra_compile_args += UNIX_FLAGS
        self.parallel = self.parallel or os.cpu_count()
        super().build_extensions()


def kernels() -> list[Extension]:
    headers = sorted(path.as_posix() for path in Path("mugl").rglob("*.h"))
    sources = sorted(Path("mugl").rglob("*.pyx"), key=lambda path: -path.stat().st_size)
    extensions = [
        Extension(
            ".".join(path.with_suffix("").parts),
            [path.as_posix()],
            include_dirs=["mugl"],
            depends=headers,
        )
        for path in sources
    ]
    return cythonize(
        [Extension(RUNTIME, []), *extensions],
        compiler_directives=DIRECTIVES,
        shared_utility_qualified_name=RUNTIME,
        # Separate folders, because Cython does not notice a change of directives.
        build_dir="build/checked" if CHECKED else "build/plain",
        nthreads=os.cpu_count(),
    )


if __name__ == "__main__":  # Cython's worker processes may import this file
    setup(ext_modules=kernels(), cmdclass={"build_ext": BuildKernels})
