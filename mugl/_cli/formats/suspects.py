"""Numbers that are no measurements: codes for gaps, and totals."""

import warnings

import numpy as np
from scipy import sparse

from mugl._cli.messages import count
from mugl._cli.signals import ReadOptions, Signals
from mugl._cli.tables.cells import any_number
from mugl._input.arrays import as_labelled

_USUAL_CODES = {-99, -99.9, -99.99, -200, -999, -999.9, -9999, -99999, -32768, 999.9, 9999, 99999}


def blank_codes(signals: Signals, options: ReadOptions) -> None:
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


def _blanked(values: np.ndarray, codes: list[float]) -> np.ndarray:
    with np.errstate(over="ignore"):  # -999.9 in a float32 file is not the float64 -999.9
        found = np.isin(
            values, np.array(codes, values.dtype if values.dtype.kind == "f" else float)
        )
    return np.where(found, np.nan, values) if found.any() else values


def warn_of_suspects(signals: Signals) -> None:
    if sparse.issparse(signals.values):
        _warn_of_codes(signals.values.data)
    else:
        _warn_of_codes(signals.values)
        _warn_of_totals(signals.values)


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
