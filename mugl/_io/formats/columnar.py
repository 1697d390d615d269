"""Parquet, Arrow and JSON Lines, by pyarrow. Their columns are judged as in any table."""

import re
import warnings
from codecs import BOM_UTF8
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mugl._input.libraries import arrow_floats, arrow_index, is_arrow_number
from mugl._input.vectors import holds_vectors, stacked
from mugl._io.formats.unreadable import reading_as
from mugl._io.messages import flag
from mugl._io.signals import FileSignals, ReadOptions
from mugl._io.tables.cells import cell_text
from mugl._io.tables.columns import Column, Table
from mugl._io.tables.table import as_signals, read_into, wanted_columns
from mugl._support import memory
from mugl._support.extras import require

SUFFIXES = ".parquet", ".pq", ".feather", ".arrow", ".arrows", ".ipc"
_BYTES_PER_CELL = 24  # as Arrow holds it, as a column and in the matrix
_JSON_RECORD = re.compile(rb'\s*\{ *"[^\n]*\}\s*\n\s*\{')
_JSON_BLOCK = 2**22  # bytes


def read_columnar(path: Path, options: ReadOptions) -> FileSignals:
    table, index = _with_index(_load(path))
    return _as_signals(*_without_skipped(table, options), index, options)


def is_json_lines(data: bytes) -> bool:
    return _JSON_RECORD.match(data.removeprefix(BOM_UTF8)) is not None


def read_json_lines(data: bytes, options: ReadOptions) -> FileSignals:
    pyarrow, json = require("pyarrow", "io"), require("pyarrow.json", "io")
    numbered = enumerate(data.removeprefix(BOM_UTF8).splitlines(), 1)
    lines = {k: line for k, line in numbered if line.strip() and not options.skips(k)}
    # A block must hold a whole record.
    blocks = json.ReadOptions(block_size=_JSON_BLOCK + max(map(len, lines.values()), default=0))
    with reading_as("JSON Lines"):
        table = json.read_json(pyarrow.BufferReader(b"\n".join(lines.values())), blocks)
        table.validate(full=True)
        if table.num_rows != len(lines):
            raise ValueError("each line must hold one record")
    return _as_signals(table, list(lines), [], options)


def _as_signals(table: Any, rows: list[int], index: list[str], options: ReadOptions) -> FileSignals:
    columns, labels = wanted_columns(table.schema.names, options)
    columns.sort(key=lambda column: column.name not in index)  # pandas stores its index last

    def cells_of(sources: Sequence[Column]) -> list[list[str]]:
        return [_texts(table.column(column.position)) for column in sources]

    typed = _typed_as_labels(table)
    for column in columns:
        stored, column.is_index = table.column(column.position), column.name in index
        if holds_vectors(stored):
            column.stacked = partial(_stacked, column, stored)
        elif column.name in typed or _hides_vectors(column, stored):
            column.values, column.n_texts = np.full(len(rows), np.nan), len(rows)
        else:
            cells = arrow_floats(stored) if is_arrow_number(stored.type) else _texts(stored)
            column.values = read_into(column, cells, rows, ".", options.na_values)
    return as_signals(Table(columns, np.array(rows), cells_of), labels, options, {})


def _load(path: Path) -> Any:
    if path.suffix.lower() in SUFFIXES[:2]:
        parquet = require("pyarrow.parquet", "io")
        with reading_as("a Parquet file"):
            size = parquet.read_metadata(path)
            n_bytes = _BYTES_PER_CELL * size.num_rows * size.num_columns
            memory.require(n_bytes, "Its table", "Save fewer rows or columns.")
            return parquet.read_table(path)
    feather, ipc = require("pyarrow.feather", "io"), require("pyarrow.ipc", "io")
    with reading_as("a Feather file or an Arrow stream"), path.open("rb") as file:
        is_stream = not file.read(6).startswith((b"ARROW1", b"FEA1"))
        file.seek(0)
        table = ipc.open_stream(file).read_all() if is_stream else feather.read_table(path)
        table.validate(full=True)  # damaged offsets would be followed blindly
        return table


def _without_skipped(table: Any, options: ReadOptions) -> tuple[Any, list[int]]:
    """By slices, which every type of column has."""
    kept = np.ones(table.num_rows + 2, bool)  # by row number, with an end either side
    for span in (range(1), *options.skip_rows, range(table.num_rows + 1, len(kept))):
        kept[span.start : span.stop] = False
    runs = np.flatnonzero(np.diff(kept)).reshape(-1, 2)
    parts = [table.slice(start, stop - start) for start, stop in runs] or [table.slice(0, 0)]
    return require("pyarrow", "io").concat_tables(parts), np.flatnonzero(kept).tolist()


def _with_index(table: Any) -> tuple[Any, list[str]]:
    """pandas stores an evenly spaced index as a range, and not as a column."""
    for kept in (table.schema.pandas_metadata or {}).get("index_columns", []):
        if isinstance(kept, dict) and kept.get("kind") == "range":
            span = np.arange(kept["start"], kept["stop"], kept["step"])
            plain = (kept["start"], kept["step"], kept["name"]) == (0, 1, None)
            if len(span) == table.num_rows and not plain:
                name = str(kept["name"] or "__index_level_0__")
                return table.append_column(name, [span]), [name]
    return table, arrow_index(table)


def _texts(stored: Any) -> list[str]:
    """Labels repeat, and each value is slow to convert."""
    try:
        coded = stored.combine_chunks().dictionary_encode("encode")
        codes, distinct = coded.indices.fill_null(-1).to_numpy(), coded.dictionary.to_pylist()
    except (ValueError, TypeError, NotImplementedError, AttributeError):  # not for this type
        codes, distinct = np.arange(len(stored)), stored.to_pylist()
    whole = (int(x) if isinstance(x, float) and x.is_integer() else x for x in distinct)
    return np.array([*map(cell_text, whole), ""], object)[codes].tolist()


def _typed_as_labels(table: Any) -> set[str]:
    """Times, categories, and codes with leading zeros."""
    types, described = require("pyarrow", "io").types, table.schema.pandas_metadata or {}
    names = {
        column["name"]
        for column in described.get("columns", [])
        if column["pandas_type"] == "categorical" or column["numpy_type"].startswith("period")
    }
    for field, stored in zip(table.schema, table.columns, strict=True):
        is_text = str(field.type) in ("string", "large_string", "string_view")
        is_code = is_text and _are_codes(_texts(stored))
        if is_code or types.is_temporal(field.type) or types.is_dictionary(field.type):
            names.add(field.name)
    return names


def _are_codes(texts: list[str]) -> bool:
    return "".join(texts).isdecimal() and any(len(text) > 1 and text[0] == "0" for text in texts)


def _hides_vectors(column: Column, stored: Any) -> bool:
    """Spark, for one, keeps an embedding in a field of a struct."""
    is_struct = require("pyarrow", "io").types.is_struct(stored.type)
    if hidden := is_struct and any(map(holds_vectors, stored.flatten())):
        warnings.warn(
            f"column {column} is a struct with lists of numbers, and is left out. If it is the "
            "embedding, save it as a plain column of lists.",
            stacklevel=1,
        )
    return hidden


def _stacked(column: Column, stored: Any) -> np.ndarray:
    try:
        return stacked(stored, column.key)
    except ValueError as error:
        raise ValueError(
            f"the lists in column {column} are empty or differ in length. Make them alike, or "
            f"leave it out with {flag('skip_columns', column.key)}."
        ) from error
