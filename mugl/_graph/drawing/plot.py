"""Pictures of a graph, as a network or as a matrix of weights."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from mugl._graph.drawing.colors import choose_colors, draw_legend, in_node_order
from mugl._graph.layout import layout
from mugl._input.adjacency import as_adjacency
from mugl._support.extras import require

__all__ = ["plot_graph"]

_FONT_SIZE = 8
_MAX_EDGES = 150_000
# Many nodes with a mean degree above that of a mesh are samples, whose edges would bury the dots.
# So only a few for each node show, and faintly.
_MANY_NODES, _MESH_DEGREE, _EDGES_PER_DOT, _FAINT = 1000, 8, 2, 0.06
_MAX_CELLS = 300
# More shapes than this are saved as an image, which keeps PDF and SVG files small.
_MAX_VECTOR_SHAPES = 5_000
# Names are text, whatever dollar signs or underscores they hold.
_PLAIN_TEXT = {"fontsize": _FONT_SIZE, "parse_math": False, "usetex": False}
_BACKING = {"boxstyle": "round,pad=0.1", "facecolor": "white", "linewidth": 0, "alpha": 0.75}


def plot_graph(
    adjacency: Any,
    node_names: Sequence[Any],
    ax: Any = None,
    *,
    kind: str = "network",
    positions: Any = None,
    labels: bool | None = None,
    node_color: Any = None,
) -> Any:
    """Draw a graph with Matplotlib.

    Parameters
    ----------
    adjacency : LearnedGraph, array-like or sparse matrix of shape (m, m)
        Symmetric non-negative weights.
    node_names : sequence of length m
        The name of each node.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.
    kind : {"network", "matrix"}, default "network"
        A network shows heavier edges thicker and darker; among thousands of samples they are
        faint. If it shows only the heaviest, it says so. A matrix of more than 300 nodes sums the
        weights in blocks.
    positions : array-like of shape (m, 2) or mapping from name to (x, y), optional
        Where the nodes of a network go. By default a layout is computed, the same every time.
    labels : bool, optional
        Whether to write the names. By default they are written when there is room.
    node_color : colour, sequence of length m or mapping from name, optional
        One colour, or for each node a colour, a group (such as a cluster label) or a measured
        value. Up to 20 groups get a legend. A matrix is sorted by it, so that groups show
        as blocks.

    Returns
    -------
    matplotlib.axes.Axes
        The axis drawn on.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> ax = plot_graph([[0, 1], [1, 0]], ["a", "b"], Figure().add_subplot())
    >>> [text.get_text() for text in ax.texts]
    ['a', 'b']
    """
    weights = as_adjacency(adjacency, "adjacency")
    if len(node_names) != weights.shape[0]:
        raise ValueError(f"Got {len(node_names)} node names for {weights.shape[0]} nodes.")
    if kind not in ("network", "matrix"):
        raise ValueError(f'kind must be "network" or "matrix", not {kind!r}.')
    if kind == "matrix" and positions is not None:
        raise ValueError('A matrix has no positions. Leave them out, or use kind="network".')
    if labels is not None and not isinstance(labels, bool | np.bool_):
        raise TypeError("labels must be True, False or None. To show clusters, use node_color.")
    if ax is not None and not hasattr(ax, "add_collection"):
        raise TypeError(f"ax must be one Matplotlib axis, not a {type(ax).__name__}.")
    points = None if positions is None else _positions(positions, node_names)
    pyplot = require("matplotlib.pyplot", "plot")
    coloring = choose_colors(node_color, node_names)

    if ax is None:
        ax = pyplot.figure(figsize=(8, 6), layout="constrained").add_subplot()
    names = [str(name) for name in node_names]
    if kind == "matrix":
        _draw_matrix(ax, weights, names, labels, coloring.arguments, coloring.sort_key)
    else:
        if points is None:
            points = layout(weights)
            ax.set_axis_off()
        _draw_network(ax, weights, points, names, labels, coloring.arguments)
    draw_legend(ax, coloring, **_PLAIN_TEXT)
    return ax


def _positions(positions: Any, node_names: Sequence[Any]) -> np.ndarray:
    ordered = in_node_order(positions, node_names, "positions")
    expected = f"positions must give (x, y) for each of the {len(node_names)} nodes"
    try:
        points = np.array(ordered, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{expected}: {error}") from error
    if points.shape != (len(node_names), 2):
        raise ValueError(f"{expected}, one node per row, but its shape is {points.shape}.")
    finite = np.isfinite(points).all(axis=1)
    if not finite.all():
        name = node_names[int(finite.argmin())]
        raise ValueError(f"{expected}, but that of {name!r} is not finite.")
    return points


def _size_in_points(ax: Any) -> np.ndarray:
    return ax.bbox.size * 72 / ax.figure.dpi


def _draw_network(
    ax: Any,
    weights: sparse.csr_array,
    points: np.ndarray,
    names: list[str],
    labels: bool | None,
    colors: dict[str, Any],
) -> None:
    size = _size_in_points(ax)
    # Among many nodes the dots are the picture, and fill more of the space between them.
    share, largest = (0.45, 4) if len(points) > _MANY_NODES else (0.22, 11)
    diameter = float(np.clip(share * math.sqrt(size.prod() / len(points)), 1.2, largest))
    # On screen, one unit of the data is about this many points long.
    extent = (np.ptp(points, axis=0) / size).max()
    on_screen = (points - points.min(axis=0)) / (1.15 * extent or 1)
    _draw_edges(ax, weights, points, on_screen, diameter)
    ax.scatter(
        *points.T,
        s=diameter**2,
        edgecolors="white",
        linewidths=0.6 if diameter > 4 else 0,
        zorder=2,
        rasterized=len(points) > _MAX_VECTOR_SHAPES,
        **colors,
    )
    ax.set_aspect("equal", adjustable="datalim")
    ax.margins(0.06)

    boxes = _FONT_SIZE * np.array([(0.62 * len(name), 1.1) for name in names])
    room = len(names) <= 60 and boxes.prod(axis=1).sum() <= 0.15 * size.prod()
    if not (room if labels is None else labels):
        return
    offsets, clashes = _place_labels(on_screen, boxes, diameter)
    if labels or clashes <= len(names) / 5:
        for name, point, offset in zip(names, points, offsets, strict=True):
            ax.annotate(
                name,
                point,
                offset,
                textcoords="offset points",
                ha="center",
                va="center",
                bbox=_BACKING,
                **_PLAIN_TEXT,
            )


def _draw_edges(
    ax: Any, weights: sparse.csr_array, points: np.ndarray, on_screen: np.ndarray, diameter: float
) -> None:
    edges = sparse.triu(weights, format="coo")
    if edges.nnz == 0:
        return
    many = len(points) > _MANY_NODES and weights.nnz > _MESH_DEGREE * len(points)
    most = min(_EDGES_PER_DOT * len(points), _MAX_EDGES) if many else _MAX_EDGES
    shown = np.argsort(edges.data, kind="stable")[-most:]
    if len(shown) < edges.nnz:
        note = f"the heaviest {len(shown):,} of {edges.nnz:,} edges"
        ax.text(0.99, 0.01, note, transform=ax.transAxes, ha="right", **_PLAIN_TEXT)
    i, j, weight = edges.row[shown], edges.col[shown], edges.data[shown]
    heavy = np.quantile(weight, 0.95)
    strength = np.minimum(weight, heavy) / heavy
    widths = max(0.4, diameter / 4) * (0.25 + 0.75 * strength)
    # Lines fade as their ink grows, so that a dense graph does not turn into a blot.
    ink = widths @ np.linalg.norm(on_screen[i] - on_screen[j], axis=1)
    opacity = np.clip(0.4 * _size_in_points(ax).prod() / max(ink, 1), 0.04, 0.8)
    opacity *= _FAINT**many
    rgba = np.full((len(shown), 4), 0.3)
    rgba[:, 3] = opacity * (0.3 + 0.7 * strength)
    lines = require("matplotlib.collections", "plot").LineCollection(
        np.stack([points[i], points[j]], axis=1),
        colors=rgba,
        linewidths=widths,
        zorder=1,
        rasterized=len(shown) > _MAX_VECTOR_SHAPES,
    )
    ax.add_collection(lines, autolim=False)


def _place_labels(points: np.ndarray, boxes: np.ndarray, diameter: float) -> tuple[np.ndarray, int]:
    """Put each label on the emptiest side of its node. Also count those that cover another."""
    sides = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)])
    centres, sizes = points.copy(), np.full_like(points, diameter)
    offsets = np.empty_like(points)
    clashes = 0
    for k, box in enumerate(boxes):
        choices = sides * (box + diameter + 2) / 2
        near = (np.abs(centres - points[k]) < box + sizes + diameter).all(axis=1)
        apart = np.abs(points[k] + choices[:, None] - centres[near])
        covered = np.clip((box + sizes[near]) / 2 - apart, 0, box).prod(axis=2).sum(axis=1)
        offsets[k] = choices[covered.argmin()]
        clashes += covered.min() > 0.2 * box.prod()
        centres, sizes = np.vstack([centres, points[k] + offsets[k]]), np.vstack([sizes, box])
    return offsets, clashes


def _draw_matrix(
    ax: Any,
    weights: sparse.csr_array,
    names: list[str],
    labels: bool | None,
    colors: dict[str, Any],
    sort_key: np.ndarray | None,
) -> None:
    n_nodes = len(names)
    place = np.arange(n_nodes)
    if sort_key is not None:
        place = np.argsort(np.argsort(sort_key, kind="stable"))
    # With more cells than pixels, resampling would drop most of a sparse matrix.
    block = math.ceil(n_nodes / min(_MAX_CELLS, max(1, int(0.7 * ax.bbox.size.min()))))
    n_cells = math.ceil(n_nodes / block)
    entries = weights.tocoo()
    cell = place // block
    image = np.bincount(cell[entries.row] * n_cells + cell[entries.col], entries.data, n_cells**2)
    top = np.quantile(image[image > 0], 0.99, method="higher") if entries.nnz else 1
    # The scale starts at a visible tint, so that the lightest edge differs from none.
    matplotlib = require("matplotlib", "plot")
    tints = matplotlib.colormaps["Blues"](np.linspace(0.15, 1, 256))
    end = n_cells * block - 0.5
    picture = ax.imshow(
        np.ma.masked_equal(image.reshape(n_cells, n_cells), 0),
        cmap=matplotlib.colors.ListedColormap(tints),
        vmin=0,
        vmax=top,
        origin="upper",
        extent=(-0.5, end, end, -0.5),
        interpolation="nearest",
    )
    ax.figure.colorbar(
        picture,
        ax=ax,
        label="weight" if block == 1 else f"weight in each block of {block} x {block} nodes",
        extend="max" if image.max() > top else "neither",
    )
    if sort_key is not None:
        # The diagonal is free, as there are no self-loops.
        side = max(3, 0.6 * _size_in_points(ax).min() / n_nodes)
        many = n_nodes > _MAX_VECTOR_SHAPES
        ax.scatter(place, place, s=side**2, marker="s", linewidths=0, rasterized=many, **colors)
    ax.set(xlim=(-0.5, n_nodes - 0.5), ylim=(n_nodes - 0.5, -0.5))

    if labels or (labels is None and n_nodes * _FONT_SIZE <= _size_in_points(ax).min()):
        ax.set_xticks(place, names, rotation=90 * (max(map(len, names)) > 2), **_PLAIN_TEXT)
        ax.set_yticks(place, names, **_PLAIN_TEXT)
    elif sort_key is None:
        ax.locator_params(integer=True)
        ax.set(xlabel="node", ylabel="node")
    else:
        ax.set(xticks=[], yticks=[], xlabel="nodes, sorted by colour")
