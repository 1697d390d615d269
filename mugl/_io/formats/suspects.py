"""Numbers that are no measurements: codes for gaps, and totals."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from mugl._input.arrays import as_labelled
from mugl._io.formats.places import skipping
from mugl._io.messages import count
from mugl._io.signals import FileSignals, ReadOptions
from mugl._io.tables.cells import any_number

# These need not stand out: -200 is near to readings that reach 2,000.
_USUAL_CODES = {-99, -99.9, -99.99, -200, -999, -999.9, -9999, -99999, -32768, 999.9, 9999, 99999}
_LEAST_REPEATS = 3  # two spikes may be equal by chance


def blank_codes(signals: FileSignals, options: ReadOptions) -> None:
    """Match numeric --na-values by value, so that -200 also finds -200,0."""
    codes = [code for code in map(any_number, options.na_values) if code is not None]
    if not codes:
        return
    if sparse.issparse(signals.values) and 0 in codes and options.metric != "precomputed":
        signals.values = as_labelled(signals.values, "X").values  # what is not listed is a gap
    if sparse.issparse(signals.values):
        signals.values.data = _blanked(signals.values.data, codes)
    else:
        signals.values = _blanked(signals.values, codes)


def _matches(values: np.ndarray, codes: Sequence[float]) -> np.ndarray:
    with np.errstate(over="ignore"):  # -999.9 in a float32 file is not the float64 -999.9
        return np.isin(values, np.array(codes, values.dtype if values.dtype.kind == "f" else float))


def _blanked(values: np.ndarray, codes: list[float]) -> np.ndarray:
    is_code = _matches(values, codes)
    return np.where(is_code, np.nan, values) if is_code.any() else values


def found(values: Any, codes: Sequence[float]) -> tuple[np.ndarray, ...]:
    """The rows and the columns of the cells that hold one of them."""
    if not sparse.issparse(values):
        return np.nonzero(_matches(values, codes))
    is_code = _matches((entries := values.tocoo()).data, codes)
    return entries.row[is_code], entries.col[is_code]


def warn_of_suspects(signals: FileSignals, named: dict[str, set[int]], told: list[float]) -> None:
    """Of those that the library's check lets pass, as they do not supply most of the distances.

    It has `named` some "rows" and "columns", and `told` of some values.
    """
    is_sparse = sparse.issparse(signals.values)
    for code in _usual_codes(signals.values.data if is_sparse else signals.values):
        rows, columns = found(signals.values, [code])
        is_named = np.isin(rows, list(named["rows"])) | np.isin(columns, list(named["columns"]))
        if not (np.isclose(code, told).any() or is_named.all()):
            _warn_of_code(f"{code:g}", len(rows))
    for side, lines in (
        () if is_sparse else (("rows", signals.values), ("columns", signals.values.T))
    ):
        if (last := len(lines) - 1) not in named[side] and _ends_in_total(lines):
            skip = skipping(signals, side, [last])
            warnings.warn(
                f"the last {side[:-1]} is the sum of the others. If it is a total, leave it out"
                f"{f' with {skip}' if skip else ''}.",
                stacklevel=1,
            )


def warn_of_repeated_outliers(values: np.ndarray, outliers: np.ndarray) -> None:
    """An unusual code: the least or the greatest of all values, set aside again and again."""
    for end in np.nanmin(values), np.nanmax(values):
        is_end = values == end
        n_aside, n_cells = np.count_nonzero(is_end & outliers), np.count_nonzero(is_end)
        if n_aside >= max(_LEAST_REPEATS, n_cells / 2) and not _usual_codes(np.array([end])):
            _warn_of_code(str(end).removesuffix(".0"), int(n_cells))


def _warn_of_code(code: str, n_cells: int) -> None:
    warnings.warn(
        f"the extreme value {code} occurs {count(n_cells, 'time')}. If it marks a gap, add "
        f"--na-values {code}.",
        stacklevel=1,
    )


def _usual_codes(values: np.ndarray) -> list[float]:
    ends = (float(end.reduce(values, axis=None)) for end in (np.fmin, np.fmax) if values.size)
    return [end for end in ends if round(end, 3) in _USUAL_CODES]


def _ends_in_total(lines: np.ndarray) -> bool:
    if len(lines) < 4 or lines.shape[1] < 3 or not lines[-1].any():
        return False
    with np.errstate(all="ignore"):
        return np.allclose(lines[:-1].sum(axis=0, dtype=float), lines[-1], 1e-6, 0)
