"""Queries by rows that are not in a dense index: exact, or IVF probes and then a beam search."""

from functools import partial
from typing import Any

import numpy as np

from mugl._index.costs import SignalCosts
from mugl._index.dense import ivf
from mugl._index.dense.beam import Beam
from mugl._index.dense.embedding import Embedding
from mugl._index.dense.index import DenseIndex
from mugl._index.dense.linear import LONGEST
from mugl._index.dense.points import Points
from mugl._index.dense.probes import MOST_KEPT, Visit
from mugl._index.dense.tiles import Search, Searcher
from mugl._index.dense.tree import Tree, kd_order
from mugl._index.node_search import Scan, run_tasks, table_of_new_rows
from mugl._support.matrices import GraphRows
from mugl._support.once import once
from mugl._support.records import Floats, Indices

_PROBES, _FIRST = 24, 24  # IVF lists that a row probes, and partners that start its beam search
_REACH = 0.45  # of the partners wanted, whose edges the beam follows: about those that get weight
_TASK_ROWS = 256


class DenseRanking:
    """The fitted rows, to be ranked by z + t b less a price. It serves any number of queries.

    With their `graph` the queries are approximate, and t must be 0.
    """

    def __init__(self, index: DenseIndex, price: Floats, t: float, graph: GraphRows | None) -> None:
        self._index, self._price, self._t = index, price, t
        self._graph = graph if index.clusters else None

    @once
    def _search(self) -> Search:
        return Search(
            self._index.tree, self._index.costs.rows, self._price[self._index.order], self._t
        )

    @once
    def _priced_points(self) -> Points:
        assert self._index.clusters is not None
        points, price = self._index.clusters.points, self._price[self._index.order]
        priced = Points(points.rows, points.terms.copy(), points.blur, points.coded)
        priced.terms["bar"] -= (
            np.clip(price * self._index.projection.gain**2, -LONGEST, LONGEST) / 2
        )
        return priced

    def cheapest(
        self, new: "NewRows", rows: Indices, count: int, below: float
    ) -> tuple[Indices, Floats]:
        """Per row, unordered: the best fitted rows, and their values if `below` that. inf pads."""
        if self._graph is None or count > MOST_KEPT:
            return self._exactly(new, rows, count, below)
        partners, values = np.zeros((len(rows), count), np.int32), np.zeros((len(rows), count))
        # A rare kind of row has no IVF list of its own, and no edge leads to it.
        if (outlying := new.outlying[rows]).any():
            partners[outlying], values[outlying] = self._exactly(new, rows[outlying], count, below)
        if not outlying.all():
            partners[~outlying], values[~outlying] = self._by_beam(new, rows[~outlying], count)
        return partners, np.where(values < below, values, np.inf)

    def _exactly(
        self, new: "NewRows", rows: Indices, count: int, below: float
    ) -> tuple[Indices, Floats]:
        index, places = self._index, np.argsort(new.tree.order).astype(np.int32)[rows]
        own, search = Search(new.tree, new.costs.rows, np.zeros(new.costs.m), self._t), self._search

        def task(*part: Any) -> Any:
            return Searcher(search, 1, new=own).run(*part)

        scan, size = Scan(np.sort(places), self._price, self._t), len(rows)
        limits = np.full(size, below), np.full(size, count, np.int32)
        found = run_tasks(task, index.task_size(size), scan, *limits, new.costs.threads)
        back = np.argsort(np.argsort(places))
        partners, costs = table_of_new_rows(found, self._t, count)
        partners = index.order[partners[back]]
        return partners, costs[back] - self._price[partners]

    def _by_beam(self, new: "NewRows", rows: Indices, count: int) -> tuple[Indices, Floats]:
        assert self._graph is not None
        index, (_, columns, starts), priced = self._index, self._graph, self._priced_points
        leaves, routes = index.leaves, new.routes[0]
        by_list = np.argsort(
            routes[rows, 0], kind="stable"
        )  # so that a task's rows share their lists

        def task(start: int, stop: int) -> tuple[Indices, Floats]:
            some = rows[by_list[start:stop]].astype(np.int32)
            first = np.empty((len(some), min(_FIRST, 4 * count)), np.int32)
            Visit(new.points, some, priced, leaves, routes[some], _FIRST // 2).nearest(
                index.order, first
            )
            beam = Beam(index.costs.rows, new.costs.rows, columns, starts, self._price)
            return beam.run(some, first, count, int(_REACH * count))

        parts, back = new.costs.threads.run(task, len(rows), _TASK_ROWS), np.argsort(by_list)
        partners, values = (np.vstack(tables)[back] for tables in zip(*parts, strict=True))
        return partners, values


class NewRows:
    """New rows in the coordinates of an index that is `in_place`. `costs` are `of_new_rows`."""

    def __init__(self, index: DenseIndex, costs: SignalCosts) -> None:
        self._index, self.costs = index, costs

    def paired(self, rows: Indices, fitted: Indices) -> Floats:
        """z between some of the new rows and a fitted row each."""
        return self.costs.rows.costs_to(rows, self._index.costs.rows, fitted)

    @once
    def _embedding(self) -> Embedding:
        return self._index.projection.embed(self.costs)

    @once
    def tree(self) -> Tree:
        embedding, threads, m = self._embedding, self.costs.threads, self.costs.m
        tree = Tree(embedding, self.costs.mean, kd_order(embedding.leading, threads), threads)
        if self._index.tree.codes is None:
            threads.run(partial(tree.pack, embedding.coordinates), m, m)
        else:
            points = self._points_in(tree.order)
            tree.use_codes(points, ivf.packed(points, np.array([0, m]), threads))
        return tree

    @once
    def points(self) -> Points:
        return self._points_in(np.arange(self.costs.m, dtype=np.int32))

    def _points_in(self, order: Indices) -> Points:
        assert self._index.clusters is not None
        embedding, coded = self._embedding, self._index.clusters.points.coded
        return ivf.points_of(
            embedding.coordinates, embedding.left_out, order, coded, self.costs.threads
        )

    @once
    def routes(self) -> tuple[Indices, Floats]:
        """The IVF lists that each row probes, and its squared distance from the nearest centre."""
        assert self._index.clusters is not None
        router, everyone = self._index.clusters.router, np.arange(self.costs.m, dtype=np.int32)
        routes, scores = router.route_all(self.points, everyone, _PROBES, self.costs.threads)
        return routes, -2 * scores.astype(float)

    @once
    def outlying(self) -> Any:
        routes, residuals = self.routes
        too_long = self._embedding.lengths * self._embedding.gain**2 > LONGEST
        return too_long | (residuals > self._index.outlier_limits[routes[:, 0]])
