"""Every format gives the clean table, and so does obeying any error."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from pathlib import Path
from types import SimpleNamespace

import anndata
import h5py
import numpy as np
import pandas as pd
import pytest
import xlwt
from hypothesis import given
from hypothesis import strategies as st
from saved import DATED, FRAME, assert_clean, obey, read
from scipy import sparse

from mugl._cli import main
from mugl._io.tables import bulk
from mugl._support import memory

CASES = Path(__file__).parent / "cases"


@pytest.mark.parametrize(
    ("name", "rows"),
    [
        ("split_date.csv", None),
        ("wrapping_counter.csv", None),
        ("constant_id.csv", None),
        ("probe_names.tsv", None),
        ("stacked.csv", 12),
    ],
)
def test_files_that_were_misread(name, rows):
    table = pd.read_csv(
        CASES / name, sep=r"[,\t]", engine="python", header=bool(rows) + 0, nrows=rows
    )
    assert_clean(obey(CASES / name), expected=table[list("ABCD")])


def test_the_other_cases(tmp_path, capsys):
    assert read(CASES / "split_date.csv").notes[-1] == "Labels: columns 'Yr', 'Mo', 'Dy'"
    assert read(CASES / "two_headers.csv").column_names == [
        "north A",
        "north B",
        "south A",
        "south B",
    ]
    with pytest.raises(ValueError, match=r"starts in row 16.* second with --skip-rows 1-15\."):
        read(CASES / "stacked.csv")
    assert read(CASES / "stacked.csv", "--skip-rows 1-15").values[0, 0] == 389.6
    with pytest.raises(ValueError, match="never calculated"):
        read(CASES / "uncalculated.xlsx")
    FRAME.to_csv(path := tmp_path / "in.csv", index=False)
    assert main(["learn", str(path), "--mask", str(CASES / "mask_no_newline.mtx")]) == 0
    assert re.findall(r"\w,\w(?=,)", capsys.readouterr().out) == ["A,B", "C,D"]
    sparse.save_npz(
        mask := tmp_path / "mask.npz", sparse.csr_array(([1], [99], [0, 1, 1, 1, 1]), (4, 4))
    )
    assert main(["learn", str(path), "--mask", str(mask)]) == 1


@pytest.mark.parametrize("last", [0, -1000])
@pytest.mark.parametrize("as_mask", [False, True])
def test_sparse_offsets_that_scipy_lets_through(tmp_path, capsys, last, as_mask):
    parts = {"data": np.ones(4), "indices": [1, 0, 3, 2], "indptr": [0, 1, 2, 3, last]}
    np.savez(bad := tmp_path / "bad.npz", format="csr", shape=[4, 4], **parts)
    np.save(good := tmp_path / "good.npy", FRAME)
    assert main(["learn", *[str(good), "--mask"] * as_mask, str(bad)]) == 1
    assert "out of order" in capsys.readouterr().err


@pytest.mark.parametrize("side", [10**8, 10**10])
def test_a_vast_empty_sparse_matrix_is_refused_at_once(tmp_path, capsys, monkeypatch, side):
    monkeypatch.setattr(memory, "available", lambda: 2e9)
    text = f"%%MatrixMarket matrix coordinate real general\n6 {side} 1\n1 1 1\n"
    (path := tmp_path / "in.mtx").write_text(text)
    assert main(["learn", str(path)]) == 1
    assert "Leave out" in (error := capsys.readouterr().err) and f"{side:,}" in error


def test_text_that_names_the_rows_counts_as_labels(tmp_path):
    FRAME.assign(name=[f"s{k}" for k in range(60)], note="x").to_csv(
        path := tmp_path / "in.csv", index=False
    )
    signals = read(path, "--nodes rows")
    assert signals.row_names[:2] == ["s0", "s1"]
    assert signals.notes[-2:] == ["Labels: column 'name'", "Skipped: column 'note' (text)"]


LABELS = {
    "counter": [np.arange(60) % 16],
    "falling dates": [DATED.index.strftime("%Y%m%d")[::-1]],
    "stations and dates": [[240] * 30 + [260] * 30, [*DATED.index.strftime("%Y%m%d")[:30]] * 2],
    "elapsed": [np.arange(60) / 2],
    "station": [np.full(60, 35012004)],
    "milliseconds": [1_700_000_000_000 + 40 * np.arange(60) + 45 * (np.arange(60) % 7 == 0)],
    "date": [DATED.index.year, DATED.index.month, DATED.index.day],
    "names": [[f"{1000 + k}_s_at" for k in range(60)]],
    "wells": [[f"{k // 6 + 1}{'ABCDEF'[k % 6]}" for k in range(60)]],
}


@given(
    st.sampled_from(list(LABELS)), st.sampled_from(["", "gaps", "again", "second"]), st.booleans()
)
def test_obeying_an_error_gives_the_clean_table(tmp_path_factory, labels, flaw, at_end):
    expected, table = FRAME.copy(), FRAME.astype(object)
    if flaw == "gaps":
        table.iloc[[3, 9, 20], [0, 2]], expected.iloc[[3, 9, 20], [0, 2]] = ["bdl", "ERR"], np.nan
    for k, column in enumerate(LABELS[labels] if not flaw else ()):
        table.insert(
            4 if at_end and labels in ("counter", "elapsed", "station", "milliseconds") else k,
            f"x{k}",
            column,
        )
    lines = table.to_csv(index=False).splitlines()
    if flaw == "again":
        lines[31:31] = lines[:1]
    if flaw == "second":
        lines += ["", "Counts", *lines[:9], "", "More", *lines[:9]]
    (path := tmp_path_factory.mktemp("obey") / "in.csv").write_text("\n".join(lines))
    assert_clean(obey(path), expected=expected)


def zipped(data):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("folder/table.csv", data)
        archive.writestr("__MACOSX/._table.csv", "")
    return stream.getvalue()


PACKERS = {".gz": gzip.compress, ".bz2": bz2.compress, ".xz": lzma.compress, ".zip": zipped}


@pytest.mark.parametrize("suffix", PACKERS)
def test_compressed_files_and_standard_input(tmp_path, monkeypatch, suffix):
    (path := tmp_path / f"in.csv{suffix}").write_bytes(
        packed := PACKERS[suffix](DATED.to_csv().encode())
    )
    assert_clean(read(path))
    for data in (packed, DATED.to_csv().encode(), DATED.to_parquet()):
        monkeypatch.setattr("sys.stdin", SimpleNamespace(buffer=io.BytesIO(data), isatty=bool))
        assert_clean(read(Path("-")))
    with pytest.raises(ValueError, match=r"expands to over 0\.001 MB.*--max-size"):
        read(path, "--max-size 0.001")
    path.write_bytes(packed[:-30])
    with pytest.raises(ValueError, match="cannot be read as"):
        read(path)
    path.write_bytes(packed)
    monkeypatch.setattr("mugl._support.memory.available", lambda: 1000)
    with pytest.raises(MemoryError, match="expands past"):
        read(path)


def test_tables_in_other_formats(tmp_path):
    DATED.to_parquet(tmp_path / "in.parquet")
    FRAME.set_index(FRAME.A.rename("key")).to_parquet(tmp_path / "indexed.parquet")
    DATED.reset_index().to_feather(tmp_path / "in.feather")
    DATED.to_excel(tmp_path / "in.ods", engine="odf")
    sheet = (book := xlwt.Workbook()).add_sheet("one")
    for (i, j), cell in np.ndenumerate(np.vstack([FRAME.columns, FRAME.astype(object)])):
        sheet.write(i + 2, j + 1, cell)
    book.save(tmp_path / "in.xls")
    for path in tmp_path.iterdir():
        assert_clean(read(path))
    assert read(tmp_path / "in.parquet", "--nodes rows").row_names[1] == "2024-01-10"


def test_hdf5(tmp_path, capsys):
    with h5py.File(tmp_path / "in.h5", "w") as file:
        file["group/signals"], file["times"] = FRAME.values, np.arange(60)
    with h5py.File(tmp_path / "in.mat", "w", userblock_size=512) as file:
        file["X"], file["name"] = FRAME.values.T, np.ones((5, 2), np.uint16)
        file["X"].attrs["MATLAB_class"], file["name"].attrs["MATLAB_class"] = (
            np.bytes_("double"),
            np.bytes_("char"),
        )
    with open(tmp_path / "in.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    for name in ("in.h5", "in.mat"):
        assert_clean(read(tmp_path / name), None)
    cells = anndata.AnnData(sparse.csr_matrix(FRAME.values), obsm={"X_pca": FRAME.values[:, :2]})
    cells.obs_names = [f"cell{k}" for k in range(60)]
    cells.write_h5ad(path := tmp_path / "in.h5ad")
    assert_clean(read(path, "--variable X_pca"), "01", FRAME.values[:, :2])
    assert main(["learn", str(path), "--model", "neighbors"]) == 0
    assert "\ncell0,cell" in capsys.readouterr().out


@pytest.mark.parametrize("dialect", [{}, {"sep": ";", "decimal": ",", "lineterminator": "\r\n"}])
@pytest.mark.parametrize("flaw", ["", "NA", "oops", "1;2,3;4,5", '"', "short", "blank", "names"])
def test_the_bulk_reads_and_fails_as_single_rows_do(tmp_path, monkeypatch, dialect, flaw):
    lines = pd.concat([DATED] * 5).to_csv(**dialect).split("\n")
    start, mark, _ = lines[200].rpartition(dialect.get("sep", ","))
    if flaw:
        lines[200] = {"short": start, "blank": "", "names": lines[0]}.get(flaw, start + mark + flaw)
    (path := tmp_path / "in.csv").write_bytes("\n".join(lines).encode())

    def outcome():
        try:
            signals = read(path)
        except ValueError as error:
            return str(error)
        return signals.values.round(9).tobytes(), signals.row_names, signals.notes

    expected, parse, parsed = outcome(), bulk._parse, []
    monkeypatch.setattr(bulk, "PIECE", 900)
    monkeypatch.setattr(bulk, "_ENDS", 200)
    monkeypatch.setattr(bulk, "_parse", lambda *a: parsed.append(parse(*a)) or parsed[-1])
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert outcome() == expected
    assert any(parsed) or flaw == '"'
