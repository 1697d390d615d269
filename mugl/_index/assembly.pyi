from mugl._index.batches import Batches
from mugl._support.matrices import GraphRows
from mugl._support.records import Floats, Indices
from mugl._support.threads import Threads

def symmetric_rows(
    batches: Batches, weights: Floats, label: Indices | None = None
) -> tuple[Floats, Indices, Indices]: ...
def upper_edges(
    data: Floats, indices: Indices, indptr: Indices
) -> tuple[Indices, Indices, Floats]: ...
def renumbered(
    rows: GraphRows,
    order: Indices,
    number: Indices,
    threads: Threads,
    added: GraphRows | None = None,
) -> GraphRows: ...
