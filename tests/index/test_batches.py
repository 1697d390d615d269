"""Merging, passes by batches and the final assembly, against NumPy."""

import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import pairs_of, route
from scipy import sparse

import mugl
from mugl._index.assembly import symmetric_rows, upper_edges
from mugl._index.batches import Batches
from mugl._index.merging import merge
from mugl._support.threads import Threads

seeds, threads = st.integers(0, 2**32 - 1), st.sampled_from([None, Threads(2)])


def random_parts(rng, m):
    pairs = pairs_of(rng.normal(size=(m, 2))).take()
    orders = (rng.permutation(len(pairs.z))[: rng.integers(1, len(pairs.z) + 1)] for _ in range(3))
    return [pairs._make(column[order] for column in pairs) for order in orders]


@given(seeds, st.integers(2, 200), threads)
def test_merging(seed, m, threads):
    rng = np.random.default_rng(seed)
    first, *others = random_parts(rng, m)
    weights, keep = rng.random(len(first.z)), rng.random(len(first.z)) < 0.7
    with route("blocks"):
        merged, kept = merge(m, [first, *others], weights, keep, threads)
        batches = Batches(m, merged.head, merged.tail, threads)
    expected = {pair: 0.0 for part in others for pair in zip(*part, strict=True)}
    expected |= zip(zip(*first.only(keep), strict=True), weights[keep], strict=True)
    assert dict(zip(zip(*merged, strict=True), kept, strict=True)) == expected
    assert len(kept) == len(expected)
    assert batches.n_blocks == (8 if threads and m >= 8 else 1)


@given(seeds, st.integers(2, 200), threads, st.booleans())
def test_sums_incidence_and_the_sparse_matrix(level, seed, m, threads, merged):
    rng = np.random.default_rng(seed)
    pairs = random_parts(rng, m)[0]
    with route("blocks"):
        head, tail, _, _ = merge(m, [pairs], threads=threads)[0] if merged else pairs
        batches = Batches(m, head, tail, threads)
    weights, ends = rng.random(len(head)).round(1), np.r_[head, tail]
    for values in (weights, weights > 0.5, None):
        expected = np.bincount(ends, None if values is None else np.tile(values, 2), m)
        np.testing.assert_allclose(batches.sum_by_node(values), expected)
    for i in range(m):
        expected = np.flatnonzero((head == i) | (tail == i))
        np.testing.assert_array_equal(np.sort(batches.pairs_of(i)), expected)

    label = rng.permutation(m).astype(np.int32)
    rows, dense = symmetric_rows(batches, weights, label), np.zeros((m, m))
    dense[label[head], label[tail]] = dense[label[tail], label[head]] = weights
    expected = sparse.csr_array(dense)
    for ours, theirs in zip(rows, (expected.data, expected.indices, expected.indptr), strict=True):
        np.testing.assert_array_equal(ours, theirs)
    np.testing.assert_array_equal(upper_edges(*rows)[:2], np.nonzero(np.triu(dense)))


@pytest.mark.parametrize("options", [{"degree": 6}, {"min_neighbors": 5, "rho2": 0}])
def test_a_fit_in_blocks_does_not_depend_on_the_threads(options):
    X = np.random.default_rng(0).normal(size=(40_000, 3))
    first, *others = (mugl.learn_graph(X, nodes="rows", n_threads=k, **options) for k in (1, 2, 5))
    assert first.converged
    for other in others:
        oracle.assert_same_graph(first, other, 0)
