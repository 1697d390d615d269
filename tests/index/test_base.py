"""A new kind of index needs only the abstract methods of `Index`."""

import numpy as np
import oracle
import pytest

import mugl
from mugl._index.base import EXACT, Index
from mugl._model import problem
from mugl._support.records import PairList


class PlainIndex(Index):
    def __init__(self, costs):
        super().__init__(costs, costs.m * (costs.m - 1) // 2)
        self.all = self.among(None)

    def kneighbors(self, query):
        head, tail, z, b = self.all
        price = np.zeros(self.m) if query.price is None else query.price
        keys = np.full((self.m, self.m), np.inf)
        keys[head, tail] = keys[tail, head] = np.where(
            query.distinct & (z == 0), np.inf, z + query.t * b - price[head] - price[tail]
        )
        chosen = keys < np.sort(keys)[:, min(query.count, self.m - 1), None]
        if query.nodes is not None:
            chosen[~np.isin(np.arange(self.m), query.nodes)] = False
        return self.all.only((chosen | chosen.T)[head, tail])

    def radius_neighbors(self, radius, t, nodes, capacity, effort=EXACT):
        head, tail, z, b = self.all
        return [self.all.only(z + t * b < radius[head] + radius[tail])], radius

    def look_up(self, edges):
        head, tail, weights = edges
        return PairList(head, tail, *self.costs.listed(head, tail)), weights.copy()


@pytest.mark.parametrize("options", [{}, {"degree": 7}, {"rho2": 2, "global_search": True}])
def test_a_plain_index_gives_the_same_graph(monkeypatch, options):
    X = np.random.default_rng(0).normal(size=(300, 6))
    expected, earlier = (mugl.learn_graph(Y, nodes="rows", **options) for Y in (X, X[:, 1:]))
    monkeypatch.setattr(problem, "MOST_STORED_NODES", 0)
    monkeypatch.setattr(problem, "dense_index", lambda costs, search, seed: PlainIndex(costs))
    for init in (None, earlier):
        graph = mugl.learn_graph(X, nodes="rows", init=init, **options)
        oracle.assert_optimal(X, graph)
        oracle.assert_same_graph(graph, expected)
