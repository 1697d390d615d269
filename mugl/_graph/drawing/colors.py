"""What the colour of a node stands for."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mugl._support.extras import require

_MOST_GROUPS = 20  # the palette's size. More integers are a measurement, and more names no legend


class Coloring(NamedTuple):
    arguments: dict[str, Any]
    """For `scatter`."""
    sort_key: np.ndarray | None = None
    legend: dict[str, Any] | None = None
    """Each group's colour, by its name."""


def in_node_order(values: Any, node_names: Sequence[Any], argument: str) -> Any:
    """Look the nodes up in a mapping, or in a pandas object indexed by their names."""
    if isinstance(values, Mapping):
        for name in node_names:
            if name not in values:
                raise ValueError(f"{argument} has no entry for the node {name!r}. Give every node.")
        return [values[name] for name in node_names]
    by_name = hasattr(values, "loc") and not isinstance(node_names, range)
    if by_name and all(name in values.index for name in node_names):
        return values.loc[list(node_names)]
    return values


def choose_colors(node_color: Any, node_names: Sequence[Any]) -> Coloring:
    matplotlib = require("matplotlib", "plot")
    if node_color is None:
        return Coloring({"color": "C0"})
    if isinstance(node_color, str | tuple) and matplotlib.colors.is_color_like(node_color):
        return Coloring({"color": node_color})
    values = np.asarray(in_node_order(node_color, node_names, "node_color"))
    if values.shape[:1] != (len(node_names),) or values.shape[1:] not in ((), (3,), (4,)):
        raise ValueError(
            f"node_color must be a Matplotlib colour, or hold one colour, group or number for "
            f"each of the {len(node_names)} nodes."
        )
    if values.ndim == 2:
        rgba = matplotlib.colors.to_rgba_array(values)
        return Coloring({"c": rgba}, np.unique(rgba, axis=0, return_inverse=True)[1].ravel())
    numeric = values.dtype.kind in "biuf"
    groups, codes = np.unique(values if numeric else values.astype(str), return_inverse=True)
    many = numeric and len(groups) > _MOST_GROUPS and not _are_clusters(values, codes)
    if values.dtype.kind == "f" or many:
        scale = matplotlib.colormaps["viridis"].with_extremes(bad="0.7")
        return Coloring({"c": values, "cmap": scale, "plotnonfinite": True}, codes)
    # Matplotlib would read the groups "0" and "1" as black and white.
    if not numeric and all(matplotlib.colors.is_color_like(g) and not g.isdigit() for g in groups):
        return Coloring({"c": matplotlib.colors.to_rgba_array(groups.tolist())[codes]}, codes)
    if len(groups) > _MOST_GROUPS:
        palette = matplotlib.colormaps["turbo"](np.linspace(0, 1, len(groups)))
        return Coloring({"c": palette[codes]}, codes)
    palette = matplotlib.colormaps["tab20"](np.r_[0:20:2, 1:20:2])
    return Coloring(
        {"c": palette[codes]}, codes, dict(zip(map(str, groups), palette, strict=False))
    )


def _are_clusters(values: np.ndarray, codes: np.ndarray) -> bool:
    """Whether they count from 0 with the largest group first, as `leiden` numbers its clusters."""
    sizes = np.bincount(codes)
    return bool((values == codes).all() and (np.diff(sizes) <= 0).all() and sizes[0] > 1)


def draw_legend(ax: Any, coloring: Coloring, **text: Any) -> None:
    """Beside the axis, where it hides no node."""
    if coloring.legend is None:
        return
    line = require("matplotlib.lines", "plot").Line2D
    dots = [line([], [], color=c, marker="o", linestyle="none") for c in coloring.legend.values()]
    # Above a matrix, whose colour bar has its side.
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
    if ax.images:
        place = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": 5}
    legend = ax.legend(dots, ["x"] * len(dots), frameon=False, handletextpad=0.2, **place)
    # Set afterwards, as Matplotlib would skip a name that starts with an underscore.
    for label, name in zip(legend.get_texts(), coloring.legend, strict=True):
        label.set(text=name, **text)
