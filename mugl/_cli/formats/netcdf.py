"""netCDF files, by xarray. Time gives the signals, and each point of the rest a node."""

import itertools
import re
import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from mugl._cli.formats import hdf5
from mugl._cli.formats.conventions import decoded, encoding_of
from mugl._cli.formats.node_names import as_texts
from mugl._cli.formats.unreadable import reading_as
from mugl._cli.formats.variables import choose
from mugl._cli.messages import count, quote
from mugl._cli.signals import Signals
from mugl._cli.tables.names import mentions_counter
from mugl._support import memory
from mugl._support.extras import require

SUFFIXES = ".nc", ".nc4", ".cdf"
_BYTES_PER_VALUE = 28  # as stored, unpacked, with its gaps, and without the empty points


def read_netcdf(path: Path, wanted: str | None) -> Signals:
    with ExitStack() as files, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="xarray|h5netcdf|scipy")
        groups = _open(path, files)
        found = {
            f"{prefix}{name}": (group, name)
            for prefix, group in groups.items()
            for name in _measurements(group)
        }
        variables = {path: group[name] for path, (group, name) in found.items()}
        chosen, notes = choose(variables, wanted, _is_field)
        signals = _as_signals(variables[chosen], found[chosen][0])
    signals.notes[:0] = notes
    return signals


def _open(path: Path, files: ExitStack) -> dict[str, Any]:
    """Each group, by the prefix of its variables. Values stay as they are stored."""
    xarray = require("xarray", "hdf5")
    with path.open("rb") as file:
        start = file.read(4)
    if start == b"CDF\x05":
        raise ValueError("it is in the CDF-5 format. Convert it with nccopy -k netCDF-4.")
    choices: dict[str, dict[str, Any]] = {"": {"engine": "scipy", "mmap": False}}
    if not start.startswith(b"CDF"):
        require("h5netcdf", "hdf5")
        with hdf5.opened(path) as file:
            names = [""]
            file.visititems(
                lambda name, item: names.append(name) if hasattr(item, "keys") else None
            )
        modern = {"engine": "h5netcdf", "phony_dims": "sort"}
        choices = {name and f"{name}/": modern | {"group": name or None} for name in names}
    raw = {"mask_and_scale": False, "decode_times": False, "decode_timedelta": False}
    with reading_as("a netCDF file"):
        return {
            prefix: files.enter_context(xarray.open_dataset(path, **raw, **choice))
            for prefix, choice in choices.items()
        }


def _measurements(group: Any) -> list[str]:
    """The edges of cells and of periods are stored like data."""
    marks = "bounds", "climatology"
    edges = {str(each.attrs.get(mark)) for each in group.variables.values() for mark in marks}
    is_edges = re.compile(r".*_(bnds|bounds)").fullmatch
    return [name for name in group.data_vars if name not in edges and not is_edges(name)]


def _is_field(variable: Any) -> bool:
    return variable.dtype.kind in "biuf" and sum(size > 1 for size in variable.shape) >= 2


def _as_signals(variable: Any, group: Any) -> Signals:
    variable = variable.squeeze()
    memory.require(
        _BYTES_PER_VALUE * variable.size, f"{quote(variable.name)}", "Save a part of it."
    )
    with reading_as("a netCDF file"):
        stored = variable.to_numpy()
        names = [_labels(group, dimension) for dimension in variable.dims]
    values = decoded(stored, encoding_of(variable.attrs), netcdf=True)
    signs = [_signs_of_time(group[name]) for name in variable.dims]
    time = signs.index(max(signs)) if any(max(signs)) else None
    if values.ndim == 2:
        nodes = None if time is None else ("columns", "rows")[time]
        note = "Dimensions: {} in rows, {} in columns".format(*map(quote, variable.dims))
        return Signals(values, names[0], names[1], [note], nodes)
    values, dimensions = np.moveaxis(values, time or 0, 0), list(variable.dims)
    along, times = dimensions.pop(time or 0), names.pop(time or 0)
    axes = [[f"{name}={at}" for at in axis] for name, axis in zip(dimensions, names, strict=True)]
    points = list(map(" ".join, itertools.product(*axes)))
    note = f"Dimensions: {quote(along)} in rows, {' x '.join(map(quote, dimensions))} in columns"
    return Signals(values.reshape(len(times), -1), times, points, [note], "columns")


def _signs_of_time(axis: Any) -> tuple[bool, ...]:
    """The surest first."""
    declared = axis.attrs.get("axis") == "T" or " since " in str(axis.attrs.get("units"))
    name = axis.name.lower()
    return declared, name in ("t", "time"), "time" in name or "date" in name, mentions_counter(name)


def _labels(group: Any, dimension: str) -> list[str]:
    """From the stations' identifiers, or else a variable of text, or else the coordinate."""
    along = [group[name] for name, each in group.variables.items() if each.dims == (dimension,)]

    def signs(each: Any) -> tuple[bool, ...]:
        named = each.name == dimension or re.search("name|id|station", each.name, re.IGNORECASE)
        return "cf_role" not in each.attrs, not named

    for each in sorted(along, key=signs):
        if "cf_role" in each.attrs or each.dtype.kind in "OSU":
            names = [name.strip() for name in as_texts(each.to_numpy())]
            if len(set(names)) == len(names):
                return names
    return [name.strip().removesuffix(".0") for name in as_texts(group[dimension].to_numpy())]


def without_empty_points(signals: Signals) -> Signals:
    """A field of the sea has no value on land."""
    if signals.usual_nodes == "rows":
        return without_empty_points(signals.transposed()).transposed()
    filled = ~np.isnan(signals.values).all(axis=0)
    if filled.any() and not filled.all():
        signals.values = signals.values[:, filled]
        signals.column_names = list(itertools.compress(signals.column_names or (), filled))
        signals.notes.append(f"Skipped: {count(int(np.sum(~filled)), 'point')} (no values)")
    return signals
