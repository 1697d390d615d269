"""netCDF files, by xarray. Time gives the signals, and each point of the rest a node."""

import itertools
import posixpath
import re
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from mugl._io.formats import station_times
from mugl._io.formats.conventions import decoded, decoded_coordinate, encoding_of
from mugl._io.formats.node_names import as_texts
from mugl._io.formats.unreadable import reading_as
from mugl._io.formats.variables import choose
from mugl._io.messages import count, quote
from mugl._io.signals import FileSignals
from mugl._io.tables.names import mentions_counter
from mugl._support import memory
from mugl._support.extras import require

SUFFIXES = ".nc", ".nc4", ".cdf"
_BYTES_PER_VALUE = 28  # as stored, unpacked, with its gaps, and without the empty points
_AS_STORED = {"mask_and_scale": False, "decode_times": False, "decode_timedelta": False}


def read_netcdf(path: Path, wanted: str | None) -> FileSignals:
    with ExitStack() as files, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="xarray|h5netcdf|scipy")
        root, group_at = _open(path, files)
        with reading_as("a netCDF file"):
            name = (wanted or "").removeprefix("/")
            variables = _variables(group_at, [posixpath.dirname(name)] if wanted else [])
            if name not in variables:
                variables = _variables(group_at, _groups(root))
        chosen, notes = choose(variables, wanted, _is_field)
        with reading_as("a netCDF file"):
            variable = variables[chosen].squeeze()
            beside = _beside(variable, chosen, group_at)
        signals = _as_signals(posixpath.basename(chosen), variable, beside)
    signals.notes[:0] = notes
    return signals


def _open(path: Path, files: ExitStack) -> tuple[Any, Callable[[str], Any]]:
    """h5netcdf's root, if there is one, and what opens a group by its path, or else gives None."""
    xarray = require("xarray", "hdf5")
    with path.open("rb") as file:
        start = file.read(4)
    if start == b"CDF\x05":
        raise ValueError("it is in the CDF-5 format. Convert it with nccopy -k netCDF-4.")
    with reading_as("a netCDF file"):
        if start.startswith(b"CDF"):  # unless the file is mapped, SciPy reads every variable
            whole = xarray.open_dataset(path, engine="scipy", mmap=True, **_AS_STORED)
            return None, {"": files.enter_context(whole)}.get
        choices = {"phony_dims": "access", "decode_vlen_strings": True}
        root = files.enter_context(require("h5netcdf", "hdf5").File(path, "r", **choices))

    @cache
    def group_at(name: str) -> Any:
        group = root
        for step in filter(None, name.split("/")):
            if (group := group.groups.get(step)) is None:
                return None
        store = xarray.backends.H5NetCDFStore(root, group=name or None, mode="r")
        return xarray.open_dataset(store, **_AS_STORED)

    return root, group_at


def _groups(group: Any, path: str = "") -> list[str]:
    inner = group.groups.items() if group is not None else ()
    return [
        path,
        *(each for name, sub in inner for each in _groups(sub, posixpath.join(path, name))),
    ]


def _variables(group_at: Callable[[str], Any], paths: list[str]) -> dict[str, Any]:
    return {
        posixpath.join(path, name): group.variables[name]
        for path in paths
        if (group := group_at(path)) is not None
        for name in _measurements(group)
    }


def _beside(variable: Any, path: str, group_at: Callable[[str], Any]) -> dict[str, Any]:
    """The other variables on its dimensions: in its group, above, and with its coordinates."""
    home, own_name = posixpath.split(path)
    steps = home.split("/")
    places = ["/".join(steps[:depth]) for depth in range(len(steps), -1, -1)]
    for name in station_times.coordinates_of(variable):
        places.append(posixpath.normpath(posixpath.join("/", home, name, "..")).lstrip("/"))
    found: dict[str, Any] = {}
    for place in dict.fromkeys(places):
        for name, each in getattr(group_at(place), "variables", {}).items():
            sizes = {dimension: size for dimension, size in each.sizes.items() if size != 1}
            if sizes.items() <= variable.sizes.items() and (place, name) != (home, own_name):
                found.setdefault(name, each if len(sizes) == each.ndim else each.squeeze())
    return found


def _measurements(group: Any) -> list[str]:
    """The edges of cells and of periods are stored like data."""
    marks = "bounds", "climatology"
    edges = {str(each.attrs.get(mark)) for each in group.variables.values() for mark in marks}
    is_edges = re.compile(r".*_(bnds|bounds)").fullmatch
    return [name for name in group.data_vars if name not in edges and not is_edges(name)]


def _is_field(variable: Any) -> bool:
    return variable.dtype.kind in "biuf" and sum(size > 1 for size in variable.shape) >= 2


def _as_signals(name: str, variable: Any, beside: dict[str, Any]) -> FileSignals:
    memory.require(_BYTES_PER_VALUE * variable.size, quote(name), "Save a part of it.")
    dimensions = list(variable.dims)
    with reading_as("a netCDF file"):
        stored = variable.to_numpy()
        names = [_labels(beside, *side) for side in variable.sizes.items()]
    values = decoded(stored, encoding_of(variable.attrs), netcdf=True)
    signs = [_signs_of_time(dimension, beside) for dimension in dimensions]
    time, notes = signs.index(max(signs)) if any(max(signs)) else None, []
    if clock := station_times.find(variable, beside):
        values, time, times = station_times.aligned(values, variable, clock, beside)
        names[time] = as_texts(times)
        notes = [f"Times: each station's own, aligned by {quote(clock)}"]
    if values.ndim == 2:
        nodes = None if time is None else ("columns", "rows")[time]
        note = "Dimensions: {} in rows, {} in columns".format(*map(quote, dimensions))
        return FileSignals(values, names[0], names[1], [note, *notes], nodes)
    values = np.moveaxis(values, time or 0, 0)
    along, rows = dimensions.pop(time or 0), names.pop(time or 0)
    axes = [[f"{name}={at}" for at in axis] for name, axis in zip(dimensions, names, strict=True)]
    points = list(map(" ".join, itertools.product(*axes)))
    note = f"Dimensions: {quote(along)} in rows, {' x '.join(map(quote, dimensions))} in columns"
    return FileSignals(values.reshape(len(rows), -1), rows, points, [note, *notes], "columns")


def _signs_of_time(dimension: str, beside: dict[str, Any]) -> tuple[bool, ...]:
    """The surest first."""
    declared = dimension in beside and station_times.is_time(beside[dimension])
    name = dimension.lower()
    return declared, name in ("t", "time"), "time" in name or "date" in name, mentions_counter(name)


def _labels(beside: dict[str, Any], dimension: str, size: int) -> list[str]:
    """From the stations' identifiers, or else a variable of text, or else the coordinate."""
    along = {name: each for name, each in beside.items() if each.dims == (dimension,)}

    def signs(name: str) -> tuple[bool, ...]:
        named = name == dimension or re.search("name|id|station", name, re.IGNORECASE)
        return "cf_role" not in along[name].attrs, not named

    def texts(each: Any) -> list[str]:
        values = decoded_coordinate(each.to_numpy(), encoding_of(each.attrs))
        return [text.strip() for text in as_texts(values)]

    for each in (along[name] for name in sorted(along, key=signs)):
        is_names = "cf_role" in each.attrs or each.dtype.kind in "OSU"
        if is_names and len(set(names := texts(each))) == len(names):
            return names
    if dimension not in along:
        return as_texts(range(size))
    return [name.removesuffix(".0") for name in texts(along[dimension])]


def without_empty_points(signals: FileSignals) -> FileSignals:
    """A field of the sea has no value on land."""
    if signals.usual_nodes == "rows":
        return without_empty_points(signals.transposed()).transposed()
    filled = ~np.isnan(signals.values).all(axis=0)
    if filled.any() and not filled.all():
        signals.values = signals.values[:, filled]
        signals.column_names = list(itertools.compress(signals.column_names or (), filled))
        signals.notes.append(f"Skipped: {count(int(np.sum(~filled)), 'point')} (no values)")
    return signals
