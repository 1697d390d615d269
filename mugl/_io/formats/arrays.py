"""Files of arrays. Only HDF5, and with it MATLAB's v7.3, needs an optional package."""

from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from mugl._io.formats import hdf5
from mugl._io.formats.matrix_market import read_matrix_market
from mugl._io.formats.sparse_files import checked
from mugl._io.formats.unreadable import reading_as
from mugl._io.formats.variables import choose, is_matrix
from mugl._io.signals import FileSignals

SUFFIXES = ".npy", ".npz", ".mat", ".mtx", *hdf5.SUFFIXES


def read_array(path: Path, wanted: str | None) -> FileSignals:
    """Read the chosen variable, or else the file's only matrix of numbers."""
    variables = _load(path, wanted)
    name, notes = choose(variables, wanted)
    values = variables[name]
    values = values.read() if isinstance(values, hdf5.Unread) else values
    return FileSignals(
        scipy.sparse.csr_array(values) if scipy.sparse.issparse(values) else values, notes=notes
    )


def read_mask(path: Path) -> Any:
    """Read the matrix of allowed pairs, leaving a sparse one sparse."""
    if path.suffix.lower() not in (".mtx", ".npy", ".npz") or path.is_dir():
        raise ValueError("--mask takes a .mtx, .npy or .npz file.")
    matrices = [value for value in _load(path).values() if is_matrix(value)]
    if len(matrices) != 1:
        raise ValueError(f"--mask needs a file with one matrix, and this has {len(matrices)}.")
    return matrices[0]


def _load(path: Path, wanted: str | None = None) -> dict[str, Any]:
    if path.suffix.lower() == ".mtx":
        return {path.stem: read_matrix_market(path)}
    if path.suffix.lower() == ".mat":
        with reading_as("a MATLAB file"), path.open("rb") as stream:
            if scipy.io.matlab.matfile_version(stream)[0] < 2:
                found = scipy.io.loadmat(stream, variable_names=[wanted]) if wanted else {}
                found = found if wanted in found else scipy.io.loadmat(stream)
                return {name: checked(found[name]) for name in found if not name.startswith("__")}
    if path.suffix.lower() in (".mat", *hdf5.SUFFIXES):
        return hdf5.load(path, wanted)
    with reading_as("a NumPy file"), path.open("rb") as stream:
        if not stream.read(6).startswith((b"\x93NUMPY", b"PK")):
            raise ValueError("it does not begin like one")
        stream.seek(0)
        loaded = np.load(stream, allow_pickle=False)
        if isinstance(loaded, np.ndarray):
            return {path.stem: loaded}
        if {"format", "shape", "data"} <= set(loaded.files):
            return {path.stem: checked(scipy.sparse.load_npz(path))}
        names = [wanted] if wanted and wanted in loaded.files else loaded.files
        return {name: _member(loaded, name) for name in names}


def _member(archive: Any, name: str) -> Any:
    try:
        return archive[name]
    except ValueError as error:
        if "allow_pickle" not in str(error):
            raise
        return None  # often a list of names; unpickling it could run code
