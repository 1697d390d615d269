"""HDF5 files, and with them MATLAB's v7.3, by h5py."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from scipy import sparse

from mugl._io.formats.conventions import decoded, encoding_of
from mugl._io.formats.sparse_files import checked
from mugl._io.formats.unreadable import reading_as
from mugl._io.messages import quote
from mugl._support import memory
from mugl._support.extras import require

SUFFIXES = ".h5", ".hdf5", ".hdf"
_LEAST_CODE = 99  # in size, of the codes that people choose for gaps
_DEEPEST = 8  # of virtual datasets within virtual datasets, which could form a circle


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    with reading_as("an HDF5 file"), require("h5py", "hdf5").File(path) as file:
        yield file


class Unread:
    """A dataset's shape and type. Only the chosen one is read."""

    def __init__(self, path: Path, name: str, dataset: Any) -> None:
        self._path, self._name, self._from_matlab = path, name, "MATLAB_class" in dataset.attrs
        if is_sparse := "MATLAB_sparse" in dataset.attrs and hasattr(dataset, "keys"):
            self.shape = int(dataset.attrs["MATLAB_sparse"]), len(dataset["jc"]) - 1
            dataset = dataset["data"]
        else:
            self.shape = dataset.shape[:: -1 if self._from_matlab else 1]
        self._is_sparse, self._n_bytes = is_sparse, dataset.nbytes
        self.ndim, self.dtype = len(self.shape), dataset.dtype

    def read(self) -> Any:
        memory.require(2 * self._n_bytes, f"Reading {quote(self._name)}", "Save a part of it.")
        with opened(self._path) as file:
            if self._is_sparse:
                parts = tuple(file[self._name][key][()] for key in ("data", "ir", "jc"))
                return checked(sparse.csc_array(parts, self.shape))
            flaw = _flaw_of_sources(file[self._name])
        if flaw:
            raise ValueError(f"{quote(self._name)} is virtual, and {flaw}")
        with opened(self._path) as file:
            dataset = file[self._name]
            stored, attributes, fill = dataset[()], encoding_of(dataset.attrs), _fill_of(dataset)
            unsure = dataset.fillvalue if fill is None else 0
        if unsure and unsure in (stored.min(), stored.max()):
            warnings.warn(
                f"HDF5's fill value {unsure:g} occurs, and was kept. If it marks a gap, add "
                f"--na-values {unsure:g}.",
                stacklevel=1,
            )
        values = decoded(stored, attributes, fill)
        return values.T if self._from_matlab else values  # MATLAB stores columns first


def _fill_of(dataset: Any) -> Any:
    """What stands where nothing was written, unless it is as likely to be a value."""
    fill = dataset.fillvalue
    is_code = dataset.dtype.itemsize > 1 and not abs(float(fill)) < _LEAST_CODE
    return fill if is_code or (dataset.is_virtual and fill != 0) else None


def _flaw_of_sources(dataset: Any, depth: int = 0) -> str | None:
    """HDF5 gives the fill value, without a word, for a source that it cannot find."""
    if not dataset.is_virtual:
        return None
    if depth > _DEEPEST:
        return "its sources lead in a circle. Save it as a plain dataset."
    h5py, home, n_mapped = require("h5py", "hdf5"), Path(dataset.file.filename), 0
    for space, name, inner, _ in dataset.virtual_sources():
        places = [home] if name == "." else [home.parent / name, home.parent / Path(name).name]
        place = next(filter(h5py.is_hdf5, (*places, Path(name))), None)
        if place is None:
            return f"its source {quote(name)} is missing. Put it back beside this file."
        with h5py.File(place) as file:
            if not isinstance(source := file.get(inner), h5py.Dataset):
                return f"its source {quote(place.name)} has no {quote(inner)}. Put it back."
            if flaw := _flaw_of_sources(source, depth + 1):
                return flaw
        n_mapped += (
            space.get_select_npoints() if dataset.maxshape == dataset.shape else dataset.size
        )
    if n_mapped < dataset.size and _fill_of(dataset) is None:
        return "part of it has no source. Map all of it, or give it NaN as its fill value."
    return None


def load(path: Path, wanted: str | None) -> dict[str, Any]:
    """The variables. Links within the file only repeat them, and so count only if `wanted`."""
    h5py, found, links = require("h5py", "hdf5"), dict[str, Any](), list[str]()

    def visit(name: str, item: Any) -> None:
        if isinstance(item, h5py.Group):
            kinds = ((key, item.get(key, getlink=True)) for key in item)
            outer = [key for key, kind in kinds if isinstance(kind, h5py.ExternalLink)]
            links.extend(f"{name}/{key}".lstrip("/") for key in outer)
        if (variable := _variable(path, name, item)) is not None:
            found[name] = variable

    with opened(path) as file:
        if wanted and (only := _only(path, file, wanted.removeprefix("/"))):
            return only
        visit("", file)
        file.visititems(visit)
        broken = {}
        for name in [wanted.removeprefix("/")] if wanted else links.copy():
            if target := _broken_target(file, name):
                broken[name] = target
            elif name not in found and (item := file.get(name)) is not None:
                visit(name, item)
    for name, target in broken.items():
        text = f"{quote(name)} is a link to {quote(target)}, which is missing. Put it back"
        if wanted or not found:
            raise ValueError(f"{text}.")
        warnings.warn(f"{text} if it holds the signals.", stacklevel=1)
    return found


def _only(path: Path, file: Any, name: str) -> dict[str, Any]:
    """That variable, without a look at the others. Empty if there is none."""
    if not name or _broken_target(file, name) or file.get(name) is None:
        return {}
    *_, variable = (_variable(path, stem, file[stem]) for stem in _stems(name))  # any may refuse
    return {} if variable is None else {name: variable}


def _stems(name: str) -> list[str]:
    parts = name.split("/")
    return ["/".join(parts[: k + 1]) for k in range(len(parts))]


def _broken_target(file: Any, name: str) -> str | None:
    for stem in _stems(name):
        if (link := file.get(stem, getlink=True)) is None:
            return None
        if file.get(stem) is None:
            return str(getattr(link, "filename", link.path))
    return None


def _variable(path: Path, name: str, item: Any) -> Any:
    if "pandas_type" in item.attrs:
        raise ValueError("pandas stored it in a layout of its own. Use to_parquet instead")
    is_object = "MATLAB_object_decode" in item.attrs  # a handle, which looks like numbers
    is_text, is_part = (
        item.attrs.get("MATLAB_class") == b"char",
        "MATLAB_sparse" in item.parent.attrs,
    )
    if name.startswith("#") or is_text or is_object or is_part:
        return None
    if "MATLAB_sparse" in item.attrs and "data" in item:
        return Unread(path, name, item)
    is_data = getattr(item, "shape", None) is not None and not item.external
    return Unread(path, name, item) if is_data else None
