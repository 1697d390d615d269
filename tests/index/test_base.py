"""A new source of pairs needs only the abstract methods of `PairSource`."""

import numpy as np
import oracle
import pytest

import mugl
from mugl._index.base import PairSource
from mugl._model import problem
from mugl._support.records import PairList


class PlainPairs(PairSource):
    def __init__(self, costs):
        super().__init__(costs, costs.m * (costs.m - 1) // 2)
        self.all = self.among(None)
        self.dense = np.full((self.m, self.m), np.inf)
        self.dense[self.all[:2]] = self.dense[self.all[1::-1]] = self.all.z

    def only(self, chosen):
        return PairList(*(column[chosen] for column in self.all))

    def nearest(self, nodes, count):
        return np.sort(self.dense)[slice(None) if nodes is None else nodes, :count].copy()

    def seeds(self, count, t, price=None):
        bar = np.sort(self.dense)[:, count]
        return self.only(self.all.z < np.maximum(bar[self.all.head], bar[self.all.tail]))

    def within(self, radius, t, nodes, capacity):
        head, tail, z, b = self.all
        return [self.only(z + t * b < radius[head] + radius[tail])], radius

    def find(self, start):
        head, tail, weights = start
        return PairList(head, tail, *self.costs.listed(head, tail)), weights.copy()


@pytest.mark.parametrize("options", [{}, {"degree": 7}, {"rho2": 2, "global_search": True}])
def test_a_plain_source_gives_the_same_graph(monkeypatch, options):
    X = np.random.default_rng(0).normal(size=(300, 6))
    expected, earlier = (mugl.learn_graph(Y, nodes="rows", **options) for Y in (X, X[:, 1:]))
    monkeypatch.setattr(problem, "MOST_STORED_NODES", 0)
    monkeypatch.setattr("mugl._index.dense.choice.SearchedPairs", PlainPairs)
    for init in (None, earlier):
        graph = mugl.learn_graph(X, nodes="rows", init=init, **options)
        oracle.assert_optimal(X, graph)
        oracle.assert_same_graph(graph, expected)
