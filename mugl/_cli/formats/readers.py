"""Read signals from a file of any supported kind."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path

import numpy as np
from scipy import sparse

from mugl._cli.formats import arrays, columnar, hdf5
from mugl._cli.formats.spreadsheets import SheetGrid
from mugl._cli.formats.unpacking import STANDARD_INPUT, unpacked
from mugl._cli.messages import count, flag
from mugl._cli.signals import ReadOptions, Signals
from mugl._cli.tables.cells import any_number
from mugl._cli.tables.table import read_table
from mugl._cli.tables.text import TextGrid

_ANY_FILE = {"nodes", "na_values", "max_size"}
_ANY_TABLE = _ANY_FILE | {"header", "labels", "skip_rows", "skip_columns", "decimal"}
_WORKBOOKS = ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"
_UNSUPPORTED = ".json", ".nc", ".zst", ".7z", ".rar", ".tgz", ".tar"
_USUAL_CODES = {-99, -99.9, -99.99, -200, -999, -999.9, -9999, -99999, -32768, 999.9, 9999, 99999}


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Check that there is something to read, and put the file's name before any complaint."""
    try:
        if path.is_dir() and path != STANDARD_INPUT:
            raise ValueError("this is a folder. Name a file in it.")
        if not path.exists() and path != STANDARD_INPUT:
            raise ValueError("there is no such file. Check its name and folder.")
        if path.is_file() and not path.stat().st_size:
            raise ValueError("it is empty. Save it again.")
        yield
    except ValueError as error:
        name = "standard input" if path == STANDARD_INPUT else path
        raise ValueError(f"{name}: {error}") from error


def read_signals(path: Path, options: ReadOptions) -> Signals:
    with naming(path), unpacked(path, options.max_size) as plain:
        signals = _read(plain, options)
    if sparse.issparse(signals.values) and not options.na_values:
        _warn_of_codes(signals.values.data)
        return signals
    _blank_codes(signals, options)
    _warn_of_codes(signals.values)
    _warn_of_totals(signals.values)
    return signals


def _read(path: Path, options: ReadOptions) -> Signals:
    if (suffix := path.suffix.lower()) in _UNSUPPORTED:
        raise ValueError(f"{suffix} files cannot be read. Save it as CSV, Parquet or .npy.")
    if suffix in (*arrays.SUFFIXES, ".h5ad"):
        _check_flags(options, _ANY_FILE | {"variable"}, "arrays")
        is_cells = suffix == ".h5ad" or (suffix in hdf5.SUFFIXES and hdf5.is_anndata(path))
        return (hdf5.read_h5ad if is_cells else arrays.read_array)(path, options.variable)
    if suffix in columnar.SUFFIXES:
        _check_flags(options, _ANY_TABLE - {"header", "decimal"}, "Parquet and Feather")
        return columnar.read_columnar(path, options)
    if suffix in _WORKBOOKS:
        _check_flags(options, _ANY_TABLE | {"sheet"}, "workbooks")
        return read_table(SheetGrid(path, options), options)
    _check_flags(options, _ANY_TABLE | {"delimiter", "encoding"}, "text tables")
    return read_table(TextGrid(path, options), options)


def _check_flags(options: ReadOptions, allowed: set[str], kind: str) -> None:
    for option in fields(options):
        if option.name not in allowed and getattr(options, option.name) != option.default:
            name = "no_" * (getattr(options, option.name) is False) + option.name
            raise ValueError(f"{flag(name)} does not apply to {kind}. Leave it out.")


def _blank_codes(signals: Signals, options: ReadOptions) -> None:
    """Match numeric --na-values by value, so that -200 also finds -200,0."""
    if sparse.issparse(signals.values):  # 0 may be a code, and gaps need the dense route anyway
        signals.values = signals.values.toarray()
    values = signals.values
    codes = [code for code in map(any_number, options.na_values) if code is not None]
    if not codes:
        return
    with np.errstate(over="ignore"):  # -999.9 in a float32 file is not the float64 -999.9
        found = np.isin(
            values, np.array(codes, values.dtype if values.dtype.kind == "f" else float)
        )
    if found.any():
        signals.values = np.where(found, np.nan, values)


def _warn_of_codes(values: np.ndarray) -> None:
    if not values.size:
        return
    for extreme in (np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)):
        if round(float(extreme), 3) in _USUAL_CODES:
            code = f"{extreme:g}"
            warnings.warn(
                f"the extreme value {code} occurs {count(int(np.sum(values == extreme)), 'time')}."
                f" If it marks a gap, add --na-values {code}.",
                stacklevel=1,
            )


def _warn_of_totals(values: np.ndarray) -> None:
    for axis, lines in (("row", values), ("column", values.T)):
        if len(lines) < 4 or lines.shape[1] < 3 or not lines[-1].any():
            continue
        with np.errstate(all="ignore"):
            is_sum = np.allclose(lines[:-1].sum(axis=0, dtype=float), lines[-1], 1e-6, 0)
        if is_sum:
            warnings.warn(
                f"the last {axis} is the sum of the others. If it is a total, leave it out.",
                stacklevel=1,
            )
