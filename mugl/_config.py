"""How this copy of mugl was built, and what it uses on this machine."""

import os
import platform

import numpy as np
import scipy

import mugl
from mugl._simd import dispatch
from mugl._support.threads import usual_threads


def show_config() -> None:
    """Print the version, the compiler, the vector levels built and in use, and the threads.

    The level is the highest that the processor has. The environment variable ``MUGL_SIMD``, read at
    import, caps it.
    """
    cap = os.environ.get("MUGL_SIMD")
    lines = {
        "mugl": mugl.__version__,
        "Python": f"{platform.python_version()} on {platform.system()} {platform.machine()}",
        "NumPy, SciPy": f"{np.__version__}, {scipy.__version__}",
        "Compiler": dispatch.COMPILER,
        "Levels built": ", ".join(dispatch.BUILT),
        "Level in use": dispatch.in_use() + (f" (MUGL_SIMD={cap})" if cap else ""),
        "Threads": usual_threads(),
    }
    print("\n".join(f"{name + ':':<14}{value}" for name, value in lines.items()))
