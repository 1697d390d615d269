import numpy as np
from numpy.typing import NDArray

from mugl._index.dense.embedding import Embedding
from mugl._index.dense.points import Points
from mugl._index.dense.probes import Leaves
from mugl._support.records import Floats, Indices
from mugl._support.threads import Threads

LEAF_SIZE: int

class Tree:
    m: int
    n_leaves: int
    order: Indices
    lengths: Floats
    coordinates: NDArray[np.float32]
    rest: NDArray[np.float32]
    gain: float
    def __init__(
        self, embedding: Embedding, mean: Floats, order: Indices, threads: Threads
    ) -> None: ...
    codes: Points | None
    def use_codes(self, points: Points, leaves: Leaves) -> None: ...
    def pack(self, coordinates: NDArray[np.float32], start: int, stop: int) -> None: ...

def kd_order(points: Floats, threads: Threads) -> Indices: ...
def aligned_floats(n_leaves: int, depth: int) -> NDArray[np.float32]: ...
