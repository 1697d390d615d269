"""Write graphs, tables and pictures, whole or not at all."""

import io
import json
import os
import re
import secrets
import shutil
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.io
import scipy.sparse

from mugl._io.messages import count
from mugl._io.signals import Heading
from mugl._support.extras import require

# Spreadsheets pass over blanks before a formula, and some take the full-width signs too.
_FORMULA = re.compile(r"'*(\s*[-+=@\uff0b\uff0d\uff1d\uff20]|[\t\r])")
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_SIGNED_NUMBER = re.compile(r"[-+]\d+(\.\d+)?")
_TABLES = (".csv", ".tsv", ".parquet", ".npy")
_PICTURES = (".png", ".svg", ".pdf")
# NumPy pads every name to the longest. This many characters in all cost next to nothing,
_FREE_PADDING = 2**22
_LEAST_WIDTH = 64  # and this many for each name cost about as much as its edges


def edges(adjacency: Any) -> Iterator[tuple[int, int, float]]:
    """List each edge once, in the order of the nodes."""
    upper = scipy.sparse.triu(adjacency, k=1, format="coo")
    order = np.lexsort((upper.col, upper.row))
    return zip(*(part[order].tolist() for part in (upper.row, upper.col, upper.data)), strict=True)


def _legible(names: Sequence[str]) -> list[str]:
    """Characters that XML and spreadsheets cannot hold are spelt out, as in \\x0b."""
    return _kept_apart(names, list(map(_spelt, names)))


def _spelt(text: str) -> str:
    return _NOT_XML.sub(lambda found: ascii(found[0])[1:-1], text)


def _kept_apart(names: Sequence[str], changed: list[str]) -> list[str]:
    """A name that was changed must not become that of another node."""
    taken = set(names)
    for i, name in enumerate(names):
        if changed[i] != name:
            while changed[i] in taken:
                changed[i] += f"-{i}"
            taken.add(changed[i])
    return changed


def _cell(name: str, delimiter: str) -> str:
    if _FORMULA.match(name) and not _SIGNED_NUMBER.fullmatch(name):
        name = f"'{name}"  # which stops a spreadsheet from running it
    # The csv module of older Pythons leaves a carriage return bare, and it then ends the row.
    is_plain = not any(mark in name for mark in (delimiter, '"', "\r", "\n"))
    return name if is_plain else '"{}"'.format(name.replace('"', '""'))


def write_edge_list(
    stream: IO[bytes], adjacency: Any, names: Sequence[str], delimiter: str = ",", **more: Any
) -> None:
    """`more` has the edges' other attributes, each in the order of `edges`."""
    cells = [_cell(name, delimiter) + delimiter for name in _legible(names)]
    text = io.StringIO()
    text.write(delimiter.join(["source", "target", "weight", *more]) + "\n")
    line = "{}{}{}" + (delimiter + "{}") * len(more) + "\n"
    for (i, j, weight), *rest in zip(edges(adjacency), *more.values(), strict=True):
        text.write(line.format(cells[i], cells[j], weight, *rest))
    stream.write(text.getvalue().encode())


def _write_matrix_market(stream: IO[bytes], adjacency: Any, names: Sequence[str], **_: Any) -> None:
    # One name a line: the format limits lines to 1024 characters.
    comment = "\n".join(f" node {i}: {json.dumps(name)}" for i, name in enumerate(names, start=1))
    lower = scipy.sparse.tril(adjacency, format="coo")
    scipy.io.mmwrite(stream, lower, comment=comment, precision=17, symmetry="symmetric")


def _write_npz(stream: IO[bytes], adjacency: Any, names: Sequence[str], **_: Any) -> None:
    buffer = io.BytesIO()
    scipy.sparse.save_npz(buffer, adjacency)
    short = _shortened(_legible(names))
    with zipfile.ZipFile(buffer, "a") as archive:
        with archive.open("node_names.npy", "w", force_zip64=True) as member:
            np.save(member, np.array(short, dtype=str))
        if short != list(names):
            archive.writestr("node_names.json", json.dumps(list(names)))
    stream.write(buffer.getvalue())


def _shortened(names: list[str]) -> list[str]:
    """So that a few long names do not multiply the size of them all."""
    lengths = np.array([len(name) for name in names])
    width = int(max(_FREE_PADDING / len(names), _LEAST_WIDTH, 4 * lengths.mean()))
    if n_long := np.count_nonzero(lengths > width):
        warnings.warn(
            f'"node_names" has {count(int(n_long), "long name")} cut to {width:,} characters. '
            'The same file has them whole, as "node_names.json".',
            stacklevel=1,
        )
    return _kept_apart(names, [name[:width] for name in names])


def _write_graphml(stream: IO[bytes], adjacency: Any, names: Sequence[str], **more: Any) -> None:
    networkx = require("networkx", "io")
    graph, names = networkx.Graph(), _legible(names)
    graph.add_nodes_from(names)
    for (i, j, weight), *rest in zip(edges(adjacency), *more.values(), strict=True):
        graph.add_edge(names[i], names[j], weight=weight, **dict(zip(more, rest, strict=True)))
    networkx.write_graphml(graph, stream)


_WRITERS: dict[str, Callable[..., None]] = {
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


def check_table_path(path: Path, inputs: Iterable[Path]) -> None:
    _check_path(path, "--output", _TABLES, inputs)
    if path.suffix.lower() == ".parquet":
        require("pyarrow.parquet", "io")


def check_node_table_path(path: Path, inputs: Iterable[Path]) -> None:
    _check_path(path, "--node-table", (".csv", ".tsv", ".parquet"), inputs)
    require("igraph", "cluster")
    if path.suffix.lower() == ".parquet":
        require("pyarrow.parquet", "io")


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


def save_graph(path: Path, adjacency: Any, names: Sequence[str], **more: Any) -> None:
    with _replacing(path) as stream:
        _WRITERS[path.suffix.lower()](stream, adjacency, names, **more)


def write_table(
    stream: IO[bytes], values: np.ndarray, headings: Sequence[Heading], delimiter: str = ","
) -> None:
    """Each number has the fewest digits that give it back, and a missing one is blank."""
    if any(name is not None for name, _ in headings):
        names = _legible([name or "" for name, _ in headings])
        stream.write(f"{delimiter.join(_cell(name, delimiter) for name in names)}\n".encode())
    texts = [(k, cells) for k, (_, cells) in enumerate(headings) if cells is not None]
    for i, row in enumerate(values):
        line = ["" if number == "nan" else number.removesuffix(".0") for number in map(str, row)]
        for k, cells in texts:
            line.insert(k, _cell(_spelt(cells[i]), delimiter))
        stream.write(f"{delimiter.join(line)}\n".encode())


def _write_parquet(stream: IO[bytes], values: np.ndarray, headings: Sequence[Heading]) -> None:
    pyarrow, numbers = require("pyarrow", "io"), iter(values.T)
    columns = [next(numbers) if cells is None else cells for _, cells in headings]
    names = [name or str(k) for k, (name, _) in enumerate(headings)]
    require("pyarrow.parquet", "io").write_table(pyarrow.table(columns, names), stream)


def save_table(path: Path, values: np.ndarray, headings: Sequence[Heading]) -> None:
    with _replacing(path) as stream:
        if (suffix := path.suffix.lower()) == ".npy":
            np.save(stream, values)
        elif suffix == ".parquet":
            _write_parquet(stream, values, headings)
        else:
            write_table(stream, values, headings, "\t" if suffix == ".tsv" else ",")


def new_axes(width: float, height: float) -> Any:
    """Make axes without pyplot, so that no display is needed."""
    figure = require("matplotlib.figure", "plot").Figure((width, height), layout="constrained")
    return figure.add_subplot()


def save_picture(path: Path, axes: Any) -> None:
    for text in axes.texts:  # SVG is XML
        text.set_text(*_legible([text.get_text()]))
    with _replacing(path) as stream:
        axes.figure.savefig(stream, format=path.suffix[1:].lower(), dpi=100)
