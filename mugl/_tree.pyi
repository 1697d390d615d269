import numpy as np
from numpy.typing import NDArray

from ._embedding import Embedding
from ._types import Floats, Indices

LONGEST: float

class Tree:
    m: int
    n_leaves: int
    order: Indices
    def __init__(self, embedding: Embedding, mean: Floats) -> None: ...
    def pack(self, coordinates: NDArray[np.float32], start: int, stop: int) -> None: ...

def aligned_floats(n_leaves: int, depth: int) -> NDArray[np.float32]: ...
