"""Cutting a recording into windows, by counts of signals or by spans of time.

Spans are whole nanoseconds in Python's integers, which neither round nor overflow.
"""

import datetime
import re
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from mugl._input.arrays import Labels
from mugl._input.libraries import is_instance
from mugl._support import checks, memory
from mugl._support.extras import require
from mugl._support.records import Indices

_SECOND = 10**9
_NANOSECONDS = {
    name: size
    for names, size in (
        ("w week weeks", 7 * 86_400 * _SECOND),
        ("d day days", 86_400 * _SECOND),
        ("h hr hour hours", 3600 * _SECOND),
        ("min t minute minutes", 60 * _SECOND),
        ("s sec second seconds", _SECOND),
        ("ms", 10**6),
        ("us", 10**3),
        ("ns", 1),
    )
    for name in names.split()
}
_TERM = r"(\d+(?:\.\d+)?) *([A-Za-z]+) *"
_BYTES_PER_WINDOW = 2000.0  # of a graph without edges


class _Clock(NamedTuple):
    ticks: Indices
    """The signals' times, rising."""
    tick: int
    """In nanoseconds, as are the rest."""
    interval: int
    """The shortest time between two signals, which the last one is taken to last."""

    def time(self, signal: int) -> int:
        """Since the first signal."""
        return (int(self.ticks[signal]) - int(self.ticks[0])) * self.tick

    def before(self, time: int) -> int:
        """How many signals come before it."""
        tick = int(self.ticks[0]) - (-time // self.tick)
        if not int(self.ticks[0]) < tick <= int(self.ticks[-1]):
            return len(self.ticks) if time > 0 else 0
        return int(np.searchsorted(self.ticks, tick))


def windows_of(n: int, labels: Labels | None, width: Any, step: Any) -> list[range]:
    """The signals in each window. With a hole in the record, some may have none."""
    step = width if step is None else step
    duration, stride = _duration(width, "width"), _duration(step, "step")
    if duration is None and (width := checks.count(width, "width", 1)) > n:
        raise ValueError(
            f"width={width:,} is more than the {n:,} signals of X. Lower it, or check `nodes`."
        )
    step = checks.count(step, "step", 1) if stride is None else step
    if duration is None and stride is None:
        return [range(start, start + width) for start in range(0, n - width + 1, step)]
    clock = _clock(labels)
    length = clock.time(-1) + clock.interval
    if duration is None:
        starts = map(clock.before, _times(clock, clock.time(n - width), stride, step))
        return [range(start, start + width) for start in starts]
    if duration > length:
        raise ValueError(
            f"width={width!r} is more than the {_shown(length)} that X covers. Lower it."
        )
    if stride is None:
        ends = range(clock.before(duration - clock.interval), n, step)
        return [range(clock.before(clock.time(end) - duration + 1), end + 1) for end in ends]
    times = _times(clock, length - duration, stride, step)
    return [range(clock.before(time), clock.before(time + duration)) for time in times]


def _times(clock: _Clock, last: int, stride: Any, step: Any) -> range:
    """At which the windows begin."""
    if stride < clock.interval:
        raise ValueError(
            f"The window would move by {step!r}, but the signals are at least "
            f"{_shown(clock.interval)} apart. Give a longer step."
        )
    count = last // stride + 1
    memory.require(_BYTES_PER_WINDOW * count, f"{count:,} windows", "Give a longer step.")
    return range(0, last + 1, stride)


def _shown(nanoseconds: int) -> str:
    units = (unit for unit in ("D", "h", "min", "s", "ms", "us", "ns"))
    unit = next(unit for unit in units if unit == "ns" or nanoseconds >= _NANOSECONDS[unit.lower()])
    return f"{nanoseconds / _NANOSECONDS[unit.lower()]:.10g}{unit}"


def _duration(span: Any, name: str) -> int | None:
    """In nanoseconds. None for what is no span of time, and so should be a count."""
    if is_instance(span, "pandas", "Timedelta"):
        span = span.to_timedelta64()
    if isinstance(span, np.timedelta64):
        unit, multiple = np.datetime_data(span.dtype)
        unit = {"m": "min"}.get(unit, unit)
        size = _unit(unit, span, name) * multiple * int(span.astype(np.int64))
    elif isinstance(span, datetime.timedelta):
        size = span // datetime.timedelta(microseconds=1) * 1000
    elif isinstance(span, str) or is_instance(span, "pandas.tseries.offsets", "BaseOffset"):
        size = _parsed(getattr(span, "freqstr", span).strip(), span, name)
    else:
        return None
    if size <= 0:
        raise ValueError(f"{name} must be a positive span of time, got {span!r}.")
    return size


def _parsed(text: str, span: Any, name: str) -> int:
    text = "1" + text if text.isalpha() else text
    terms = re.findall(_TERM, text) if re.fullmatch(f"(?:{_TERM})+", text) else [("1", "")]
    return round(sum(Fraction(number) * _unit(unit, span, name) for number, unit in terms))


def _unit(unit: str, span: Any, name: str) -> int:
    if unit == "MS" or unit.lower() not in _NANOSECONDS:  # to pandas, "MS" is a month's start
        raise ValueError(
            f"{name} must be an integer, or a positive span of time of fixed length such as "
            f'"60D", "2W", "12h" or "30min"; got {span!r}. Months, years and business days vary '
            'in length: give days instead, such as "30D" or "365D".'
        )
    return _NANOSECONDS[unit.lower()]


def _clock(labels: Labels | None) -> _Clock:
    index = _time_index(labels)
    if index.hasnans:
        raise ValueError(f"Signal {index.isna().argmax()} of X has no time (NaT). Remove it.")
    if not index.is_monotonic_increasing:
        k = int((index[1:] < index[:-1]).argmax()) + 1
        raise ValueError(
            f"The times of X must rise, but signal {k} at {index[k]} follows {index[k - 1]}. "
            "Sort them first, as with X.sort_index()."
        )
    if getattr(index, "tz", None) is not None:
        # Daily signals are whole days apart on the wall clock, even where that is put forward.
        local = index.tz_localize(None)
        index = local if (local - local.normalize()).nunique() == 1 else index.tz_convert(None)
    times = index.to_numpy()
    ticks, tick = times.view(np.int64), _NANOSECONDS[np.datetime_data(times.dtype)[0]]
    steps = np.diff(np.unique(ticks).view(np.uint64))
    return _Clock(ticks, tick, tick * int(steps.min()) if len(steps) else 0)


def _time_index(labels: Any) -> Any:
    """pandas' DatetimeIndex or TimedeltaIndex."""
    if is_instance(labels, "pandas", "PeriodIndex"):
        return labels.to_timestamp()
    if any(is_instance(labels, "pandas", kind) for kind in ("DatetimeIndex", "TimedeltaIndex")):
        return labels
    if labels is not None and all(isinstance(label, datetime.timedelta) for label in labels):
        return require("pandas", "io").TimedeltaIndex(list(labels))
    if labels is not None and all(isinstance(label, datetime.date) for label in labels):
        zones = {str(getattr(label, "tzinfo", None)) for label in labels}
        return require("pandas", "io").to_datetime(list(labels), utc=len(zones) > 1)
    found = "have no labels" if labels is None else f"have labels such as {labels[0]!r}"
    raise ValueError(
        f"A span of time needs signals that are labelled by times, but those of X {found}. Pass "
        "a pandas frame with a DatetimeIndex (see pandas.to_datetime) or an xarray with a time "
        "coordinate, and check `nodes`; or give width and step as counts of signals."
    )
