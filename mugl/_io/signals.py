"""What the file readers are told, and what they hand back."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

USUAL_LIMIT = 1000.0
"""Megabytes that a file may expand to, unless the user allows more. That takes seconds."""
OTHER_SIDE = {"rows": "columns", "columns": "rows"}


@dataclass(frozen=True)
class ReadOptions:
    """The flags that say how to read a file. None leaves the choice to the reader."""

    nodes: str = "columns"
    nodes_given: bool = True
    """If not, `nodes` is only the model's default."""
    metric: str = "euclidean"
    covariance: bool = False
    missing: str = "raise"
    is_record: bool = False
    """Of sensors: a time or a node without values keeps its place, and labels are kept."""
    long: Sequence[str] | None = None
    header: bool | None = None
    labels: Sequence[str] | None = None
    skip_rows: Sequence[range] = ()
    skip_columns: Sequence[str] = ()
    na_values: Sequence[str] = ()
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    variable: str | None = None
    max_size: float = USUAL_LIMIT

    @property
    def is_square(self) -> bool:
        """Whether the file compares the nodes, and holds no signals."""
        return self.covariance or self.metric == "precomputed"

    def nodes_of(self, signals: "FileSignals") -> str:
        return self.nodes if self.nodes_given else signals.usual_nodes or self.nodes

    def skips(self, row: int) -> bool:
        return any(row in span for span in self.skip_rows)


class Lines(NamedTuple):
    """The rows or the columns of a table that hold its values."""

    numbers: Any
    """In the file, from 1."""
    labels: Sequence[str] = ()
    """If it has any. Those of columns select them in a flag, or else are blank."""


class Heading(NamedTuple):
    """A column of a table, as it is written back."""

    name: str | None
    cells: list[str] | None = None
    """None if it is the next column of the values."""


@dataclass
class FileSignals:
    """Numbers in the file's own orientation, with NaN for gaps. A sparse file's stay sparse."""

    values: Any
    row_names: list[str] | None = None
    column_names: list[str] | None = None
    notes: list[str] = field(default_factory=list)  # every choice the reader made
    usual_nodes: str | None = None  # where the file tells which side is time: the other
    lines: dict[str, Lines] = field(default_factory=dict)  # of the sides that a flag can skip
    headings: list[Heading] = field(default_factory=list)  # of a record that came as a table

    def names_of(self, nodes: str) -> list[str] | None:
        return self.row_names if nodes == "rows" else self.column_names

    def transposed(self) -> "FileSignals":
        nodes = self.usual_nodes and OTHER_SIDE[self.usual_nodes]
        return FileSignals(self.values.T, self.column_names, self.row_names, self.notes, nodes)
