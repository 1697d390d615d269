"""Build the Cython kernels. MUGL_CHECKED=1 turns on bounds checks."""

import contextlib
import os
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError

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
UNIX_FLAGS = ["-O3", "-g0", "-fno-math-errno", "-fno-trapping-math"]
UNIX_FLAGS += ["-Wno-unused-function"]  # each module uses only part of a shared .pxd file
# Cython's inlined shortcuts for integers and lists are slow to compile, and gain nothing here.
UNIX_FLAGS += ["-DCYTHON_USE_PYLONG_INTERNALS=0", "-DCYTHON_USE_PYLIST_INTERNALS=0"]
# Cython's memoryview code is compiled once, into this module, and not into every kernel.
RUNTIME = "mugl._support.cython_runtime"
DISPATCH = "mugl._simd.dispatch"  # the module that holds the vector loops

# The levels beyond the baseline: the processor, the macros of level.c, and the flags for GCC or
# Clang and for MSVC. mugl/_simd/levels.c says what each needs of the machine.
AVX2 = "-mavx2 -mfma -mbmi -mbmi2"
AVX512 = f"{AVX2} -mavx512f -mavx512bw -mavx512dq -mavx512vl"
LEVELS = {
    "avx2": ("X86", "BITS=256", AVX2, "/arch:AVX2"),
    "avx2_vnni": ("X86", "BITS=256 BYTE_DOT", f"{AVX2} -mavxvnni", "/arch:AVX2"),
    "avx512": ("X86", "BITS=512", AVX512, "/arch:AVX512"),
    "avx512_vnni": ("X86", "BITS=512 BYTE_DOT", f"{AVX512} -mavx512vnni", "/arch:AVX512"),
    "dotprod": ("ARM", "BYTE_DOT", "-march=armv8.2-a+dotprod", ""),
}
APPLE_NAMES = {"X86": "x86_64", "ARM": "arm64"}


class BuildKernels(build_ext):
    """Each core translates and compiles one kernel after another, so that none stands idle."""

    def build_extensions(self) -> None:
        self.parallel = self.parallel or min(os.cpu_count() or 1, len(self.extensions))
        self.msvc = self.compiler.compiler_type == "msvc"
        self.flags = [] if self.msvc else UNIX_FLAGS
        self.processors = self.target_processors()
        with ProcessPoolExecutor(self.parallel, get_context("spawn")) as self.translators:
            super().build_extensions()

    def target_processors(self) -> tuple[str, ...]:
        """Asks the compiler, which may build for another machine, or for both kinds of Mac."""
        with tempfile.TemporaryDirectory() as folder:
            for names in (("X86",), ("ARM",), ("X86", "ARM")):
                source = Path(folder, "processor.c")
                others = " && ".join(f"!defined(MUGL_{name})" for name in names)
                lines = f"#if {others}\n#error only a test for {' or '.join(names)}\n#endif\n"
                source.write_text(f'#include "_simd/portable.h"\n{lines}', "utf-8")
                with contextlib.suppress(CompileError):
                    self.compiler.compile([str(source)], folder, include_dirs=["mugl"])
                    return names
        return ()

    def compile_level(
        self, name: str, processor: str = "", macros: str = "", flags: str = ""
    ) -> list[str]:
        source, options = Path("mugl/_simd/level.c"), flags.split()
        folder = Path(self.build_temp, name)
        if processor and len(self.processors) > 1:
            # A universal2 build compiles each file for both. The other's half stays empty.
            folder.mkdir(parents=True, exist_ok=True)
            source = folder / "half.c"
            lines = f'#if defined(MUGL_{processor})\n#include "_simd/level.c"\n#endif\n'
            source.write_text(f'#include "_simd/portable.h"\n{lines}', "utf-8")
            only = f"-Xarch_{APPLE_NAMES[processor]}"
            options = [word for option in options for word in (only, option)]
        defined = [f"-DMUGL_{macro}" for macro in (f"LEVEL={name}", *macros.split())]
        return self.compiler.compile(
            [str(source)],
            str(folder),
            include_dirs=["mugl"],
            extra_postargs=self.flags + defined + options,
        )

    def add_levels(self, extension: Extension) -> None:
        """An old compiler may lack a level. `mugl.show_config` lists those that were built."""
        extension.sources.append("mugl/_simd/levels.c")
        extension.extra_objects = self.compile_level("baseline")
        for name, (processor, macros, *flags) in LEVELS.items():
            if processor in self.processors:
                try:
                    objects = self.compile_level(name, processor, macros, flags[self.msvc])
                except CompileError:
                    self.warn(f"This compiler cannot build the level {name}, so it is left out.")
                else:
                    extension.extra_objects += objects
                    extension.define_macros.append((f"MUGL_HAS_{name}", None))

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
        if extension.name == DISPATCH:
            self.add_levels(extension)
        if self.flags:
            extension.extra_compile_args = self.flags + ["-O1"] * (extension.name == RUNTIME)
        super().build_extension(extension)


def extensions() -> list[Extension]:
    """The largest first, so that the cores finish together."""
    sources = sorted(Path("mugl").rglob("*.pyx"), key=lambda path: -path.stat().st_size)
    kernels = {".".join(path.with_suffix("").parts): [path.as_posix()] for path in sources}
    loops = sorted(path.as_posix() for path in Path("mugl/_simd").rglob("*.[ch]"))
    table = ["mugl/_simd/table.h", "mugl/_simd/portable.h"]
    return [
        Extension(DISPATCH, kernels.pop(DISPATCH), include_dirs=["mugl"], depends=loops),
        Extension(RUNTIME, []),
        *(Extension(name, files, ["mugl"], depends=table) for name, files in kernels.items()),
    ]


if __name__ == "__main__":  # Cython's worker processes may import this file
    setup(ext_modules=extensions(), cmdclass={"build_ext": BuildKernels})
