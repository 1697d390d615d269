from typing import TypeAlias

from mugl._core import PairTable
from mugl._support.records import Floats, Indices
from mugl._support.threads import Threads

_Columns: TypeAlias = tuple[Indices, Indices, Floats, Floats]

def row_starts(m: int) -> Indices: ...
def take(table: PairTable, chosen: Indices | None = None) -> _Columns: ...
def spread(table: PairTable, head: Indices, tail: Indices, values: Floats) -> Floats: ...
def within(table: PairTable, radius: Floats, t: float) -> Indices: ...
def nearest(table: PairTable, count: int, t: float, distinct: bool) -> tuple[Floats, Indices]: ...
def by_node(
    head: Indices,
    tail: Indices,
    z: Floats,
    nodes: Indices,
    labels: Indices,
    count: int,
    threads: Threads,
) -> tuple[Indices, Floats]: ...
