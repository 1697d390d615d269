"""Matching a later input's labels to the names of the nodes."""

from collections.abc import Hashable
from typing import Any

from numpy.typing import NDArray

from mugl._input.arrays import Labelled, Labels
from mugl._input.libraries import arrow_index, is_arrow, is_gap, is_instance


def positions(names: Labels, among: Labels, what: str) -> list[int] | None:
    """Where each of `names` stands in `among`, or None if they already agree."""
    names, among = _comparable(names), _comparable(among)
    if names == among:
        return None
    index = {label: k for k, label in enumerate(among)}
    if len(index) < len(among):
        raise ValueError(f"{what} has repeated labels, so it cannot be matched to the nodes.")
    for label in names:
        if label not in index:
            raise ValueError(
                f"{what} has no node {label!r}. Relabel it, or pass a plain array in node order."
            )
    return [index[label] for label in names]


def _comparable(labels: Labels) -> list[Hashable]:
    """With None for a missing label, as neither NaN nor pandas.NA equals itself."""
    return [None if is_gap(label) or label != label else label for label in labels]


def naming(labels: Labels | None, names: Labels) -> Labels | None:
    """`labels`, unless they are only a frame's default numbering and `names` are others."""
    if labels is None or isinstance(names, range):
        return None
    numbers = list(range(len(labels)))
    is_default = _comparable(labels) == numbers and set(names) != set(numbers)
    return None if is_default else list(labels)


def in_node_order(table: Labelled, names: Labels, what: str) -> NDArray[Any]:
    """A square matrix, matched by label. An axis without labels is in the other one's order."""
    values, rows, columns = table.values, naming(table.rows, names), naming(table.columns, names)
    for axis, labels in enumerate((rows or columns, columns or rows)):
        if labels is not None and (order := positions(names, labels, what)) is not None:
            values = values.take(order, axis)
    return values


def only_columns(data: Any, labels: Labels) -> Any:
    """A frame without the columns that `labels` does not name, which may then be of any type."""
    if is_instance(data, "pandas", "DataFrame"):
        pick = data.iloc
    elif is_instance(data, "polars", "DataFrame"):
        pick = data
    elif is_arrow(data):
        wanted = {*labels, *arrow_index(data)}
        enough = set(labels) <= set(data.schema.names)
        return data.select([c for c in data.schema.names if c in wanted]) if enough else data
    else:
        return data
    wanted, present = set(_comparable(labels)), _comparable(data.columns)
    if not wanted < set(present):
        return data
    return pick[:, [k for k, label in enumerate(present) if label in wanted]]
