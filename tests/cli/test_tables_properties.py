"""Properties of the table reader over generated files."""

import csv
import io
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from mugl._io.formats.readers import read_signals
from mugl._io.signals import ReadOptions

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

NUMBERS = st.floats(allow_nan=False, allow_infinity=False) | st.integers(-5000, 5000).map(
    lambda n: n / 8
)
NAMES = st.text("abxyzÄé東 ,;\"'=", max_size=5).map(lambda tail: f"Q{tail}".strip())


@dataclass
class Table:
    names: list
    values: np.ndarray
    cells: list
    delimiter: str
    decimal: str
    encoding: str
    line_end: str
    titles: list
    dated: bool

    def read(self, path, **options):
        stream = io.StringIO()
        writer = csv.writer(stream, delimiter=self.delimiter, lineterminator=self.line_end)
        writer.writerows([title] for title in self.titles)
        writer.writerow(["date"] * self.dated + self.names)
        for day, cells in enumerate(self.cells, start=10):
            writer.writerow([f"2024-01-{day}"] * self.dated + cells)
        path.write_bytes(stream.getvalue().encode(self.encoding))
        return read_signals(path, ReadOptions(**options))


@st.composite
def tables(draw):
    names = draw(st.lists(NAMES, min_size=2, max_size=5, unique=True))
    row = st.lists(NUMBERS, min_size=len(names), max_size=len(names))
    rows = draw(st.lists(row, min_size=2, max_size=6))
    decimal = draw(st.sampled_from(".,"))
    return Table(
        names,
        np.array(rows),
        [[repr(value).replace(".", decimal) for value in row] for row in rows],
        draw(st.sampled_from(",;\t|")),
        decimal,
        draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"])),
        draw(st.sampled_from(["\n", "\r\n", "\r"])),
        draw(st.lists(st.sampled_from(["", "Roof log", "Run 3 of 4", "# v2"]), max_size=3)),
        draw(st.booleans()),
    )


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "table.csv"


@given(tables())
def test_a_table_comes_back_exactly_or_after_one_question(path, table):
    try:
        signals = table.read(path)
    except ValueError as error:
        assert "--decimal point or" in str(error) or "--labels" in str(error)
        signals = table.read(path, decimal=table.decimal, labels=["none"])
    assert signals.column_names == table.names
    assert_array_equal(signals.values, table.values)


@given(tables(), st.data(), st.sampled_from(["x{}", "{}x", "{}..", "--{}"]))
def test_one_typo_is_always_located(path, table, data, typo):
    i = data.draw(st.integers(0, len(table.cells) - 1))
    j = data.draw(st.integers(0, len(table.names) - 1))
    table.cells[i][j] = typo.format(table.cells[i][j])
    with pytest.raises(ValueError) as caught:
        table.read(path, decimal=table.decimal)
    assert f"row {len(table.titles) + i + 2}, column {table.names[j]!r}" in str(caught.value)


@given(tables(), st.data(), st.sampled_from(["", "NA", "nan"]))
def test_a_gap_changes_only_its_own_cell(path, table, data, gap):
    i = data.draw(st.integers(0, len(table.cells) - 1))
    j = data.draw(st.integers(0, len(table.names) - 1))
    table.cells[i][j], table.values[i, j] = gap, np.nan
    signals = table.read(path, decimal=table.decimal, labels=["none"])
    assert_array_equal(signals.values, table.values)


PIECES = [
    "1",
    "2.5",
    "3,5",
    "inf",
    "a",
    "time",
    "NA",
    "#",
    '"',
    " ",
    "\t",
    ",",
    ",",
    ";",
    "\n",
    "\n",
]


@given(
    st.binary(max_size=60)
    | st.lists(st.sampled_from(PIECES), min_size=10, max_size=40).map(
        lambda p: "".join(p).encode()
    ),
    st.sampled_from(["columns", "rows"]),
    st.sampled_from([None, True, False]),
)
def test_any_bytes_give_a_named_matrix_or_advice(path, content, nodes, header):
    path.write_bytes(content)
    try:
        signals = read_signals(path, ReadOptions(nodes=nodes, header=header))
    except ValueError as error:
        assert str(error).endswith(".")  # a sentence of ours, not a stray error from NumPy
    else:
        assert signals.values.shape == (len(signals.row_names), len(signals.column_names))
        assert not np.isnan(signals.values).all(axis=0).any()
