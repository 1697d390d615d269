"""Values for each node of a graph, which carry the nodes' names if they have any."""

import importlib.util
from typing import Any

from mugl._input.arrays import Labels
from mugl._input.libraries import is_instance
from mugl._support.extras import require


def names_of(graph: Any) -> Labels | None:
    """Those of a `LearnedGraph`, or of a data frame of weights. None if it only has numbers."""
    names = getattr(graph, "node_names", None)
    if is_instance(graph, "pandas", "DataFrame"):
        names = None if is_instance(graph.index, "pandas", "RangeIndex") else list(graph.index)
    return None if isinstance(names, range) else names


def named(values: Any, graph: Any, *columns: str) -> Any:
    """A pandas Series, or a frame for several columns. Without names or pandas, the array."""
    if (names := names_of(graph)) is None or importlib.util.find_spec("pandas") is None:
        return values
    pandas = require("pandas", "io")
    index = pandas.Index(list(names), tupleize_cols=False)
    if len(columns) > 1:
        return pandas.DataFrame(values, index, list(columns))
    return pandas.Series(values, index, name=columns[0])
