"""An earlier graph as a solver's starting point."""

import numpy as np

from mugl._input.arrays import Labels, positions
from mugl._result.graph import LearnedGraph
from mugl._support.records import Start


def start_from(init: LearnedGraph, names: Labels) -> Start:
    """Its edges, matched to the nodes by label where both have labels."""
    if len(init.node_names) != len(names):
        raise ValueError(
            f"init has {len(init.node_names):,} nodes, but the data has {len(names):,}. "
            "Pass a graph of the same nodes."
        )
    head, tail, weights = init._edge_list()
    if not isinstance(init.node_names, range) and not isinstance(names, range):
        order = positions(names, init.node_names, "init")
        if order is not None:
            number = np.argsort(order).astype(np.int32)
            head, tail = np.sort([number[head], number[tail]], axis=0)
            by_pair = np.lexsort((tail, head))
            return head[by_pair], tail[by_pair], weights[by_pair]
    return head, tail, weights
