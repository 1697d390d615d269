"""Runs of numbers that a clock, a counter or a station number gives, and a measurement seldom."""

import numpy as np

_LEAST_ROWS = 4
_LEAST_MOVES = 8  # of a counter: fewer could be chance
_DAYS = 366
_SECONDS = 3e8, 4.2e9  # since 1970: from 1980 to 2100
_COMPACT_DATES = 18_000_101, 22_001_231  # as YYYYMMDD
_LEAST_STATION = 100  # a smaller number that keeps for many rows is sooner a state
_LONG_NUMBER = 1000  # a constant from which it is sooner a code than a sensor that is stuck


def is_whole(numbers: np.ndarray) -> bool:
    return bool(np.all(numbers == np.round(numbers)))


def is_code(numbers: np.ndarray, leading: bool) -> bool:
    """One whole number throughout, or in a few long runs."""
    if len(numbers) < _LEAST_ROWS or not is_whole(numbers[:_LEAST_ROWS]):
        return False
    if not (changes := np.count_nonzero(numbers[1:] != numbers[:-1])):
        return bool(numbers[0] >= (1 if leading else _LONG_NUMBER))
    runs = leading and _LEAST_ROWS * (changes + 1) <= len(numbers) and is_whole(numbers)
    return bool(runs and numbers.min() >= _LEAST_STATION and len(np.unique(numbers)) == changes + 1)


def is_timestamp(numbers: np.ndarray) -> bool:
    """Seconds since 1970, or thousandths of them and so on, mostly in order."""
    if len(numbers) < 2 or not numbers[0] >= _SECONDS[0]:
        return False
    seconds = numbers / 1000.0 ** min(np.floor(np.log10(numbers[0] / _SECONDS[0]) / 3), 3)
    if not (seconds.min() >= _SECONDS[0] and seconds.max() <= _SECONDS[1]):
        return False
    steps = np.diff(seconds)
    return bool(max(np.mean(steps >= 0), np.mean(steps <= 0)) >= 0.8 or np.ptp(seconds) < 1e6)


def is_compact_date(numbers: np.ndarray) -> bool:
    """Such as 20240131, in any order."""
    if not (numbers.min() >= _COMPACT_DATES[0] and numbers.max() <= _COMPACT_DATES[1]):
        return False
    month, day = np.divmod(numbers % 10_000, 100)
    return is_whole(numbers) and bool(
        np.all((month >= 1) & (month <= 12) & (day >= 1) & (day <= 31))
    )


def is_ramp(numbers: np.ndarray) -> bool:
    """Equal steps throughout, as of the time elapsed."""
    if len(numbers) <= _LEAST_MOVES or not (step := numbers[1] - numbers[0]):
        return False
    return bool(np.all(np.abs(np.diff(numbers) - step) <= 1e-3 * abs(step)))


def is_sawtooth(numbers: np.ndarray, least: int = _LEAST_MOVES) -> bool:
    """Whole numbers that rise in about equal steps, and fall only to start again."""
    if not (is_whole(numbers[:_LEAST_MOVES]) and is_whole(numbers) and np.isfinite(numbers).all()):
        return False
    steps = np.diff(numbers)
    rises, falls = steps[steps > 0], -steps[steps < 0]
    if len(rises) < max(least, 2 * len(falls), 1):
        return False
    usual, span = np.median(rises), np.ptp(numbers)
    steady = np.mean(np.abs(rises - usual) <= usual / 2) >= 0.9
    return bool(steady and np.all(falls >= max(span / 2, 2 * usual)))


def is_date_part(numbers: np.ndarray) -> bool:
    """A month, a day or an hour, which may move only once in a short table."""
    small = len(numbers) >= _LEAST_MOVES and numbers.min() >= 0 and numbers.max() <= _DAYS
    return bool(small and is_sawtooth(numbers, 1))
