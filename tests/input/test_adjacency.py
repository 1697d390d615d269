from types import SimpleNamespace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from mugl._input.adjacency import as_adjacency

WEIGHTS = np.array([[0.0, 2, 0], [2, 0, 1], [0, 1, 0]])


@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        pd.DataFrame,
        sparse.csr_matrix,
        sparse.coo_array,
        sparse.lil_array,
        sparse.dia_array,
        lambda w: w.astype(np.uint8),
        lambda w: w.astype(np.float16),
        lambda w: pd.DataFrame(w).astype("Float64"),
        lambda w: SimpleNamespace(adjacency=sparse.csr_array(w)),
    ],
)
def test_every_form_gives_the_same_matrix(convert):
    result = as_adjacency(convert(WEIGHTS))
    assert isinstance(result, sparse.csr_array)
    assert (result.dtype, result.indices.dtype) == (np.float64, np.int32)
    np.testing.assert_array_equal(result.toarray(), WEIGHTS)


def test_loops_zeros_and_duplicates_are_tidied_in_a_copy():
    data = np.array([5.0, 1, 1, 0, 2, 1, 1])
    given = sparse.csr_array((data.copy(), [0, 1, 1, 2, 0, 2, 1], [0, 4, 6, 7]), shape=(3, 3))
    result = as_adjacency(given)
    assert result.nnz == 4
    np.testing.assert_array_equal(result.toarray(), WEIGHTS)
    result.data[:] = 9
    np.testing.assert_array_equal(given.data, data)


def test_rounding_asymmetry_is_averaged_away():
    result = as_adjacency(WEIGHTS + 1e-12 * np.triu(WEIGHTS)).toarray()
    np.testing.assert_array_equal(result, result.T)


@pytest.mark.parametrize(
    ("graph", "error", "message"),
    [
        (np.ones((2, 3)), ValueError, r"\(2, 3\).*learn_graph"),
        (np.ones(3), ValueError, "square"),
        (np.ones((0, 0)), ValueError, "at least one node"),
        (np.triu(WEIGHTS), ValueError, r"not symmetric: it has 2 at \(0, 1\)"),
        (np.diag(WEIGHTS.sum(0)) - WEIGHTS, ValueError, "not the Laplacian"),
        ([[0, np.nan], [np.nan, 0]], ValueError, r"nan at \(0, 1\)"),
        ([[0, np.inf], [np.inf, 0]], ValueError, "inf at"),
        (WEIGHTS * 1j, TypeError, "real weights"),
        ([["a", "b"], ["c", "d"]], TypeError, "real weights"),
        (None, TypeError, "NoneType"),
        (nx.path_graph(3), TypeError, "to_scipy_sparse_array"),
    ],
)
def test_bad_graphs_are_explained(graph, error, message):
    with pytest.raises(error, match=message):
        as_adjacency(graph)
