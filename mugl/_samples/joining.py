"""One graph from the graphs of its parts: the distinct rows, or the rows of each scale."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from mugl._graph.graph import LearnedGraph
from mugl._graph.idle import without_nodes
from mugl._index.assembly import renumbered, symmetric_rows
from mugl._index.batches import Batches
from mugl._index.duplicates import Groups
from mugl._input.signals import Recipe
from mugl._support.matrices import as_matrix, rows_of
from mugl._support.records import Indices
from mugl._support.threads import Threads


def single_node() -> LearnedGraph:
    rows = np.empty(0), np.empty(0, np.int32), np.zeros(2, np.int64)
    empty = without_nodes(Recipe(), "newton", True)
    return replace(empty, node_names=range(1), node_ridge=np.zeros(1), _rows=rows)


def with_copies(
    graph: LearnedGraph, groups: Groups, count: float, threads: Threads
) -> LearnedGraph:
    """Hang each copy on the first row of its group.

    A copy weighs as much as a usual neighbour, but all together no more than the row's other edges.
    So a group of any size acts as one node, and its members always end up together.
    """
    assert graph.node_ridge is not None
    nodes, copies, group, m = groups.nodes, groups.copies, groups.number, len(groups.first)
    large, place = np.unique(own := group[copies], return_inverse=True)
    degrees = as_matrix(*graph._rows)[large].sum(axis=1) if len(nodes) > 1 else np.ones(1)
    share = degrees[place] / np.maximum(groups.sizes[own] - 1, count)
    order = np.full(m, -1, np.int32)
    order[nodes] = np.arange(len(nodes))
    hung = symmetric_rows(Batches(m, nodes[own], copies), share)
    rows, gamma = renumbered(graph._rows, order, nodes, threads, hung), graph.node_ridge[group]
    gamma.flags.writeable = False
    return replace(graph, node_names=range(m), _rows=rows, node_ridge=gamma, _prices=None)


def overlaid(graphs: list[LearnedGraph], parts: list[Indices], m: int) -> LearnedGraph:
    """The sum of graphs on the nodes in `parts`. Its parameters are those of the first."""
    weights, gamma = sparse.csr_array((m, m)), np.zeros(m)
    for graph, nodes in zip(graphs, parts, strict=True):
        edges = graph.adjacency.tocoo()
        weights += sparse.csr_array((edges.data, (nodes[edges.row], nodes[edges.col])), (m, m))
        gamma[nodes] = graph.node_ridge
    gamma.flags.writeable = False
    missed = np.average([graph.missed_weight for graph in graphs], weights=list(map(len, parts)))
    return replace(
        graphs[0],
        node_names=range(m),
        objective=sum(graph.objective for graph in graphs),
        worst_case_risk=sum(graph.worst_case_risk for graph in graphs),
        n_iter=sum(graph.n_iter for graph in graphs),
        gap=max(graph.gap for graph in graphs),
        converged=all(graph.converged for graph in graphs),
        exact=all(graph.exact for graph in graphs),
        missed_weight=float(missed),
        node_ridge=gamma,
        _rows=rows_of(weights),
        _prices=None,
    )
