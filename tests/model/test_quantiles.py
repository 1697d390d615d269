"""The quantile kernels against their NumPy twins."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from problems import pairs_of
from scipy.spatial.distance import squareform

from mugl._model import quantiles

seeds = st.integers(0, 2**32 - 1)


def _width(values, parts):
    cut = -(-(len(values) - 1) // parts) if len(values) > 4 else 0
    return np.sort(values)[-1 - cut] - np.sort(values)[cut]


@given(seeds, st.integers(5, 40))
def test_quantiles(seed, m):
    pairs = pairs_of(np.random.default_rng(seed).integers(9, size=(m, 4)))
    head, tail, z, b = pairs.take()
    dense = np.sort(squareform(z) + np.diag(np.full(m, np.inf)))
    first, middle = dense[:, 0], dense[:, (m - 1) // 2]
    rises = [np.median(dense[:, k] - first) for k in (1, 3)]
    expected = [np.median(first), _width(first, 10), *rises]
    np.testing.assert_allclose(quantiles.of_neighbours(dense[:, [2, 0, 3, 1]].copy()), expected)
    expected = [np.median(z - b), _width(z - middle[head] - middle[tail], 4)]
    np.testing.assert_allclose(quantiles.of_pairs(m, head, tail, z, b), expected)
