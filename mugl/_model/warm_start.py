"""An earlier graph as a solver's starting point, or as a prior."""

from typing import Any

import numpy as np
from scipy import sparse

from mugl._graph.graph import LearnedGraph
from mugl._input.adjacency import as_adjacency
from mugl._input.arrays import Labels, as_labelled
from mugl._input.labels import in_node_order, positions
from mugl._input.libraries import is_labelled
from mugl._support.records import Start


def start_from(init: LearnedGraph, names: Labels, what: str = "init") -> Start:
    """Its edges, matched to the nodes by label where both have labels."""
    _check_size(len(init.node_names), names, what)
    head, tail, weights = init._edge_list()
    if not isinstance(init.node_names, range) and not isinstance(names, range):
        order = positions(names, init.node_names, what)
        if order is not None:
            number = np.argsort(order).astype(np.int32)
            head, tail = np.sort([number[head], number[tail]], axis=0)
            by_pair = np.lexsort((tail, head))
            return head[by_pair], tail[by_pair], weights[by_pair]
    return head, tail, weights


def prior_from(prior: Any, names: Labels) -> Start:
    """The edges of a graph or a matrix, with a largest weight of 1."""
    if isinstance(prior, LearnedGraph):
        head, tail, weights = start_from(prior, names, "prior")
    else:
        if is_labelled(prior) and (table := as_labelled(prior, "prior")).values.ndim == 2:
            _check_size(len(table.values), names, "prior")
            prior = in_node_order(table, names, "prior")
        upper = sparse.triu(as_adjacency(prior, "prior"), format="csr")
        _check_size(upper.shape[0], names, "prior")
        upper.sort_indices()
        head = np.repeat(np.arange(len(names), dtype=np.int32), np.diff(upper.indptr))
        tail, weights = upper.indices.astype(np.int32), upper.data
    if not len(weights):
        raise ValueError("prior has no edge. Give it some, or leave it out.")
    return head, tail, weights / weights.max()


def _check_size(m: int, names: Labels, what: str) -> None:
    if m != len(names):
        raise ValueError(
            f"{what} has {m:,} nodes, but the data has {len(names):,}. "
            "Pass a graph of the same nodes."
        )
