from collections.abc import Sequence
from typing import Any

from mugl._support.records import Floats, PairList
from mugl._support.threads import Threads

def merge(
    m: int,
    parts: Sequence[PairList],
    weights: Floats | None = None,
    keep: Any = None,
    threads: Threads | None = None,
) -> tuple[PairList, Any]: ...
