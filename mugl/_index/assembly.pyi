from mugl._index.batches import Batches
from mugl._support.records import Floats, Indices

def symmetric_rows(
    batches: Batches, weights: Floats, label: Indices | None = None
) -> tuple[Floats, Indices, Indices]: ...
def upper_edges(
    data: Floats, indices: Indices, indptr: Indices
) -> tuple[Indices, Indices, Floats]: ...
