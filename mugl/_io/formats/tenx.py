"""The counts that 10x Genomics' Cell Ranger writes, as a folder or as an .h5 file.

They are stored with a row for each feature, and handed on as in AnnData, with one for each cell.
"""

import re
import warnings
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

from scipy import sparse

from mugl._io.formats import hdf5
from mugl._io.formats.matrix_market import read_matrix_market
from mugl._io.formats.node_names import as_texts
from mugl._io.formats.sparse_files import checked
from mugl._io.formats.unpacking import unpacked
from mugl._io.formats.variables import no_variable
from mugl._io.messages import count, flag, listing, quote
from mugl._io.signals import FileSignals, ReadOptions

_MATRIX = re.compile(r"(.*)\.mtx(\.gz)?", re.IGNORECASE)
_FEATURES = "features|genes?|peaks"
_GENES = "Gene Expression"
_PARTS = {"barcodes", "data", "indices", "indptr", "shape"}
# Where Cell Ranger puts a matrix, seen from its folder of outputs or from the one above. The first
# place that has one is taken. `cellranger multi` keeps a sample's cells apart from the raw counts.
_SAMPLES = "per_sample_outs/**/*"
_PLACES = "*", _SAMPLES, f"outs/{_SAMPLES}", "*/*", "*/*/*", "outs/*/*/*", "*/count/*/*"


class _Counts(NamedTuple):
    matrix: Any
    barcodes: list[str]
    features: list[str]
    kinds: list[str]
    """Of each feature. The older layout has only genes."""


def has_barcodes(path: Path) -> bool:
    return bool(_MATRIX.fullmatch(path.name) and _beside(path, "barcodes"))


def read_folder(folder: Path, options: ReadOptions) -> FileSignals:
    for pattern in _PLACES:
        if found := sorted(filter(has_barcodes, folder.glob(pattern))):
            break
    else:
        raise ValueError(
            "this is a folder, with no 10x matrix.mtx beside its barcodes.tsv. Name a file in it."
        )
    # A matrix may have been unpacked beside its compressed file.
    found = [path for path in found if path.suffix != ".gz" or path.with_suffix("") not in found]
    if len(found) > 1:
        paths = listing([repr(str(path.relative_to(folder))) for path in found])
        raise ValueError(f"it holds several 10x matrices: {paths}. Name one of those files.")
    signals = _by_cell(_whole_folder(found[0], options.max_size), options.variable)
    signals.notes[0] += f", from {found[0].relative_to(folder)}"
    return _with_hint(signals, options)


def _with_hint(signals: FileSignals, options: ReadOptions) -> FileSignals:
    if options.nodes == "columns" and not options.nodes_given:
        signals.notes.append("The nodes are features. For a graph of the cells, add --nodes rows.")
    return signals


def read_lone_matrix(path: Path, options: ReadOptions) -> FileSignals:
    """The cells are the nodes, as this file's columns or as a 10x folder's rows.

    Names that do not fit are passed over, as the matrix is what was asked for.
    """
    values, barcodes, lines = _read_files(path, options.max_size)
    if len(barcodes) != values.shape[1]:
        names = barcodes, [str(k) for k in range(values.shape[1])]
        return (
            FileSignals(values, *names) if len(barcodes) == values.shape[0] else FileSignals(values)
        )
    lines = lines if len(lines) == values.shape[0] else [[str(k)] for k in range(values.shape[0])]
    signals = _by_cell(_counts(values, barcodes, lines), options.variable)
    if options.nodes == "columns":
        return signals.transposed()
    warnings.warn(
        "the rows of a 10x matrix are genes, so its cells were taken as the nodes. For a graph of "
        "the genes, name the folder, with --nodes columns.",
        stacklevel=1,
    )
    return signals


def _beside(matrix: Path, kind: str) -> Path | None:
    """The file of that kind, whose name has the same sample's name round it, as on GEO."""
    stem = re.sub(r"\.mtx(\.gz)?$", "", matrix.name.lower())
    sample = re.fullmatch(r"(.*)(?:matrix|counts)(.*)", stem)
    before, after = map(re.escape, sample.groups() if sample else ("", ""))
    pattern = rf"{before}({kind})(_names)?{after}\.(tsv|txt|bed)(\.gz)?"
    files = sorted(matrix.parent.iterdir()) if sample else ()
    return next((path for path in files if re.fullmatch(pattern, path.name.lower())), None)


def _read_files(matrix: Path, limit: float) -> tuple[Any, list[str], list[list[str]]]:
    with unpacked(matrix, limit) as plain:
        values = sparse.csr_array(read_matrix_market(plain))
    barcodes, features = (_lines(_beside(matrix, kind), limit) for kind in ("barcodes", _FEATURES))
    return values, [cells[0] for cells in barcodes], features


def _whole_folder(matrix: Path, limit: float) -> _Counts:
    values, barcodes, lines = _read_files(matrix, limit)
    if values.shape != (len(lines), len(barcodes)):
        raise ValueError(
            f"{matrix.name} has {values.shape[0]:,} rows and {values.shape[1]:,} columns, but the "
            f"files beside it name {count(len(lines), 'feature')} and "
            f"{count(len(barcodes), 'barcode')}. Take all three files from one run of Cell Ranger, "
            "or name the matrix itself."
        )
    return _counts(values, barcodes, lines)


def _counts(values: Any, barcodes: list[str], lines: list[list[str]]) -> _Counts:
    features = list(map(_feature, lines))
    return _Counts(values, barcodes, [name for name, _ in features], [kind for _, kind in features])


def _feature(cells: list[str]) -> tuple[str, str]:
    """Its name and kind. A line has an identifier, then a symbol and a kind; or a peak's place."""
    if len(cells) == 3 and cells[1].isdecimal() and cells[2].isdecimal():
        return "{}:{}-{}".format(*cells), "Peaks"
    return cells[:2][-1], cells[2] if len(cells) > 2 else _GENES


def _lines(path: Path | None, limit: float) -> list[list[str]]:
    if path is None:
        return []
    try:
        with unpacked(path, limit) as plain:
            text = plain.read_text("utf-8-sig", errors="replace")
    except ValueError as error:
        raise ValueError(f"{path.name}: {error}") from error
    return [line.strip().split("\t") for line in text.split("\n") if line.strip()]


def matrices_in(path: Path, wanted: str | None) -> list[str]:
    """The groups of an .h5 file that hold counts: "matrix", or in the older layout each genome.

    There are none if a plain dataset is `wanted`.
    """
    with hdf5.opened(path) as file:
        if wanted and hasattr(file.get(wanted), "shape"):
            return []
        links = (name for name in file if hasattr(file.get(name, getlink=True), "path"))
        own = sorted(set(file).difference(links))  # a link may be broken
        return [name for name in own if hasattr(file[name], "keys") and _has_parts(file[name])]


def _has_parts(group: Any) -> bool:
    return all(part in group for part in _PARTS)


def read_h5(path: Path, groups: list[str], options: ReadOptions) -> FileSignals:
    variable, choices = options.variable, listing([quote(group) for group in groups])
    if variable in groups:
        groups, variable = [variable], None
    elif len(groups) > 1:
        raise ValueError(
            f"it holds the genomes {choices}. Choose one, as in {flag('variable', groups[0])}."
        )
    with hdf5.opened(path) as file:
        group = file[groups[0]]
        parts = tuple(group[name][()] for name in ("data", "indices", "indptr"))
        matrix = checked(sparse.csc_array(parts, tuple(group["shape"][()])))
        names = as_texts(group["features/name" if "features" in group else "gene_names"][()])
        kinds = as_texts(group.get("features/feature_type", [_GENES] * len(names))[:])
        barcodes = as_texts(group["barcodes"][()])
        if matrix.shape != (len(names), len(barcodes)) or len(kinds) != len(names):
            raise ValueError("its names do not fit its matrix")
    return _with_hint(_by_cell(_Counts(matrix, barcodes, names, kinds), variable), options)


def _by_cell(counts: _Counts, wanted: str | None) -> FileSignals:
    """Of one kind of feature, as counts of antibodies or guides are on quite another scale."""
    sizes = Counter(counts.kinds)
    if wanted and wanted not in sizes:
        raise no_variable(wanted, listing([quote(each) for each in sizes]))
    # Other programs write there what sort of gene each is.
    kind = wanted or (_GENES if _GENES in sizes else None)
    kept = [i for i, each in enumerate(counts.kinds) if kind in (each, None)]
    values = sparse.csr_array(counts.matrix.T)
    notes = ["Format: 10x Genomics"]
    if kind and len(sizes) > 1:
        kinds = listing([f"{quote(each)} ({size:,})" for each, size in sizes.items()])
        values, notes = values[:, kept], [*notes, f"Variable: {quote(kind)} of {kinds}"]
    return FileSignals(values, counts.barcodes, [counts.features[i] for i in kept], notes)
