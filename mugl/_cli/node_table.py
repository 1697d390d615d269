"""`--node-table`: each node's cluster, position and number of edges."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

import mugl
from mugl._io.formats import writers
from mugl._io.signals import Heading


def save_node_table(path: Path, adjacency: Any, names: Sequence[str], **options: Any) -> Any:
    """`options` are those of `layout`. Returns the clusters and the positions."""
    clusters = mugl.leiden(adjacency, seed=options["seed"])
    points = mugl.layout(adjacency, **options)
    columns = {
        "cluster": clusters,
        "x": points[:, 0].round(4),  # a node has about a unit of area
        "y": points[:, 1].round(4),
        "degree": np.diff(adjacency.indptr),
    }
    headings = [Heading("node", list(names)), *map(Heading, columns)]
    writers.save_table(path, np.array([*columns.values()], dtype=object).T, headings)
    return clusters, points
