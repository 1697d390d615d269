"""Parquet and Feather, read by pyarrow. Their columns are judged like those of any table."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mugl._cli.columns import Column
from mugl._cli.signals import ReadOptions, Signals
from mugl._cli.tables import as_signals, read_into, wanted_columns
from mugl._cli.unreadable import reading_as
from mugl._input.arrays import arrow_floats, arrow_index, is_arrow_number
from mugl._support import memory
from mugl._support.extras import require

SUFFIXES = ".parquet", ".pq", ".feather", ".arrow"
_BYTES_PER_CELL = 24  # as Arrow holds it, as a column and in the matrix


def read_columnar(path: Path, options: ReadOptions) -> Signals:
    is_parquet = path.suffix.lower() in SUFFIXES[:2]
    reader = require("pyarrow.parquet" if is_parquet else "pyarrow.feather", "io")
    with reading_as("a Parquet file" if is_parquet else "a Feather file"):
        if is_parquet:
            size = reader.read_metadata(path)
            n_bytes = _BYTES_PER_CELL * size.num_rows * size.num_columns
            memory.require(n_bytes, "Its table", "Save fewer rows or columns.")
        table = reader.read_table(path)
    index, names = arrow_index(table), table.schema.names
    columns, labels = wanted_columns(names, options)
    # pandas stores its index last.
    first = [column for column in columns if column.name in index]
    columns, rows = first + [c for c in columns if c not in first], range(1, table.num_rows + 1)

    def texts(column: Column) -> list[str]:
        cells = table.column(column.position).to_pylist()
        return ["" if cell is None else str(cell).removesuffix(" 00:00:00") for cell in cells]

    def cells_of(sources: Sequence[Column]) -> dict[int, list[str]]:
        return dict(zip(rows, map(list, zip(*map(texts, sources), strict=True)), strict=True))

    for column in columns:
        stored, column.is_index = table.column(column.position), column in first
        cells = arrow_floats(stored) if is_arrow_number(stored.type) else texts(column)
        column.values = read_into(column, cells, rows, ".", options.na_values)
    return as_signals(columns, labels, np.array(rows), options.nodes, cells_of, {})
