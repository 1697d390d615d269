"""Reading one recording, or a list of recordings of the same nodes."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from mugl._input.arrays import Labelled, Labels, as_labelled
from mugl._input.labels import positions
from mugl._input.signals import by_node, node_label, plain_labels, warn_of_repeats
from mugl._input.square import warn_if_not_signals
from mugl._support import checks, memory
from mugl._support.message import Message
from mugl._support.records import Flags, Floats

_BYTES_PER_VALUE = 80.0  # about ten copies of the record are alive at once


class Recordings(NamedTuple):
    values: list[Floats]
    """Each with one row per node, in the order of the first."""
    names: Labels
    nodes: str
    """Whether they are the "rows" or the "columns" of X."""
    orders: list[Any]
    """Where each node stands in each recording."""

    @property
    def follows(self) -> Flags:
        """For the signals of all in a row, whether each follows the one before it in time."""
        return np.concatenate([np.arange(values.shape[1]) > 0 for values in self.values])

    def as_given(self, flags: Flags) -> list[sparse.csr_array]:
        """Flags for all values, as a matrix in the layout of each recording."""
        parts, nodes = np.hsplit(flags, np.flatnonzero(~self.follows)[1:]), np.arange(len(flags))
        parts = [part[np.argsort(nodes[at])] for part, at in zip(parts, self.orders, strict=True)]
        return [sparse.csr_array(part.T if self.nodes == "columns" else part) for part in parts]


def is_list(X: Any) -> bool:
    """Whether X holds recordings, and not rows of numbers."""
    if isinstance(X, (list, tuple)):
        first: Any = X[0] if len(X) else 0
        return len(first.shape if hasattr(first, "shape") else np.shape(first)) == 2
    return getattr(X, "ndim", None) == 3


def read_recordings(X: Any, nodes: str) -> Recordings:
    checks.choice(nodes, "nodes", ("columns", "rows"))
    given = {f"X[{k}]": part for k, part in enumerate(X)} if is_list(X) else {"X": X}
    tables = {name: by_node(as_labelled(part, name), nodes, name) for name, part in given.items()}
    if not tables:
        raise ValueError("X is empty: it holds no recording.")
    names = _names(list(tables.values()))
    warn_of_repeats(names)
    size = sum(table.values.size for table in tables.values())
    memory.require(_BYTES_PER_VALUE * size, "A graph of these sensors", "Use fewer signals.")
    orders = [_order(table, names, nodes, name) for name, table in tables.items()]
    values = [
        finite_rows(table.values[order], names, name)
        for (name, table), order in zip(tables.items(), orders, strict=True)
    ]
    if not np.isnan(values[0]).any():
        warn_if_not_signals(values[0])
    return Recordings(values, names, nodes, orders)


def _names(tables: list[Labelled]) -> Labels:
    """Those of the first recording with labels, to which all others with labels are matched."""
    m = len(tables[0].values)
    labels = (table.rows for table in tables if table.rows is not None and len(table.rows) == m)
    return next(map(plain_labels, labels), range(m))


def _order(table: Labelled, names: Labels, nodes: str, name: str) -> Any:
    if len(table.values) != len(names):
        other = "rows" if nodes == "columns" else "columns"
        raise ValueError(
            f"{name} has {len(table.values):,} nodes in its {nodes}, but X[0] has {len(names):,}. "
            "Every recording needs the same nodes, with NaN for one that it lacks. If they are "
            f'the {other}, pass nodes="{other}".'
        )
    labelled = table.rows is not None and not isinstance(names, range)
    return (labelled and positions(names, plain_labels(table.rows), name)) or slice(None)


def finite_rows(values: Any, names: Labels, name: str) -> Floats:
    """A copy in float64, in which NaN is the only value that is no number."""
    if (infinite := np.isinf(values).any(axis=1)).any():
        raise ValueError(
            Message(
                "`{name}` is infinite at {node}. Correct it, or mark it as missing with NaN.",
                name=name,
                node=node_label(names, int(infinite.argmax())),
            )
        )
    return np.array(values, np.float64, order="C")
