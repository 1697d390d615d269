"""Positions in the plane for a graph's nodes. Inside this module a point is a complex number."""

import math
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from mugl._graph.by_node import named
from mugl._graph.forces import Forces
from mugl._input.adjacency import as_adjacency
from mugl._support import checks
from mugl._support.components import component_ranks, subgraphs
from mugl._support.progress import is_watched
from mugl._support.threads import Threads

# Stress majorisation is the clearer method for a small, sparse graph. It works on all pairs, and
# makes a ball of a dense one.
_STRESS_NODES, _STRESS_DEGREE, _STRESS_STEPS = 300, 14, 150
_PIVOTS = 30  # nodes whose distances to all others give the first positions
# The stages of the forces: steps, repelling partners, and the first and last repulsion and rate.
# Weak repulsion lets clusters gather and pass each other, and strong repulsion then sorts them out.
_STAGES = [(100, 32, (8, 16), (0.6, 0.6)), (300, 128, (30, 80), (0.6, 0))]
_POOL = 4096  # nodes that are drawn at each step, among which each node finds its repelling ones
_MOMENTUM = 0.8  # from 0.6 on, the pictures score alike
_START = 5  # the first positions' spread, in which an edge is still short enough to pull well
_MANY_NODES = 100_000  # from which a layout takes long enough to show its progress
_TASK_NODES = 2048


def layout(
    graph: Any, *, seed: int = 0, n_threads: int | None = None, progress: bool | None = None
) -> Any:
    """Place the nodes of a graph in the plane, so that linked nodes lie close.

    For a graph of samples this gives a picture like that of UMAP or t-SNE. As in those, trust
    who lies next to whom, and not the sizes of the clusters or the distances between them.
    Parts of the graph that no edge joins stand side by side.

    Parameters
    ----------
    graph : LearnedGraph, array-like or sparse matrix of shape (m, m)
        Symmetric non-negative affinities, not distances. The diagonal is ignored.
    seed : int, default 0
        The same seed gives the same picture, on any number of threads.
    n_threads : int, optional
        As in `learn_graph`.
    progress : bool, optional
        Whether to show a bar on standard error. By default a long run shows one, in a terminal
        or a notebook.

    Returns
    -------
    ndarray or pandas.DataFrame of shape (m, 2)
        The nodes' x and y, which `LearnedGraph.plot` takes as its `positions`. If the nodes have
        names, they are the index of a data frame.

    Examples
    --------
    >>> import mugl
    >>> mugl.layout([[0, 1, 0], [1, 0, 1], [0, 1, 0]]).shape
    (3, 2)
    """
    rng, adjacency = np.random.default_rng(checks.count(seed, "seed", 0)), as_adjacency(graph)
    ranks = component_ranks(adjacency)
    if progress is None:
        progress = len(ranks) >= _MANY_NODES and is_watched()
    with Threads(n_threads, progress) as threads:
        parts = [(nodes, _draw(own, rng, threads)) for nodes, own in subgraphs(adjacency, ranks)]
    isolated = np.flatnonzero(ranks >= len(parts))
    parts += [(node, np.zeros(1, dtype=complex)) for node in isolated[:, None]]
    points = _pack(parts, len(ranks))
    return named(np.column_stack([points.real, points.imag]), graph, "x", "y")


def _draw(weights: sparse.csr_array, rng: np.random.Generator, threads: Threads) -> np.ndarray:
    """Lay out one component, with about a unit of area for each node."""
    n_nodes = weights.shape[0]
    if n_nodes == 2:
        return np.array([0, 1], dtype=complex)
    if n_nodes <= _STRESS_NODES and weights.nnz <= _STRESS_DEGREE * n_nodes:
        points = _stress(weights, rng)
    else:
        points = _forces(weights, rng, threads)
    points -= points.mean()
    points *= np.exp(-0.5j * np.angle((points**2).sum()))  # The long axis lies flat.
    width, height = np.ptp(points.real), np.ptp(points.imag)
    return points * math.sqrt(n_nodes / (width * max(height, 2 * width / n_nodes)))


def _scaling(distances: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Classical scaling from the distances between some nodes (rows) and all (columns)."""
    squares = distances**2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    values, axes = np.linalg.eigh(squares @ squares.T)
    y, x = axes[:, -2:].T @ squares / np.maximum(values[-2:, None], 1e-12 * values[-1]) ** 0.25
    points = x + 1j * y
    # Nodes with the same neighbours would otherwise start, and stay, on one spot.
    return points / points.std() + 0.01 * rng.standard_normal(2 * len(points)).view(complex)


def _stress(weights: sparse.csr_array, rng: np.random.Generator) -> np.ndarray:
    """Fit the drawn distances to the graph's, in relative error, by majorisation."""
    from scipy.sparse.csgraph import dijkstra  # these are slow to import
    from scipy.spatial.distance import pdist, squareform

    lengths, logs, n_nodes = weights.copy(), np.log(weights.data), weights.shape[0]
    # Heavy edges are shorter, but not so short that their ends merge.
    lengths.data = np.clip(np.exp((np.median(logs) - logs) / 4), 0.75, 2)
    points = _scaling(distances := dijkstra(lengths), rng)
    inverse = np.divide(1, distances, out=np.zeros_like(distances), where=distances > 0)
    solve = np.linalg.inv(np.diag((inverse**2).sum(axis=1)) - inverse**2 + 1 / n_nodes)
    xy = np.column_stack([points.real, points.imag])
    for _ in range(_STRESS_STEPS):
        pull = inverse / np.maximum(squareform(pdist(xy)), 1e-9)
        previous, xy = xy, solve @ (pull.sum(axis=1, keepdims=True) * xy - pull @ xy)
        if np.abs(xy - previous).max() < 3e-3:
            break
    return xy[:, 0] + 1j * xy[:, 1]


def _forces(weights: sparse.csr_array, rng: np.random.Generator, threads: Threads) -> np.ndarray:
    """Let edges attract and randomly drawn pairs repel, at a cost linear in the edges."""
    m, starts = weights.shape[0], weights.indptr.astype(np.int64)
    shares = weights.data
    for reduce in (np.maximum, np.add):  # by the heaviest first, so that no sum overflows
        shares = shares / np.repeat(reduce.reduceat(shares, starts[:-1]), np.diff(starts))
    forces = Forces((shares.astype(np.float32), weights.indices.astype(np.int32), starts))
    pivots = rng.choice(m, min(m, _PIVOTS), replace=False)
    hops = np.array(threads.run(lambda k, _: forces.hops(pivots[k]), len(pivots), 1), np.float32)
    points = (_START * _scaling(hops, rng)).astype(np.complex64).view(np.float32).reshape(m, 2)
    moved = np.empty_like(points)
    steps = [
        (count, repulsion, rate)
        for n_steps, count, repulsions, rates in _STAGES
        for repulsion, rate in zip(
            np.geomspace(*repulsions, n_steps), np.linspace(*rates, n_steps), strict=True
        )
    ]
    threads.progress.phase(f"placing {m:,} nodes")
    for done, (count, repulsion, rate) in enumerate(steps, 1):
        others = points.take(rng.integers(m, size=_POOL), axis=0).T.copy()
        task = partial(forces.step, points, others, moved, repulsion, rate, _MOMENTUM, count)
        threads.run(task, m, _TASK_NODES)
        points, moved = moved, points
        threads.progress.report(done / len(steps))
    return points.view(np.complex64).ravel().astype(complex)


def _pack(parts: list[tuple[np.ndarray, np.ndarray]], n_nodes: int) -> np.ndarray:
    """Set the components in rows, tallest first, in a frame a little wider than high."""
    gap = max(1, math.sqrt(len(parts[0][0])) / 30)
    widths = np.array([np.ptp(drawn.real) for _, drawn in parts]) + gap
    heights = np.array([np.ptp(drawn.imag) for _, drawn in parts]) + gap
    frame = max(widths.max(), math.sqrt(1.5 * (widths @ heights)))
    points = np.empty(n_nodes, dtype=complex)
    left = top = bottom = 0.0
    for k in np.argsort(-heights, kind="stable"):
        if left + widths[k] > frame:
            left, top = 0.0, bottom
        nodes, drawn = parts[k]
        points[nodes] = drawn + complex(left - drawn.real.min(), top - drawn.imag.max())
        left, bottom = left + widths[k], min(bottom, top - heights[k])
    return points
