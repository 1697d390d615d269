"""Fills the table `simd`, through which every kernel calls its vector loops, at import."""

import os
import warnings


cdef extern from "_simd/table.h":
    const char* mugl_level_name(int level)
    bint mugl_level_is_built(int level)
    bint mugl_level_runs(int level)
    void mugl_fill_table(int level, Table* table)
    const char* mugl_compiler()


cdef list names = []
while mugl_level_name(len(names)) != NULL:
    names.append(mugl_level_name(len(names)).decode())
cdef str current = ""

COMPILER = mugl_compiler().decode().strip()
BUILT = tuple([name for level, name in enumerate(names) if mugl_level_is_built(level)])
USABLE = tuple([name for level, name in enumerate(names) if mugl_level_runs(level)])
_ALIASES = {"sse2": "baseline", "neon": "baseline"}


def in_use():
    return current


def use(str name):
    """Switch to one of the `USABLE` levels. No fit may be under way."""
    global current
    if name not in USABLE:
        raise ValueError(f"This machine cannot run the level {name!r}, only {USABLE}.")
    mugl_fill_table(names.index(name), &simd)
    current = name


def best_within(str cap):
    """The highest usable level that is not above `cap`, as MUGL_SIMD spells it."""
    name = cap.strip().lower().replace("-", "_")
    name = _ALIASES.get(name, name) or names[len(names) - 1]
    if name not in names:
        warnings.warn(
            f"MUGL_SIMD={cap!r} is no level of this kind of processor, so it is ignored. Use one "
            f"of {', '.join(names)}.",
        )
        return best_within("")
    return [level for level in USABLE if names.index(level) <= names.index(name)].pop()


use(best_within(os.environ.get("MUGL_SIMD", "")))
