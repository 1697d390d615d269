"""Write graphs and pictures, whole or not at all."""

import csv
import io
import json
import os
import re
import secrets
import shutil
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.io
import scipy.sparse

from mugl._support.extras import require

_FORMULA = re.compile(r"'*[-+=@]")
_SIGNED_NUMBER = re.compile(r"[-+]\d+(\.\d+)?")
_PICTURES = (".png", ".svg", ".pdf")


def edges(adjacency: Any) -> Iterator[tuple[int, int, float]]:
    """List each edge once, in the order of the nodes."""
    upper = scipy.sparse.triu(adjacency, k=1, format="coo")
    order = np.lexsort((upper.col, upper.row))
    return zip(*(part[order].tolist() for part in (upper.row, upper.col, upper.data)), strict=True)


def write_edge_list(
    stream: IO[bytes], adjacency: Any, names: Sequence[str], delimiter: str = ","
) -> None:
    # An apostrophe stops a spreadsheet from running a name such as =1+1.
    safe = [
        f"'{name}" if _FORMULA.match(name) and not _SIGNED_NUMBER.fullmatch(name) else name
        for name in names
    ]
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator="\n")
    writer.writerow(["source", "target", "weight"])
    writer.writerows((safe[i], safe[j], weight) for i, j, weight in edges(adjacency))
    stream.write(text.getvalue().encode())


def _write_matrix_market(stream: IO[bytes], adjacency: Any, names: Sequence[str]) -> None:
    # One name a line: the format limits lines to 1024 characters.
    comment = "\n".join(f" node {i}: {json.dumps(name)}" for i, name in enumerate(names, start=1))
    lower = scipy.sparse.tril(adjacency, format="coo")
    scipy.io.mmwrite(stream, lower, comment=comment, precision=17, symmetry="symmetric")


def _write_npz(stream: IO[bytes], adjacency: Any, names: Sequence[str]) -> None:
    buffer = io.BytesIO()
    scipy.sparse.save_npz(buffer, adjacency)
    with zipfile.ZipFile(buffer, "a") as archive, archive.open("node_names.npy", "w") as member:
        np.save(member, np.array(names, dtype=str))
    stream.write(buffer.getvalue())


def _write_graphml(stream: IO[bytes], adjacency: Any, names: Sequence[str]) -> None:
    networkx = require("networkx", "io")
    graph = networkx.Graph()
    graph.add_nodes_from(names)
    graph.add_weighted_edges_from((names[i], names[j], w) for i, j, w in edges(adjacency))
    networkx.write_graphml(graph, stream)


_WRITERS: dict[str, Callable[[IO[bytes], Any, Sequence[str]], None]] = {
    ".csv": write_edge_list,
    ".tsv": partial(write_edge_list, delimiter="\t"),
    ".mtx": _write_matrix_market,
    ".npz": _write_npz,
    ".graphml": _write_graphml,
}


def check_graph_path(path: Path, inputs: Iterable[Path]) -> None:
    """Fail before the fit if its result could not be saved."""
    _check_path(path, "--output", tuple(_WRITERS), inputs)
    if path.suffix.lower() == ".graphml":
        require("networkx", "io")


def check_picture_path(path: Path, inputs: Iterable[Path]) -> None:
    _check_path(path, "--plot", _PICTURES, inputs)
    require("matplotlib.figure", "plot")


def _check_path(path: Path, option: str, suffixes: Sequence[str], inputs: Iterable[Path]) -> None:
    folder = Path(os.path.realpath(path)).parent
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        problem = "it is an input of this command"
    elif path.is_dir():
        problem = "it is a folder"
    elif path.suffix.lower() not in suffixes:
        problem = f"its extension, which sets the format, is not one of {', '.join(suffixes)}"
    elif not folder.is_dir():
        problem = "its folder does not exist"
    elif path.exists() and not path.is_file():
        problem = "it is not a regular file"
    elif not os.access(folder, os.W_OK) or (path.exists() and not os.access(path, os.W_OK)):
        problem = "it or its folder is read-only"
    elif path.exists() and _is_locked(path):
        problem = "another program has it open"
    else:
        return
    raise ValueError(f"cannot write {path}: {problem}. Give {option} another name.")


def _is_locked(path: Path) -> bool:
    """As by Excel on Windows. Better to learn that before the fit than after it."""
    try:
        path.open("r+b").close()
    except PermissionError:
        return True
    return False


@contextmanager
def _replacing(path: Path) -> Iterator[IO[bytes]]:
    """Write beside `path`, and take its place only on success."""
    target = Path(os.path.realpath(path))  # keep a symbolic link
    draft = target.with_name(f".mugl-{secrets.token_hex(6)}.part")
    try:
        with draft.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise OSError(f"cannot write {path}: {error.strerror or error}.") from error
    finally:
        draft.unlink(missing_ok=True)


def save_graph(path: Path, adjacency: Any, names: Sequence[str]) -> None:
    with _replacing(path) as stream:
        _WRITERS[path.suffix.lower()](stream, adjacency, names)


def new_axes(width: float, height: float) -> Any:
    """Make axes without pyplot, so that no display is needed."""
    figure = require("matplotlib.figure", "plot").Figure((width, height), layout="constrained")
    return figure.add_subplot()


def save_picture(path: Path, axes: Any) -> None:
    with _replacing(path) as stream:
        axes.figure.savefig(stream, format=path.suffix[1:].lower(), dpi=100)
