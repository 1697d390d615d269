"""Checks ARM64 assembly: each loop of the table has vector code, and no inner loop spills.

python inner_loops.py table.h FILE.s ...
"""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

VECTOR = re.compile(r"\.(?:2d|4s|8h|16b)\b")
SPILL = re.compile(r"\b(?:ldr|str|ldp|stp|ldur|stur)\s+[qd]\d+.*(?:Spill|Reload)")
LABEL, JUMP = re.compile(r"(LBB\d+_\d+):"), re.compile(r"\s(LBB\d+_\d+)$")


def functions(text: str) -> Iterator[tuple[str, list[str]]]:
    for name, body in re.findall(r"^_(\w+):.*?\n(.*?)-- End function", text, re.M | re.S):
        yield name, body.splitlines()


def inner_loops(lines: list[str]) -> list[list[str]]:
    """The stretches that end in a jump back, and hold no other such stretch."""
    labels = {found[1]: at for at, line in enumerate(lines) if (found := LABEL.match(line))}
    jumps = ((at, JUMP.search(line)) for at, line in enumerate(lines))
    spans = [(labels[to[1]], at) for at, to in jumps if to and labels.get(to[1], at) < at]
    return [
        lines[start:stop]
        for start, stop in spans
        if not any(start <= first and last < stop for first, last in spans)
    ]


def faults(path: Path, names: set[str]) -> Iterator[str]:
    bodies = dict(functions(path.read_text("utf-8")))
    checked = names & bodies.keys()
    print(f"{path.name}: {len(checked)} loops")
    if not checked:
        yield "no loop was found"
    for name in sorted(checked):
        loops = [loop for loop in inner_loops(bodies[name]) if any(map(VECTOR.search, loop))]
        if not any(map(VECTOR.search, bodies[name])):
            yield f"{name} is scalar"
        if any(SPILL.search(line) for loop in loops for line in loop):
            yield f"{name} spills in an inner loop"


def main() -> None:
    table, *files = map(Path, sys.argv[1:])
    names = set(re.findall(r"X\(\w+, (\w+), \(", table.read_text("utf-8")))
    sys.exit("\n".join(fault for path in files for fault in faults(path, names)) or None)


if __name__ == "__main__":
    main()
