"""Read signals from a file of any supported kind."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path

from mugl._io.formats import arrays, columnar, h5ad, hdf5, netcdf, square_files, suspects, tenx
from mugl._io.formats.declared import with_declared
from mugl._io.formats.node_names import tell_nodes_apart
from mugl._io.formats.spreadsheets import SheetGrid
from mugl._io.formats.unpacking import STANDARD_INPUT, unpacked
from mugl._io.formats.word_vectors import is_word_vectors, read_word_vectors
from mugl._io.messages import flag
from mugl._io.signals import FileSignals, ReadOptions
from mugl._io.tables.table import read_table
from mugl._io.tables.text import TextGrid

_OF_MODEL = {"nodes", "nodes_given", "metric", "covariance", "missing", "is_record"}
_ANY_FILE = _OF_MODEL | {"na_values", "max_size"}
_ANY_ARRAY = _ANY_FILE | {"variable"}
_ANY_TABLE = _ANY_FILE | {"header", "labels", "long", "skip_rows", "skip_columns", "decimal"}
_ANY_TYPED = _ANY_TABLE - {"header", "decimal"}
_WORKBOOKS = ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"
_UNSUPPORTED = ".zst", ".7z", ".rar", ".tgz", ".tar"


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Check that there is something to read, and put the file's name before any complaint."""
    try:
        if not path.exists() and path != STANDARD_INPUT:
            raise ValueError("there is no such file. Check its name and folder.")
        if path.is_file() and not path.stat().st_size:
            raise ValueError("it is empty. Save it again.")
        yield
    except ValueError as error:
        name = "standard input" if path == STANDARD_INPUT else path
        raise ValueError(f"{name}: {error}") from error


def read_signals(path: Path, options: ReadOptions) -> FileSignals:
    with naming(path):
        signals = _read_path(path, options)
        suspects.blank_codes(signals, options)
        signals = netcdf.without_empty_points(signals) if signals.usual_nodes else signals
        tell_nodes_apart(signals, options.nodes_of(signals))
        if options.is_square:
            square_files.complete(signals, options)
        elif options.missing == "raise" or options.is_record:  # or the user has said there are gaps
            square_files.refuse_triangle(signals, options)
    return signals


def _read_path(path: Path, options: ReadOptions) -> FileSignals:
    if path != STANDARD_INPUT and (path.is_dir() or tenx.has_barcodes(path)):
        _check_flags(options, _ANY_ARRAY, "10x files")
        return (tenx.read_folder if path.is_dir() else tenx.read_lone_matrix)(path, options)
    with unpacked(path, options.max_size) as plain:
        return _read_file(plain, options)


def _read_file(path: Path, options: ReadOptions) -> FileSignals:
    if (suffix := path.suffix.lower()) in _UNSUPPORTED:
        raise ValueError(f"{suffix} files cannot be read. Save it as CSV, Parquet or .npy.")
    if suffix in (*arrays.SUFFIXES, *netcdf.SUFFIXES, ".h5ad"):
        _check_flags(options, _ANY_ARRAY, "arrays")
        return _read_variable(path, options)
    if suffix in columnar.SUFFIXES:
        _check_flags(options, _ANY_TYPED, "Parquet and Feather")
        return columnar.read_columnar(path, options)
    if suffix in _WORKBOOKS:
        _check_flags(options, _ANY_TABLE | {"sheet"}, "workbooks")
        return read_table(SheetGrid(path, options), options)
    return _read_text(path.read_bytes(), suffix, options)  # once, as a pipe cannot be read again


def _read_text(data: bytes, suffix: str, options: ReadOptions) -> FileSignals:
    if columnar.is_json_lines(data):
        _check_flags(options, _ANY_TYPED, "JSON Lines")
        return columnar.read_json_lines(data, options)
    if suffix == ".json":
        raise ValueError(".json files cannot be read. Save it as JSON Lines, CSV, Parquet or .npy.")
    _check_flags(options, _ANY_TABLE | {"delimiter", "encoding"}, "text tables")
    may_be_words = not _others(options, _ANY_FILE | {"skip_rows", "encoding"})
    if may_be_words and not options.is_square and is_word_vectors(data, suffix, options):
        return read_word_vectors(data, options)
    options, notes = with_declared(data, suffix, options)
    signals = read_table(TextGrid(data, options), options)
    signals.notes += notes
    return signals


def _read_variable(path: Path, options: ReadOptions) -> FileSignals:
    suffix, variable = path.suffix.lower(), options.variable
    if suffix in netcdf.SUFFIXES:
        return netcdf.read_netcdf(path, variable)
    if suffix == ".h5ad" or (suffix in hdf5.SUFFIXES and h5ad.is_anndata(path)):
        return h5ad.read_h5ad(path, variable)
    if suffix in hdf5.SUFFIXES and (groups := tenx.matrices_in(path, variable)):
        return tenx.read_h5(path, groups, options)
    return arrays.read_array(path, variable)


def _others(options: ReadOptions, allowed: set[str]) -> list[str]:
    given = (each.name for each in fields(options) if getattr(options, each.name) != each.default)
    return [name for name in given if name not in allowed]


def _check_flags(options: ReadOptions, allowed: set[str], kind: str) -> None:
    for name in _others(options, allowed):
        shown = flag("no_" * (getattr(options, name) is False) + name)
        raise ValueError(f"{shown} does not apply to {kind}. Leave it out.")
