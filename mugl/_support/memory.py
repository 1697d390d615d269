"""Refusing a job before it exhausts the machine."""

import contextlib
import os
import sys

from mugl._support import cgroups
from mugl._support.message import Message

_NEVER_A_PROBLEM = 2**27  # bytes; asking the system takes longer than a small fit
_FALLBACK = 2**33  # a small laptop's memory, where the system will not say


def available() -> float:
    """Bytes this process can still expect to get."""
    if sys.platform == "win32":
        import ctypes

        status = (ctypes.c_uint64 * 8)(64)  # MEMORYSTATUSEX, led by its own length
        return status[2] if ctypes.windll.kernel32.GlobalMemoryStatusEx(status) else _FALLBACK
    import resource

    page, n_pages = os.sysconf("SC_PAGESIZE"), os.sysconf("SC_PHYS_PAGES")  # -1 if unknown
    limits, mapped = [page * n_pages if n_pages > 0 else _FALLBACK, cgroups.memory_left()], 0
    # macOS has no /proc. It compresses and swaps other processes, so all its memory counts.
    with contextlib.suppress(OSError, ValueError, IndexError):
        mapped = page * int((cgroups.ROOT / "proc/self/statm").read_text().split()[0])
        memory = (cgroups.ROOT / "proc/meminfo").read_text()
        limits.append(1024 * int(memory.split("MemAvailable:")[1].split()[0]))
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    if address_space != resource.RLIM_INFINITY:
        limits.append(address_space - mapped)
    return max(min(limits), 0)


def fits(n_bytes: float) -> bool:
    return n_bytes < _NEVER_A_PROBLEM or n_bytes <= available()


def require(n_bytes: float, what: str, remedy: str) -> None:
    if not fits(n_bytes):
        raise MemoryError(
            Message(
                "{what} would take about {needed:,.1f} GB, and {left:,.1f} GB is available. "
                "{remedy}",
                needed=n_bytes / 1e9,
                left=available() / 1e9,
                what=what,
                remedy=remedy,
            )
        )
