"""Positions in the plane for a graph's nodes. Inside this module a point is a complex number."""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import pdist, squareform

from mugl._support.components import component_ranks, subgraphs

# Stress majorisation is the clearer method, but it works on all pairs.
_STRESS_NODES = 300
_STRESS_STEPS = 150
_PIVOTS = 30
_FORCE_STEPS = 250
_FORCE_EDGES_PER_NODE = 15
_REPULSION_SAMPLES = 8


def layout(adjacency: sparse.csr_array) -> np.ndarray:
    """Return m x 2 positions, the same for the same graph, with the components side by side."""
    rng = np.random.default_rng(0)
    ranks = component_ranks(adjacency)
    parts = [(nodes, _draw(weights, rng)) for nodes, weights in subgraphs(adjacency, ranks)]
    isolated = np.flatnonzero(ranks >= len(parts))
    parts += [(node, np.zeros(1, dtype=complex)) for node in isolated[:, None]]
    points = _pack(parts, len(ranks))
    return np.column_stack([points.real, points.imag])


def _draw(weights: sparse.csr_array, rng: np.random.Generator) -> np.ndarray:
    """Lay out one component, with about a unit of area for each node."""
    n_nodes = weights.shape[0]
    if n_nodes == 2:
        return np.array([0, 1], dtype=complex)
    lengths = weights.copy()
    # Heavy edges are shorter, but not so short that their ends merge.
    logs = np.log(weights.data)
    lengths.data = np.clip(np.exp((np.median(logs) - logs) / 4), 0.75, 2)
    if n_nodes <= _STRESS_NODES:
        distances = dijkstra(lengths)
        points = _stress(distances, _scaling(distances, rng))
    else:
        distances = dijkstra(lengths, indices=rng.choice(n_nodes, _PIVOTS, replace=False))
        points = _forces(lengths, _scaling(distances, rng), rng)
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


def _stress(distances: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Fit the drawn distances to the graph's, in relative error, by majorisation."""
    n_nodes = len(points)
    inverse = np.divide(1, distances, out=np.zeros_like(distances), where=distances > 0)
    solve = np.linalg.inv(np.diag((inverse**2).sum(axis=1)) - inverse**2 + 1 / n_nodes)
    xy = np.column_stack([points.real, points.imag])
    for _ in range(_STRESS_STEPS):
        pull = inverse / np.maximum(squareform(pdist(xy)), 1e-9)
        previous, xy = xy, solve @ (pull.sum(axis=1, keepdims=True) * xy - pull @ xy)
        if np.abs(xy - previous).max() < 3e-3:
            break
    return xy[:, 0] + 1j * xy[:, 1]


def _forces(lengths: sparse.csr_array, points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Let edges attract and randomly drawn pairs repel, at a cost linear in the nodes."""
    n_nodes = len(points)
    edges = sparse.triu(lengths, format="coo")
    i, j, strength = edges.row, edges.col, edges.data**-2
    degrees = np.bincount(i, strength, n_nodes) + np.bincount(j, strength, n_nodes)
    # In a dense graph a sample of the edges pulls the same way; low degrees keep all theirs.
    counts = np.diff(lengths.indptr)
    chance = np.minimum(1, _FORCE_EDGES_PER_NODE / np.minimum(counts[i], counts[j]))
    kept = rng.random(len(i)) < chance
    i, j, strength = i[kept], j[kept], (strength / chance)[kept]
    ends, edge = np.r_[i, j], np.tile(np.arange(len(i)), 2)
    gather = sparse.csr_array(
        (np.r_[-strength, strength] / degrees[ends], (ends, edge)),
        shape=(n_nodes, len(i)),
        dtype=np.complex64,
    )

    points = (5 * points).astype(np.complex64)
    velocity = np.zeros_like(points)
    for rate in np.linspace(0.5, 0, _FORCE_STEPS, endpoint=False).tolist():
        apart = points.take(i) - points.take(j)
        force = gather @ (apart * (1 / (1 + apart.real**2 + apart.imag**2)))
        apart = points - points.take(rng.integers(n_nodes, size=(_REPULSION_SAMPLES, n_nodes)))
        squares = apart.real**2 + apart.imag**2
        force += (apart * (1 / ((0.1 + squares) * (1 + squares)))).sum(axis=0)
        velocity = 0.7 * velocity + rate * force
        points += velocity
    return points.astype(complex)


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
