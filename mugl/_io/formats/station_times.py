"""netCDF variables in which each station has times of its own, as in time(station, obs)."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mugl._io.formats.conventions import decoded, encoding_of
from mugl._io.formats.unreadable import reading_as
from mugl._io.messages import quote
from mugl._support import memory

_LEAST_SHARED = 0.5  # of the readings. With fewer, the clocks differ and the table is mostly gaps
_BYTES_PER_VALUE = 24  # aligned, and in the copies that follow
_REMEDY = "Resample the stations to common times, and save them with one time coordinate."


def coordinates_of(variable: Any) -> list[str]:
    """The names or paths that it lists. xarray moves the attribute once it has used it."""
    return str((variable.encoding | variable.attrs).get("coordinates", "")).split()


def is_time(variable: Any) -> bool:
    marks = variable.attrs.get("axis"), variable.attrs.get("standard_name")
    return bool({"T", "time"} & set(map(str, marks))) or " since " in str(
        variable.attrs.get("units")
    )


def find(variable: Any, beside: dict[str, Any]) -> str | None:
    """The name of the variable that holds such times, unless a dimension has times for all."""
    for name in set(variable.dims).intersection(beside):
        if beside[name].ndim == 1 and (is_time(beside[name]) or name.lower() == "time"):
            return None
    listed = [path.rpartition("/")[2] for path in coordinates_of(variable)]

    def is_clock(name: str) -> bool:
        if not is_time(beside[name]):
            return name.lower() in ("time", "times", "date", "datetime", "timestamp")
        # The date of each year's maximum is a measurement.
        return name in listed or bool(re.search("(time|date)s?$", name, re.IGNORECASE))

    clocks = [name for name, each in beside.items() if each.ndim > 1 and is_clock(name)]
    return min(clocks, key=lambda name: (name not in listed, len(name)), default=None)


def aligned(
    values: NDArray[Any], variable: Any, name: str, beside: dict[str, Any]
) -> tuple[NDArray[Any], int, NDArray[Any]]:
    """The values with a place for every time that occurs, the axis of those, and the times."""
    clock = beside[name]
    with reading_as("a netCDF file"):
        stored = clock.set_dims(dict(variable.sizes)).to_numpy()
    times = decoded(stored, encoding_of(clock.attrs), netcdf=True)
    axis = variable.dims.index(max(clock.dims, key=lambda d: _signs_of_readings(d, clock, beside)))
    values, times = np.moveaxis(values, axis, 0), np.moveaxis(times, axis, 0)
    points, values, times = values.shape[1:], *(a.reshape(len(a), -1) for a in (values, times))
    filled = ~np.isnan(values)
    timed = ~np.isnan(times) if times.dtype.kind in "iuf" else times.astype(bool)
    problem = f"each station has times of its own in {quote(name)}, and"
    if (filled & ~timed).any():
        raise ValueError(
            f"{problem} some readings have none. Give them times, or save them as gaps."
        )
    common, rows, counts = np.unique(times[filled], return_inverse=True, return_counts=True)
    if counts[counts > 1].sum() < _LEAST_SHARED * len(rows):
        raise ValueError(f"{problem} few of them coincide. {_REMEDY}")
    memory.require(_BYTES_PER_VALUE * len(common) * values.shape[1], "Aligning the times", _REMEDY)
    table = np.full((len(common), values.shape[1]), np.nan)
    table[rows, np.nonzero(filled)[1]] = values[filled]
    if np.count_nonzero(~np.isnan(table)) < len(rows):
        raise ValueError(f"{problem} one has two readings at the same time. {_REMEDY}")
    return np.moveaxis(table.reshape(len(common), *points), 0, axis), axis, common


def _signs_of_readings(dimension: str, clock: Any, beside: dict[str, Any]) -> tuple[Any, ...]:
    """That a dimension runs along one station's readings. The surest first."""
    along = [each for each in beside.values() if each.dims == (dimension,)]
    return (
        not any("cf_role" in each.attrs for each in along),
        bool(re.search("^obs|time|sample|record|step", dimension, re.IGNORECASE)),
        not re.search("station|site|sensor|traj", dimension, re.IGNORECASE),
        not along,  # stations have names and places
        clock.sizes[dimension],
    )
