"""The limits that Linux's control groups put on this process, as under Docker or SLURM.

A limit on any group above the process's own binds it too. Both versions of the interface are read.
"""

import contextlib
import math
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

ROOT = Path("/")
_RECLAIMABLE = "active_file", "inactive_file", "slab_reclaimable"
# The limit, the use, and the parts of that use which the kernel would take back before it killed.
# Past memory.high it does not kill, but slows the process so much that it seems to hang.
_MEMORY_FILES = (
    ("memory.max", "memory.current", _RECLAIMABLE),
    ("memory.high", "memory.current", _RECLAIMABLE),
    (
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
    ),
)
_UNREADABLE = OSError, ValueError, LookupError  # ValueError includes a limit of "max"


def memory_left() -> float:
    """Bytes, counting what other processes in the same groups use."""
    left = math.inf
    for folder in _groups("memory"):
        for limit, use, reclaimable in _MEMORY_FILES:
            with contextlib.suppress(*_UNREADABLE):
                room = int((folder / limit).read_text())
                left = min(left, room - _firmly_used(folder, use, reclaimable))
        # Version 1 also tells the least limit above, of groups that a container cannot see.
        with contextlib.suppress(*_UNREADABLE):
            room = _statistics(folder)["hierarchical_memory_limit"]
            left = min(left, room - _firmly_used(folder, *_MEMORY_FILES[-1][1:]))
    return left


def _statistics(folder: Path) -> dict[str, int]:
    lines = (folder / "memory.stat").read_text().splitlines()
    return {name: int(value) for name, value in map(str.split, lines)}


def _firmly_used(folder: Path, use: str, reclaimable: tuple[str, ...]) -> int:
    used = 0
    with contextlib.suppress(*_UNREADABLE):
        used = int((folder / use).read_text())
        parts = _statistics(folder)
        used -= sum(parts.get(name, 0) for name in reclaimable)
    return max(used, 0)


def cpu_quota() -> float:
    """In cores."""
    quota = math.inf
    for folder in _groups("cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with contextlib.suppress(*_UNREADABLE):
                time, period = map(int, " ".join((folder / n).read_text() for n in names).split())
                quota = min(quota, time / period) if time > 0 and period > 0 else quota
    return quota


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's group and of those above it."""
    for kind, own in _memberships(controller):
        for top, mount in _mounts(kind, controller):
            # In a container the mount may begin below the root, or at the group itself.
            steps = own.relative_to(top).parts if own.is_relative_to(top) else ()
            for depth in range(0 if ".." in steps else len(steps), -1, -1):
                yield ROOT.joinpath(mount.lstrip("/"), *steps[:depth])


def _memberships(controller: str) -> Iterator[tuple[str, PurePosixPath]]:
    for _, controllers, path in (line.split(":", 2) for line in _lines("cgroup") if ":" in line):
        if not controllers or controller in controllers.split(","):
            yield "cgroup" if controllers else "cgroup2", PurePosixPath(path)


def _mounts(kind: str, controller: str) -> list[tuple[str, str]]:
    """The group at the top of each mount, and its folder."""
    found = []
    for line in _lines("mountinfo"):
        place, system = (part.split() for part in line.partition(" - ")[::2])
        if system[:1] == [kind] and (kind == "cgroup2" or controller in system[-1].split(",")):
            found.append((place[3], place[4].replace("\\040", " ")))
    return found or [("/", "/sys/fs/cgroup/" + controller * (kind == "cgroup"))]


def _lines(name: str) -> list[str]:
    try:
        return (ROOT / "proc/self" / name).read_text(errors="surrogateescape").splitlines()
    except OSError:
        return []
