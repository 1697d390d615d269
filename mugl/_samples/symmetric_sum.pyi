from collections.abc import Sequence

from mugl._support.matrices import GraphRows
from mugl._support.threads import Threads

def symmetric_sum(views: Sequence[tuple[float, GraphRows]], threads: Threads) -> GraphRows: ...
