"""What one window hands to the next: a warm start and a prior, whichever nodes each has."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mugl._graph.graph import LearnedGraph
from mugl._graph.idle import without_nodes
from mugl._index.assembly import symmetric_rows
from mugl._index.batches import Batches
from mugl._input.arrays import Labels
from mugl._input.signals import Recipe
from mugl._input.usable import Flags, share_a_signal
from mugl._model.options import Options
from mugl._model.warm_start import prior_from, start_from
from mugl._support.records import Indices, Start

_NO_EDGES: Start = np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0)


class CarryOver:
    def __init__(self, options: Options, names: Labels, mask: Any) -> None:
        """`mask` is None, or a sparse matrix of the allowed pairs head < tail."""
        self._options, self._names = options, names
        self._init, self._prior = options.init, _NO_EDGES
        if options.init is not None:
            start_from(options.init, names)  # which checks it, even if no window has a fit
        if options.prior is not None:
            head, tail, weights = prior_from(options.prior, names)
            if mask is not None and (allowed := np.ravel(mask[head, tail])).any():
                head, tail, weights = head[allowed], tail[allowed], weights[allowed]
            # On the scale of a fit, as some of its edges may come to stand beside a fit's.
            self._prior = head, tail, weights / weights.sum() * (options.total or len(names))

    def options_for(self, nodes: Flags, values: NDArray[Any], has_gaps: bool) -> Options:
        """For a fit of these `nodes` alone, whose signals are `values`."""
        init, prior, m = self._init, None, len(values)
        if init is not None and m < len(nodes):
            init = _as_graph(_among(start_from(init, self._names), nodes), m, init)
        if self._options.prior_strength:
            head, tail, _ = edges = _among(self._prior, nodes)
            if share_a_signal(~np.isnan(values), head, tail).any() if has_gaps else len(head):
                prior = _as_graph(edges, m, without_nodes(Recipe(), "newton", False))
        return self._options._replace(init=init, prior=prior)

    def record(self, graph: LearnedGraph, fitted: Flags) -> None:
        """An idle node's last edges stay in the prior, to pull again when it returns."""
        options = self._options
        # No warm start where the answer would depend on it.
        if options.min_neighbors is None and options.max_iter is None and graph.exact:
            self._init = graph if fitted.any() else self._init
        if not options.prior_strength:
            return
        waiting = ~(fitted[self._prior[0]] & fitted[self._prior[1]])
        both = zip(graph._edge_list(), self._prior, strict=True)
        head, tail, weights = (np.concatenate([new, old[waiting]]) for new, old in both)
        by_pair = np.lexsort((tail, head)) if waiting.any() else slice(None)
        self._prior = head[by_pair], tail[by_pair], weights[by_pair]


def _among(edges: Start, nodes: Flags) -> Start:
    """Those between the `nodes`, which are numbered anew."""
    head, tail, weights = edges
    number: Indices = np.cumsum(nodes, dtype=np.int32) - 1
    kept = nodes[head] & nodes[tail]
    return number[head[kept]], number[tail[kept]], weights[kept]


def _as_graph(edges: Start, m: int, like: LearnedGraph) -> LearnedGraph:
    """Enough of one to serve as `init` or `prior`."""
    rows = symmetric_rows(Batches(m, *edges[:2]), edges[2])
    return dataclasses.replace(like, node_names=range(m), _rows=rows)
