"""Numbers as other programs spell them: word vectors, Fortran's exponents and full precision."""

import os

import numpy as np
import pandas as pd
import pytest
from saved import FRAME, assert_clean, read

from mugl._io.tables import bulk

TOKENS = ['"', ",", "null", "2010", "#", "total", '"quoted"', "5%", ". . .", "caf\xe9", "-", "mean"]
WORDS = [f"word{k}" for k in range(48)] + TOKENS
LINES = [" ".join([word, *map(str, row)]) for word, row in zip(WORDS, FRAME.values, strict=True)]


@pytest.mark.parametrize(
    ("name", "first", "end"),
    [("in.vec", "60 4\n", " \n"), ("in.txt", "60 4\n", "\r\n"), ("in.txt", "", "\n")],
)
def test_any_token_names_a_vector(tmp_path, name, first, end):
    (path := tmp_path / name).write_bytes((first + end.join(LINES)).encode())
    assert_clean(signals := read(path, "--nodes rows"), "0123")
    assert signals.row_names == WORDS


@pytest.mark.parametrize("line", ["cut 0.5 0.25", "long 0.5 1 2 3 4", "odd 1 2 x 4"])
def test_a_broken_vector_is_named(tmp_path, line):
    (path := tmp_path / "in.vec").write_text("\n".join([*LINES, line]), "utf-8")
    with pytest.raises(ValueError, match=r"not a token with 4 numbers.* --skip-rows 61"):
        read(path)
    assert_clean(read(path, "--skip-rows 61"), "0123")


def test_a_file_that_was_cut_short_draws_a_warning(tmp_path):
    (path := tmp_path / "in.vec").write_text("\n".join(["900 4", *LINES[:9]]).replace(" 9", "\t9"))
    with pytest.warns(UserWarning, match="counts 900 vectors, and it holds only 9"):
        assert_clean(read(path), "0123", FRAME[:9])


def test_rows_of_whole_numbers_that_end_in_text_are_a_table(tmp_path):
    counts = pd.DataFrame(np.random.default_rng(0).integers(100, 999, (30, 40))).add_prefix("g")
    counts.assign(kind="a").to_csv(path := tmp_path / "in.tsv", sep="\t", index=False)
    assert_clean(read(path), list(counts), counts)


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="names a pipe as a shell's <(...) does")
def test_looking_for_vectors_takes_nothing_from_a_pipe():
    reader, writer = os.pipe()
    with open(writer, "w") as pipe:
        FRAME.to_csv(pipe, index=False)
    with open(reader):
        assert_clean(read(f"/dev/fd/{reader}"))


def test_quoted_names_are_a_table(tmp_path):
    FRAME.rename(index="city {}".format).to_csv(path := tmp_path / "in.txt", sep=" ", header=False)
    assert read(path, "--nodes rows").row_names[:2] == ["city 0", "city 1"]


SPELLINGS = {
    "1.23D+03": 1230,
    "-.5d-2": -0.005,
    "0.2Q1": 2,
    "0.1234-101": 0.1234e-101,
    "1.5E+00": 1.5,
    "7": 7,
}


def matrix_market(tmp_path, cells, field="real"):
    text = f"%%MatrixMarket matrix array {field} general\n% 1D+0 here\n3 2\n" + "\n".join(cells)
    (path := tmp_path / "in.mtx").write_text(text)
    return path


def test_fortran_exponents(tmp_path):
    cells = list(SPELLINGS)
    expected = np.reshape(list(SPELLINGS.values()), (2, 3))
    np.testing.assert_array_equal(read(matrix_market(tmp_path, cells)).values.T, expected)
    (path := tmp_path / "in.dat").write_text(
        f"a b c\n{' '.join(cells[:3])}\n {'  '.join(cells[3:])}"
    )
    np.testing.assert_array_equal(read(path, "--labels none").values, expected)


@pytest.mark.parametrize("cell", ["1,5", "1.5kg", "1.2.3", "******", "2024-01", "0x10", "1e"])
def test_a_value_is_never_read_in_part(tmp_path, cell):
    with pytest.raises(ValueError, match=r"line 5 holds '.*', which is not a number"):
        read(matrix_market(tmp_path, ["1", cell, "3", "4", "5", "6"]))


def test_whole_numbers_may_have_exponents(tmp_path):
    path = matrix_market(tmp_path, ["1e+05", "2.5", "-3", "4", "5", "6"], "integer")
    assert read(path).values[:, 0].tolist() == [100_000, 2.5, -3]


@pytest.mark.parametrize("dialect", [{}, {"sep": ";", "decimal": ","}])
def test_the_bulk_is_read_exactly(tmp_path, monkeypatch, dialect):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(900, 4)) * [1e-4, 1, 1e9, 1e-30], columns=list("ABCD"))
    frame.to_csv(path := tmp_path / "in.csv", index=False, **dialect)
    parse, parsed = bulk._parse, []
    monkeypatch.setattr(bulk, "PIECE", 9000)
    monkeypatch.setattr(bulk, "_ENDS", 200)
    monkeypatch.setattr(bulk, "_parse", lambda *a: parsed.append(parse(*a)) or parsed[-1])
    np.testing.assert_array_equal(read(path).values, frame)
    assert parsed and all(parsed)
