"""Files as people save them give the clean table, or a message with the flag that settles it."""

import csv
import datetime
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_array_equal

from mugl._io.formats.readers import read_signals
from mugl._io.signals import ReadOptions

NAMES = ["Zürich", "Bern", "Sion", "Chur"]
VALUES = np.array(
    [
        [1234.5, -2.25, 3.0, 0.125],
        [1334.5, -2.5, 7.0, 0.25],
        [1134.25, 2.75, 4.0, 0.5],
        [1834.5, -1.25, 9.0, 0.75],
        [1034.0, 0.5, 2.0, 0.375],
    ]
)
DATES = [f"2024-01-0{day}" for day in range(1, 6)]
FRAME = pd.DataFrame(VALUES, columns=NAMES)
CELLS = [NAMES, *([repr(value) for value in row] for row in VALUES.tolist())]


def text(rows=CELLS, delimiter=",", **dialect):
    stream = io.StringIO()
    csv.writer(stream, delimiter=delimiter, lineterminator="\n", **dialect).writerows(rows)
    return stream.getvalue()


def with_column(name, cells, at=0, rows=CELLS):
    return [[*row[:at], cell, *row[at:]] for row, cell in zip(rows, [name, *cells], strict=True)]


def with_cell(row, column, cell, rows=CELLS):
    changed = [list(cells) for cells in rows]
    changed[row][column] = cell
    return changed


def savetxt(**settings):
    stream = io.StringIO()
    np.savetxt(stream, VALUES, **settings)
    return stream.getvalue()


CLEAN = text()
DATED = with_column("date", DATES)
BODY = text(CELLS[1:])


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_signals(path, ReadOptions(**options))

    return read


def assert_clean(signals, names=NAMES):
    assert_array_equal(signals.values, VALUES)
    assert signals.column_names == names


SAME_TABLE = {
    "clean": CLEAN,
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": text(delimiter="\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "semicolons": text(delimiter=";"),
    "bars": text(delimiter="|"),
    "aligned": FRAME.to_string(index=False),
    "decimal commas": text(delimiter=";").replace(".", ","),
    "decimal commas and spaces": text(delimiter=" ").replace(".", ","),
    "quoted decimal commas": text([[c.replace(".", ",") for c in row] for row in CELLS]),
    "thousands commas": text([NAMES, *([f"{v:,}" for v in row] for row in VALUES.tolist())]),
    "thousands points": text(delimiter=";").replace(".", ",").replace("\n1", "\n1."),
    "thousands apostrophes": CLEAN.replace("\n1", "\n1'"),
    "typographic minus": CLEAN.replace("-", "\N{MINUS SIGN}"),
    "all quoted": text(quoting=csv.QUOTE_ALL),
    "padded cells": CLEAN.replace(",", " , "),
    "sep line": "sep=;\n" + text(delimiter=";"),
    "titles": "Readings, as of 2024\n\nSource: the roof\n" + CLEAN,
    "padded titles": "Readings,,,\nRows:,5,,\n,,,\n" + CLEAN,
    "prose above spaces": "Table 1 of 2 from the roof of hall 3\n" + text(delimiter=" "),
    "comments": "# made by a logger\n" + text(CELLS[:3]) + "# restarted\n" + text(CELLS[3:]),
    "savetxt": savetxt(header=" ".join(NAMES)),
    "savetxt with commas": savetxt(header=",".join(NAMES), delimiter=","),
    "units": text([NAMES, ["[hPa]", "[C]", "[mm]", "[m/s]"], *CELLS[1:]]),
    "groups": text([["north", "north", "south", "south"], *CELLS]),
    "empty rows": text([NAMES, [], *CELLS[1:3], [""] * 4, ["  "], *CELLS[3:], [""] * 4]),
    "empty columns": text([["", *row[:2], "", *row[2:], "", ""] for row in CELLS]),
    "named empty column": text(with_column("spare", ["NA"] * 5, at=2)),
    "separator after data only": text([NAMES, *([*row, ""] for row in CELLS[1:])]),
    "footnote": CLEAN + "\nSource: the roof\n",
    "total": text([*DATED, ["Total", "1", "2", "3", "4"]]),
    "dates": text(DATED),
    "dates with spaces": text(with_column("when", [f"{d} Jan 2024" for d in range(1, 6)]), "\t"),
    "dates with underscores": text(with_column("when", [f"2024_0{m}" for m in range(1, 6)])),
    "date without values": text([DATED[0], ["2023-12-31", "", "", "", ""], *DATED[1:]]),
    "remarks": text(with_column("remark", ["ok", "", "wet; cold", "two\nlines", "ok"], at=4)),
    "time": text(with_column("Time (s)", ["0.0", "0.11", "0.19", "0.3", "0.42"])),
    "t": text(with_column("t", ["0.0", "0.1", "0.2", "0.3", "0.4"])),
    "year": text(with_column("year", range(2001, 2006))),
    "year last": text(with_column("year", range(2001, 2006), at=4)),
    "year and month": text(
        with_column("year", [1, 1, 2, 2, 2], rows=with_column("month", [11, 12, 1, 2, 3]))
    ),
    "id": text(with_column("sample_id", [7, 3, "3b", 9, 1])),
    "pandas index": FRAME.set_axis([5, 2, 9, 1, 7]).to_csv(),
    "pandas index saved twice": text(
        with_column("", range(5), rows=with_column("Unnamed: 0", range(5)))
    ),
    "R row names": text([NAMES, *with_column("", range(1, 6))[1:]], " "),
}


@pytest.mark.parametrize("content", SAME_TABLE.values(), ids=SAME_TABLE)
def test_same_table_however_saved(read, content):
    assert_clean(read(content))


@pytest.mark.parametrize(
    "content",
    [BODY, savetxt(), savetxt(header="4 sensors at 100 Hz"), "Roof\n" + BODY, text(DATED[1:])],
)
def test_no_header(read, content):
    assert_clean(read(content), ["0", "1", "2", "3"])


def test_western_code_page_is_read_with_a_warning(read):
    with pytest.warns(UserWarning, match="'Zürich' in row 1.*--encoding"):
        assert_clean(read(CLEAN.encode("cp1252")))


def test_other_code_pages_need_the_flag(read):
    names = ["Москва", "Омск", "Уфа", "Сочи"]
    content = text([names, *CELLS[1:]]).encode("cp1251")
    with pytest.raises(ValueError, match=r"row 1 .*--encoding"):
        read(content)
    assert_clean(read(content, encoding="cp1251"), names)


@pytest.mark.parametrize("gap", ["", " ", "NA", "n/a", "NaN", "#N/A", "null", "-", "?"])
@pytest.mark.parametrize(("row", "column"), [(1, 0), (1, 3), (5, 1)])
def test_spellings_of_a_gap(read, gap, row, column):
    expected = VALUES.copy()
    expected[row - 1, column] = np.nan
    assert_array_equal(read(text(with_cell(row, column, gap))).values, expected)


@pytest.mark.parametrize(("cell", "code"), [("-200,0", "-200"), ("-200", "-200.0"), ("bdl", "bdl")])
def test_na_values(read, cell, code):
    content = text(with_cell(1, 1, cell), ";").replace(".", ",")
    assert np.argwhere(np.isnan(read(content, na_values=[code]).values)).tolist() == [[0, 1]]


def test_a_likely_gap_code_is_kept(read):
    assert read(text(with_cell(2, 1, "-9999"))).values[1, 1] == -9999


def test_an_unlabelled_total_is_kept(read):
    assert len(read(text([*CELLS, VALUES.sum(axis=0)])).values) == 6


@pytest.mark.parametrize("typo", ["1.2.3", "l2", "1_0", "2,5", "#DIV/0!", "(2.5)"])
@pytest.mark.parametrize(("row", "column"), [(1, 0), (1, 2), (3, 0), (5, 3)])
def test_a_typo_names_its_row_and_column(read, typo, row, column):
    with pytest.raises(ValueError, match=f"row {row + 1}, column '{NAMES[column]}' holds"):
        read(text(with_cell(row, column, typo)))


@pytest.mark.parametrize("column", range(4))
def test_a_typo_in_the_first_row_does_not_make_it_a_header(read, column):
    with pytest.raises(ValueError, match=f"row 1, column {column + 1} holds 'x7'"):
        read(text(with_cell(0, column, "x7", CELLS[1:])))


@pytest.mark.parametrize("form", ["{}%", "{} kg", "${}", "<{}", "{},5"])
@pytest.mark.parametrize("at", [0, 2])
def test_dressed_numbers_are_not_taken_for_labels(read, form, at):
    content = text(with_column("load", [form.format(n) for n in (4, 8, 1, 6, 3)], at))
    with pytest.raises(ValueError, match=r"row 2, column 'load'.*--skip-columns load"):
        read(content)
    assert_clean(read(content, skip_columns=["load"]))


@pytest.mark.parametrize(
    ("name", "cells", "at"),
    [
        ("T", [13.6, 13.3, 11.9, 12.0, 11.2], 0),
        ("NO", [13, 40, 11, 25, 9], 0),
        ("year", [3.16, 4.41, 4.58, 3.9, 4.2], 4),
        ("ramp", [1, 2, 3, 4, 5], 2),
    ],
)
def test_measurements_that_resemble_labels_are_kept(read, name, cells, at):
    signals = read(text(with_column(name, cells, at)))
    assert signals.column_names[at] == name
    assert signals.values[:, at].tolist() == cells


@pytest.mark.parametrize(
    ("name", "cells"), [("ramp", [1, 2, 3, 4, 5]), ("index", [99.5, 101.2, 98.7, 100.1, 97.0])]
)
def test_a_doubtful_first_column_needs_the_flag(read, name, cells):
    content = text(with_column(name, cells))
    with pytest.raises(ValueError, match=f"--labels {name} if .* --labels none"):
        read(content)
    assert_clean(read(content, labels=[name]))
    assert_clean(read(content, labels=["1"]))
    assert read(content, labels=["none"]).values[:, 0].tolist() == cells


def test_advice_on_labels_keeps_those_already_found(read):
    rows = with_column("year", range(2001, 2006), rows=with_column("class", [1, 0, 0, 1, 0], 4))
    with pytest.raises(ValueError, match="--labels year class if it is labels, or --labels year "):
        read(text(rows))


@pytest.mark.parametrize("corner", ["time", "", "when"])
def test_numbers_beside_a_heading_are_names(read, corner):
    names = ["007", "22016001", "3", "4.50"]
    assert_clean(read(text([[corner, *names], *DATED[1:]])), names)


@pytest.mark.parametrize("names", [["0", "1", "2", "3"], ["90210", "10001", "60601", "73301"]])
def test_a_header_of_bare_numbers_needs_the_flag(read, names):
    content = text([names, *CELLS[1:]])
    with pytest.raises(ValueError, match=r"row 1 .*--header or --no-header"):
        read(content)
    assert_clean(read(content, header=True), names)
    assert_array_equal(read(content, header=False).values, [list(map(float, names)), *VALUES])


@pytest.mark.parametrize("names", [["NA", "EU", "None", "SA"], ["a", "b", "101", "c"]])
def test_names_that_look_like_gaps_or_numbers(read, names):
    assert_clean(read(text([names, *CELLS[1:]])), names)


def test_two_possible_headers_are_joined(read):
    content = text([NAMES, ["hPa", "C", "mm", "m/s"], *CELLS[1:]])
    assert_clean(read(content), ["Zürich hPa", "Bern C", "Sion mm", "Chur m/s"])
    merged = text([["n", "", "s", ""], ["A", "B", "A", "B"], *CELLS[1:]])
    assert_clean(read(merged), ["n A", "n B", "s A", "s B"])
    assert_clean(read(content, skip_rows=[range(2, 3)]))


@pytest.mark.parametrize(("mark", "other"), [".,", ",."])
def test_decimals_or_thousands_need_the_flag(read, mark, other):
    content = "a;b\n1_234;987\n5_100;2_500\n".replace("_", mark)
    with pytest.raises(ValueError, match=r"row 2 .*--decimal"):
        read(content)
    assert read(content, decimal=mark).values.tolist() == [[1.234, 987], [5.1, 2.5]]
    assert read(content, decimal=other).values.tolist() == [[1234, 987], [5100, 2500]]


def test_decimal_commas_that_start_late_in_a_long_file(read):
    rows = [f"{i % 7};{i % 5}" for i in range(1000)]
    values = read("\n".join(["a;b", *rows, "1,5;2"])).values
    assert values.shape == (1001, 2)
    assert values[-1].tolist() == [1.5, 2]


def test_rows_as_nodes(read):
    signals = read(FRAME.T.to_csv(), nodes="rows")
    assert signals.row_names == NAMES
    assert_array_equal(signals.values, VALUES.T)


def test_a_first_node_called_t_is_not_a_header(read):
    names = ["T", "RH", "CO", "NO", "AH"]
    assert read(text(with_column("", names)[1:]), nodes="rows").row_names == names


def test_repeated_years_without_a_header_need_the_flag(read):
    content = text([[2000 + i // 6, i * 7 % 5 + 0.5, i * 3 % 4 + 0.5] for i in range(20)])
    with pytest.raises(ValueError, match="--labels 1 if"):
        read(content, header=False)


def test_row_names_stay_as_typed(read):
    names = ["007", "1e3", "NA", "12", "1.50"]
    assert read(text(with_column("id", names)), nodes="rows", labels=["id"]).row_names == names


def test_label_columns_are_joined_until_rows_differ(read):
    rows = with_column("town", "AABBC", rows=with_column("spot", "xyxyx"))
    assert read(text(rows), nodes="rows").row_names == ["A x", "A y", "B x", "B y", "C x"]


def test_repeated_names_matter_only_for_nodes(read):
    twice = text(with_cell(0, 3, "Bern"))
    with pytest.raises(ValueError, match="columns 2 and 4 are both named 'Bern'"):
        read(twice)
    assert_array_equal(read(twice, nodes="rows").values, VALUES)
    classes = text(with_column("label", [3, 1, 3, 2, 0]))
    with pytest.raises(ValueError, match=r"rows 2 and 4 .*--skip-columns label"):
        read(classes, nodes="rows")
    assert read(classes, nodes="rows", skip_columns=["label"]).row_names == list("01234")


def test_every_omission_is_reported(read):
    rows = with_column("spare", [""] * 5, 5, with_column("sky", ["clear"] * 5, 5, DATED))
    content = "Roof\n" + text([*rows, [DATES[0], *[""] * 6], rows[1]]) + "The end\n"
    assert read(content).notes[1:] == [
        "Column names: row 2",
        "Labels: column 'date'",
        "Skipped: row 1 (above the table); row 10 (notes or totals); row 8 (no values); "
        "column 'sky' (text); column 'spare' (empty)",
    ]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        ("\n \n", {}, "empty"),
        ("a,b,c\n", {}, "no table of numbers"),
        ("1\n2\n3\n", {}, "two columns"),
        (bytes(range(256)) * 4, {}, "not a text table"),
        (CLEAN + "1,2\n", {}, "row 7 has 2 cells where the table has 4"),
        (CLEAN + "1;2;3;4\n", {}, "row 7 has 1 cell"),
        (text([*CELLS[:2], [*CELLS[2], "9"], *CELLS[3:]]), {}, "row 3 has 5 cells"),
        (text([NAMES[:3], *CELLS[1:]]), {}, "row 1 has 3 cells"),
        (text(DATED).replace("2024-01-03", '"2024-01-03'), {}, "row 4 .*quotation"),
        (CLEAN + CLEAN, {}, "row 7 repeats the column names"),
        (CLEAN, {"header": False}, "--skip-rows 1"),
        (CLEAN, {"labels": ["Basel"]}, "no column 'Basel'.*'Bern'"),
        (CLEAN, {"skip_columns": NAMES}, "no column of measurements"),
        (CLEAN, {"sheet": "a"}, "--sheet does not apply to text tables"),
    ],
)
def test_errors_name_the_cause(read, content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, **options)


def test_air_quality_as_published(data_dir):
    path = data_dir / "as_saved" / "AirQualityUCI.csv"
    signals = read_signals(path, ReadOptions(na_values=["-200"]))
    expected = pd.read_csv(path, sep=";", decimal=",").iloc[:9357, 2:15].replace(-200, np.nan)
    assert signals.column_names == list(expected)
    np.testing.assert_allclose(signals.values, expected, rtol=1e-15)


def test_swiss_climate_as_published(data_dir):
    path = data_dir / "as_saved" / "climate-data-swissmean_regSwiss_1.4.txt"
    signals = read_signals(path, ReadOptions())
    expected = pd.read_csv(path, sep="\t", skiprows=15, index_col="time")
    assert signals.values.shape == (162, 19)
    assert signals.column_names == list(expected)
    np.testing.assert_allclose(signals.values, expected, rtol=1e-15)


@pytest.mark.parametrize("name", ["molene_temperature", "swiss_temperature", "animals"])
def test_real_tables(data_dir, name):
    signals = read_signals(data_dir / f"{name}.csv", ReadOptions())
    expected = pd.read_csv(data_dir / f"{name}.csv", index_col=0)
    assert signals.column_names == list(expected)
    np.testing.assert_allclose(signals.values, expected, rtol=1e-15)


@pytest.fixture
def read_book(tmp_path):
    def read_book(sheets, **options):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "book.xlsx")
        return read_signals(tmp_path / "book.xlsx", ReadOptions(**options))

    return read_book


TYPED = [NAMES, *VALUES.tolist()]


@pytest.mark.parametrize(
    "rows",
    [
        TYPED,
        CELLS,
        with_cell(1, 1, "-2,25", TYPED),
        with_column("when", [datetime.date(2024, 1, day) for day in range(1, 6)], rows=TYPED),
        [["Roof"], [], *([None, *row] for row in TYPED)],
    ],
    ids=["numbers", "text", "one decimal comma", "dates", "title and margin"],
)
def test_workbooks(read_book, rows):
    assert_clean(read_book({"About": [["Read me"], ["Version", 2]], "Data": rows}))


def test_several_sheets_need_the_flag(read_book):
    sheets = {"old one": [["a", "b"], [1, 2], [4, 3]], "new": TYPED}
    with pytest.raises(ValueError, match=r"'old one', 'new'.*--sheet 'old one'"):
        read_book(sheets)
    with pytest.raises(ValueError, match="no sheet 'newer'"):
        read_book(sheets, sheet="newer")
    assert_clean(read_book(sheets, sheet="new"))


def test_workbook_errors_name_the_cell(read_book):
    with pytest.raises(ValueError, match="row 5, column 'Bern' holds 'l2'"):
        read_book({"Data": [[], [], *with_cell(2, 1, "l2", TYPED)]})
    with pytest.raises(ValueError, match="cell E2 holds a formula"):
        read_book({"Data": with_column("sum", ["=A2+B2"] * 5, 4, TYPED)})


SAVERS = {".npz": lambda path, content: np.savez(path, **content), ".mat": scipy.io.savemat}


@pytest.mark.parametrize("suffix", SAVERS)
def test_the_only_matrix_is_chosen(tmp_path, suffix):
    path = tmp_path / f"data{suffix}"
    names = np.array(NAMES, dtype=object)
    SAVERS[suffix](path, {"rate": 100, "labels": np.arange(5), "names": names, "X": VALUES})
    assert_array_equal(read_signals(path, ReadOptions()).values, VALUES)


@pytest.mark.parametrize("suffix", SAVERS)
def test_several_matrices_need_the_flag(tmp_path, suffix):
    path = tmp_path / f"data{suffix}"
    SAVERS[suffix](path, {"xy": np.ones((4, 2)), "X": VALUES, "cube": np.ones((2, 2, 2))})
    with pytest.raises(ValueError, match=r"'xy' \(4 x 2\), 'X' \(5 x 4\).*--variable"):
        read_signals(path, ReadOptions())
    with pytest.raises(ValueError, match="no variable 'Y'"):
        read_signals(path, ReadOptions(variable="Y"))
    with pytest.raises(ValueError, match="'cube' is 2 x 2 x 2"):
        read_signals(path, ReadOptions(variable="cube"))
    assert_array_equal(read_signals(path, ReadOptions(variable="X")).values, VALUES)


def test_sparse_arrays(tmp_path):
    scipy.sparse.save_npz(tmp_path / "a.npz", scipy.sparse.csr_matrix(VALUES))
    scipy.io.savemat(tmp_path / "a.mat", {"X": scipy.sparse.csc_matrix(VALUES)})
    for name in ("a.npz", "a.mat"):
        assert_array_equal(read_signals(tmp_path / name, ReadOptions()).values.toarray(), VALUES)


@pytest.mark.parametrize(("dtype", "code"), [("float32", -999.9), ("int16", -200)])
def test_na_values_in_arrays(tmp_path, dtype, code):
    np.save(tmp_path / "a.npy", np.array([[1, code], [3, 4]], dtype))
    values = read_signals(tmp_path / "a.npy", ReadOptions(na_values=[str(code)])).values
    assert_array_equal(values, [[1, np.nan], [3, 4]])


@pytest.mark.parametrize(
    ("array", "message"),
    [(np.ones(3), r"\(3\)"), (VALUES * 1j, "complex"), (VALUES.astype(object), "Object arrays")],
)
def test_arrays_that_are_not_signals(tmp_path, array, message):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(ValueError, match=message):
        read_signals(tmp_path / "a.npy", ReadOptions())


@pytest.mark.parametrize("suffix", [".npy", ".npz", ".mat", ".xlsx", ".xls"])
@pytest.mark.parametrize("content", [CLEAN.encode() * 3, b"PK\x03\x04 cut short"])
def test_damaged_or_misnamed_files(tmp_path, suffix, content):
    path = tmp_path / f"data{suffix}"
    path.write_bytes(content)
    with pytest.raises(ValueError, match="cannot be read"):
        read_signals(path, ReadOptions())
