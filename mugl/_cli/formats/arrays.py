"""Files of arrays. Only HDF5, and with it MATLAB's v7.3, needs an optional package."""

import io
import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from mugl._cli.formats import hdf5
from mugl._cli.formats.sparse_files import checked
from mugl._cli.formats.unreadable import reading_as
from mugl._cli.messages import flag, listing, quote
from mugl._cli.signals import Signals

SUFFIXES = ".npy", ".npz", ".mat", ".mtx", *hdf5.SUFFIXES


def read_array(path: Path, variable: str | None) -> Signals:
    """Read the chosen variable, or else the file's only matrix of numbers."""
    variables = _load(path)
    contents = listing([f"{quote(name)} ({_describe(v)})" for name, v in variables.items()])
    if variable is None:
        matrices = [name for name, value in variables.items() if _is_matrix(value)]
        if not matrices:
            raise ValueError(
                "it holds no matrix of real numbers with at least two nodes"
                + (f", only {contents}" if contents else "")
                + ". Save the signals as a plain 2-D array."
            )
        # A vector beside a matrix is taken for labels or coordinates.
        matrices = [name for name in matrices if min(variables[name].shape) > 1] or matrices
        if len(matrices) > 1:
            largest = max(matrices, key=lambda name: math.prod(variables[name].shape))
            raise ValueError(
                f"it holds several matrices: {contents}. "
                f"Choose one, as in {flag('variable', largest)}."
            )
        variable = matrices[0]
        _warn_if_beside(variable, variables)
    elif (variable := variable.removeprefix("/")) not in variables:
        raise ValueError(f"there is no variable {quote(variable)}. --variable takes {contents}.")
    values = variables[variable]
    if not _is_matrix(values):
        raise ValueError(
            f"{quote(variable)} is {_describe(values)}. Give --variable a matrix of real numbers."
        )
    values = values.read() if isinstance(values, hdf5.Unread) else values
    notes = [f"Variable: {quote(variable)} of {contents}"] if len(variables) > 1 else []
    return Signals(
        scipy.sparse.csr_array(values) if scipy.sparse.issparse(values) else values, notes=notes
    )


def _warn_if_beside(chosen: str, variables: dict[str, Any]) -> None:
    """The only matrix may be the times or the positions of signals that are stored otherwise."""
    shape = variables[chosen].shape
    for name, value in variables.items():
        larger = getattr(value, "ndim", 0) > 2 and math.prod(value.shape) > math.prod(shape)
        if larger or (min(shape) == 1 and hasattr(value, "dtype") and value.dtype.kind == "V"):
            warnings.warn(
                f"{quote(chosen)} ({_describe(variables[chosen])}) was read, as the only matrix. "
                f"If the signals are in {quote(name)} ({_describe(value)}), save them as a "
                "2-D array.",
                stacklevel=1,
            )
            return


def read_mask(path: Path) -> Any:
    """Read the matrix of allowed pairs, leaving a sparse one sparse."""
    if path.suffix.lower() not in (".mtx", ".npy", ".npz"):
        raise ValueError("--mask takes a .mtx, .npy or .npz file.")
    matrices = [value for value in _load(path).values() if _is_matrix(value)]
    if len(matrices) != 1:
        raise ValueError(f"--mask needs a file with one matrix, and this has {len(matrices)}.")
    return matrices[0]


def _load(path: Path) -> dict[str, Any]:
    if path.suffix.lower() == ".mtx":
        with reading_as("a Matrix Market file"):
            # SciPy's reader can crash on a NUL, or on a last line that does not end.
            if b"\0" in (text := path.read_bytes()):
                raise ValueError("it is not plain text")
            return {path.stem: checked(scipy.io.mmread(io.BytesIO(text + b"\n")))}
    if path.suffix.lower() == ".mat":
        with reading_as("a MATLAB file"), path.open("rb") as stream:
            if scipy.io.matlab.matfile_version(stream)[0] < 2:
                found = scipy.io.loadmat(stream)
                return {name: checked(found[name]) for name in found if not name.startswith("__")}
    if path.suffix.lower() in (".mat", *hdf5.SUFFIXES):
        return hdf5.load(path)
    with reading_as("a NumPy file"), path.open("rb") as stream:
        if not stream.read(6).startswith((b"\x93NUMPY", b"PK")):
            raise ValueError("it does not begin like one")
        stream.seek(0)
        loaded = np.load(stream, allow_pickle=False)
        if isinstance(loaded, np.ndarray):
            return {path.stem: loaded}
        if {"format", "shape", "data"} <= set(loaded.files):
            return {path.stem: checked(scipy.sparse.load_npz(path))}
        return {name: _member(loaded, name) for name in loaded.files}


def _member(archive: Any, name: str) -> Any:
    try:
        return archive[name]
    except ValueError as error:
        if "allow_pickle" not in str(error):
            raise
        return None  # often a list of names; unpickling it could run code


def _is_matrix(value: Any) -> bool:
    return getattr(value, "ndim", 0) == 2 and value.dtype.kind in "biuf" and max(value.shape) > 1


def _describe(value: Any) -> str:
    if not hasattr(value, "shape"):
        return "Python objects"
    shape = " x ".join(map(str, value.shape)) or "scalar"
    other = {"c": "complex", "U": "text", "S": "text", "O": "cell", "V": "struct", "M": "dates"}
    return f"{shape} {other.get(value.dtype.kind, '')}".strip()
