"""What was not asked for is not read, and a stray cell does not widen a sheet."""

import tracemalloc
import zipfile

import anndata
import h5netcdf
import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
import xlwt
from saved import FRAME, assert_clean, read
from scipy import sparse

from mugl._io.formats import calamine, hdf5, open_document
from mugl._io.formats.spreadsheets import SheetGrid
from mugl._io.signals import ReadOptions
from mugl._io.tables.cells import cell_text

VALUES = FRAME.to_numpy()


def calls(monkeypatch, owner, name):
    seen, original = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *a, **k: seen.append(a) or original(*a, **k))
    return seen


@pytest.mark.parametrize(
    ("name", "parts"),
    [("X", {"X", "var"}), ("counts", {"layers/counts", "var"}), ("X_pca", {"obsm/X_pca"})],
)
def test_anndata(tmp_path, name, parts):
    cells = anndata.AnnData(VALUES, layers={"counts": sparse.csr_matrix(VALUES)})
    cells.obsm["X_pca"], cells.obs["size"], cells.uns["extra"] = VALUES, VALUES[:, 0], VALUES
    cells.write_h5ad(path := tmp_path / "in.h5ad")
    with h5py.File(path, "a") as file:  # anndata refuses to read these now
        for part in {"X", "var", "layers/counts", "obsm/X_pca", "obs/size", "uns"} - parts:
            file[part].attrs["encoding-type"] = "unknown"
    signals = read(path, f"--variable {name}")
    np.testing.assert_array_equal(sparse.csr_array(signals.values).toarray(), VALUES)
    assert signals.row_names == list(cells.obs_names)
    with pytest.raises(ValueError, match="takes 'X_pca', 'counts', 'X'"):
        read(path, "--variable other")


def test_the_oldest_layout_of_anndata(tmp_path):
    with h5py.File(path := tmp_path / "in.h5ad", "w") as file:
        file["X"] = VALUES
        file["obs"] = np.array([(f"c{k}",) for k in range(60)], [("index", "S3")])
        file["var"] = np.array([(name,) for name in "ABCD"], [("index", "S1")])
    assert_clean(read(path))


def test_groups_of_netcdf(tmp_path, monkeypatch):
    with h5netcdf.File(path := tmp_path / "in.nc", "w") as file:
        for k in range(6):
            (group := file.create_group(f"s{k}")).dimensions = {"time": 60, "x": 4}
            group.create_variable("v", ("time", "x"), data=VALUES + k)
    groups, files = calls(monkeypatch, xr, "open_dataset"), calls(monkeypatch, h5py.File, "close")
    assert_clean(read(path, "--variable s3/v"), "0123", VALUES + 3)
    assert len(groups) == 2  # with the root, for its coordinates
    with pytest.raises(ValueError, match=r"takes 's0/v' .* 's5/v'"):
        read(path, "--variable s9/v")
    assert len(files) == 2


def test_variables_of_classic_netcdf(tmp_path):
    data = xr.Dataset({"v": (("time", "x"), VALUES), "large": (("a", "b"), np.ones((1000, 1000)))})
    data.to_netcdf(path := tmp_path / "in.nc", engine="scipy")
    read(path, "--variable v")  # for the imports
    tracemalloc.start()
    try:
        assert_clean(read(path, "--variable v"), "0123")
        assert tracemalloc.get_traced_memory()[1] < data.large.nbytes / 4
    finally:
        tracemalloc.stop()


def test_datasets_of_hdf5(tmp_path, monkeypatch):
    matrix = sparse.csc_array(VALUES)
    with h5py.File(path := tmp_path / "in.h5", "w") as file:
        file.update({f"x{k}": VALUES + k for k in range(20)})
        file.update({"s/data": matrix.data, "s/ir": matrix.indices, "s/jc": matrix.indptr})
        file["s"].attrs["MATLAB_sparse"] = 60
    np.testing.assert_array_equal(read(path, "--variable s").values.toarray(), VALUES)
    looks, reads = calls(monkeypatch, hdf5, "_variable"), calls(monkeypatch, hdf5, "checked")
    assert_clean(read(path, "--variable x3"), None, VALUES + 3)
    assert len(looks) == 1
    with pytest.raises(ValueError, match=r"several matrices: 's' \(60 x 4\)"):
        read(path)
    assert not reads


def workbook(path, strays, left=0):
    rows = enumerate([list("ABCD"), *VALUES.tolist()])
    cells = {(i, left + j): value for i, row in rows for j, value in enumerate(row)} | strays
    if path.suffix == ".xls":
        sheet = (book := xlwt.Workbook()).add_sheet("data")
        book.add_sheet("other").write(0, 0, "title")
        book.add_sheet("empty")
        for (i, j), value in cells.items():
            sheet.write(i, j, value)
    else:
        book = openpyxl.Workbook()
        for (i, j), value in cells.items():
            book.active.cell(i + 1, j + 1, value)
    book.save(path)
    return path


@pytest.mark.parametrize("suffix", [".xlsx", ".xls"])
@pytest.mark.parametrize("row", [0, 1, 30, 5000])
def test_a_stray_note(tmp_path, suffix, row):
    path = workbook(tmp_path / f"in{suffix}", {(row, 255): "note", (9, 100): " "}, left=2)
    assert {len(each.cells) for each in SheetGrid(path, ReadOptions()).rows()} == {6}
    assert_clean(signals := read(path))
    assert f"Skipped: IV{row + 1} (far to the right)" in signals.notes


def test_a_stray_number(tmp_path):
    path = workbook(tmp_path / "in.xlsx", {(5, 255): 7})
    with pytest.warns(UserWarning, match="were skipped, in IV6"):
        assert_clean(read(path))
    assert_clean(read(path, "--skip-columns 256"))


def test_a_far_column_is_no_stray(tmp_path):
    column = {(i, 99): value for i, value in enumerate(["E", *VALUES[:, 0].tolist()])}
    assert_clean(read(workbook(tmp_path / "in.xlsx", column)), "ABCDE", VALUES[:, [0, 1, 2, 3, 0]])


def test_sheets(tmp_path):
    sheets = calamine.read_sheets(workbook(tmp_path / "in.xls", {}), "other")
    assert sheets == {"data": {}, "other": {1: {0: "title"}}, "empty": {}}


def test_the_place_of_a_table_is_kept(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "in.ods", engine="odf") as book:
        FRAME.to_excel(book, index=False, startrow=3, startcol=2)
    top = next(SheetGrid(path, ReadOptions()).rows())
    assert (top.number, top.cells) == (4, ["", "", *"ABCD"])


def with_rows(path, rows):
    """An .ods file with these rows of XML below the table."""
    FRAME.to_excel(path, header=False, index=False, engine="odf")
    with zipfile.ZipFile(path) as book:
        members = {name: book.read(name) for name in book.namelist()}
    end = b"</table:table>"
    with zipfile.ZipFile(path, "w") as book:
        for name, data in members.items():
            book.writestr(name, data.replace(end, rows.encode() + end))
    return path


def row_of(*cells, height=1):
    inner = "".join(f"<table:table-cell {cell}</table:table-cell>" for cell in cells)
    return f'<table:table-row table:number-rows-repeated="{height}">{inner}</table:table-row>'


def test_the_last_cell_of_an_open_document(tmp_path):
    note = 'office:value-type="string"><text:p>note</text:p>'
    rows = row_of(">", height=2**20 - 61) + row_of('table:number-columns-repeated="16383">', note)
    assert_clean(signals := read(with_rows(tmp_path / "in.ods", rows)), "0123")
    assert "Skipped: XFD1048576 (far to the right)" in signals.notes
    endless = row_of(f'table:number-columns-repeated="16384" {note}', height=2**31)
    with pytest.raises(MemoryError, match="repeated cells"):
        read(with_rows(tmp_path / "in.ods", endless))


def test_a_comment_is_not_its_cells_text(tmp_path):
    row = row_of("><office:annotation><text:p>remark</text:p></office:annotation>")
    assert len(open_document.read_sheets(with_rows(tmp_path / "in.ods", row), None)["Sheet1"]) == 60


def test_open_documents_are_read_as_by_calamine(tmp_path):
    typed = [
        'percentage" office:value="0.125"><text:p>13%</text:p>',
        'float" office:value="2" table:number-columns-repeated="3">',
        'date" office:date-value="2024-01-02">',
        'date" office:date-value="2024-01-02T03:04:05">',
        'boolean" office:boolean-value="false">',
        'time" office:time-value="PT09H30M05S">',
        'string" office:string-value="kept"><text:p>shown</text:p>',
        'string"><text:p>a'
        '<text:s text:c="2"/><text:span>b</text:span>c</text:p><text:p>&amp;</text:p>',
    ]
    row = row_of(">", *(f'office:value-type="{cell}' for cell in typed), height=2)
    second = '</table:table><table:table table:name="second">' + row_of(">", height=3)
    path = with_rows(tmp_path / "in.ods", row + second + row)

    def texts(reader, wanted):
        sheets = reader.read_sheets(path, wanted)
        rows = ((name, k, row) for name in sheets for k, row in sheets[name].items())
        return {(name, k, j): cell_text(cell) for name, k, row in rows for j, cell in row.items()}

    for wanted in (None, "second"):
        assert texts(open_document, wanted) == texts(calamine, wanted) != {}
