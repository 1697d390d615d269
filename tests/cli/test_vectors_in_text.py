"""Embeddings that were saved as text, with a vector in each cell."""

import json

import numpy as np
import pandas as pd
import pytest
from saved import FRAME, advice, read

VECTORS = FRAME.to_numpy()
NAMES = [f"d{k}" for k in range(len(VECTORS))]
SPELLINGS = {
    "list": lambda v: str(v.tolist()),
    "compact": lambda v: json.dumps(v.tolist(), separators=(",", ":")),
    "numpy": str,
    "wrapped": lambda v: np.array2string(v, max_line_width=14),
    "repr": lambda v: repr(v.astype("f4")),
    "scalars": lambda v: f"[{', '.join(f'np.float64({x})' for x in v)}]",
    "nested": lambda v: str([v.tolist()]),
    "tuple": lambda v: str(tuple(v.tolist())),
    "R": lambda v: f"c{tuple(v.tolist())}",
    "PostgreSQL": lambda v: "{" + ",".join(map(str, v)) + "}",
    "bare": lambda v: ",".join(map(str, v)),
}
SAVERS = {
    "csv": lambda table, path: table.to_csv(path, index=False),
    "tsv": lambda table, path: table.to_csv(path, index=False, sep="\t"),
    "jsonl": lambda table, path: table.to_json(path, orient="records", lines=True),
    "parquet": lambda table, path: table.to_parquet(path),
    "xlsx": lambda table, path: table.to_excel(path, index=False),
}


def documents(spelling="list", vectors=VECTORS):
    return pd.DataFrame({"title": NAMES, "v": list(map(SPELLINGS[spelling], vectors))})


def assert_vectors(path, flags="", names=NAMES):
    signals = read(path, f"--nodes rows {flags}")
    np.testing.assert_array_equal(signals.values, VECTORS)
    assert signals.row_names == names


@pytest.mark.parametrize("suffix", SAVERS)
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_spellings(tmp_path, spelling, suffix):
    SAVERS[suffix](documents(spelling).assign(kind="a, b"), path := tmp_path / f"in.{suffix}")
    assert_vectors(path)


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("spelling", ["list", "numpy"])
def test_vectors_alone(tmp_path, header, index, spelling):
    documents(spelling).v.to_csv(path := tmp_path / "in.csv", header=header, index=index)
    flags = "--labels 1" if index and not header else ""
    assert_vectors(path, flags, [str(k) for k in range(60)])


@pytest.mark.parametrize("mark", [",", " ", ";", "|"])
@pytest.mark.parametrize("spelling", ["list", "numpy"])
def test_lists_without_quotation_marks(tmp_path, mark, spelling):
    (path := tmp_path / "in.txt").write_text("\n".join(map(mark.join, documents(spelling).values)))
    assert_vectors(path)


@pytest.mark.parametrize("name", ["in.jsonl", "in.ndjson.gz", "in.json"])
def test_lists_in_json_lines(tmp_path, name):
    SAVERS["jsonl"](documents().assign(v=VECTORS.tolist()), path := tmp_path / name)
    assert_vectors(path)


def test_a_damaged_json_line_can_be_skipped(tmp_path):
    text = documents().to_json(orient="records", lines=True)
    (path := tmp_path / "in.jsonl").write_text(text + '\n{"title": "d')
    with pytest.raises(ValueError, match="cannot be read as JSON Lines"):
        read(path)
    assert_vectors(path, "--skip-rows 62")


@pytest.mark.parametrize("suffix", SAVERS)
def test_numbers_beside_the_vectors(tmp_path, suffix):
    SAVERS[suffix](documents().join(FRAME[["A", "B"]]), path := tmp_path / f"in.{suffix}")
    with pytest.raises(ValueError, match="column 'v' holds a list of numbers") as stop:
        read(path)
    assert_vectors(path, advice(stop.value, "skip-columns"))
    np.testing.assert_array_equal(read(path, "--skip-columns v").values, VECTORS[:, :2])


@pytest.mark.parametrize(
    "cut",
    [lambda v: np.array2string(v, threshold=2, edgeitems=1), lambda v: f"[{v[0]}, {v[1]}, 0.1..."],
)
def test_vectors_that_were_cut_short(tmp_path, cut):
    documents().assign(v=list(map(cut, VECTORS))).to_csv(path := tmp_path / "in.csv")
    with pytest.raises(ValueError, match="row 2, column 'v' was cut short"):
        read(path)


@pytest.mark.parametrize("row", [0, 7])
@pytest.mark.parametrize("cell", ["", "[]", "[1.5, 2, 3]"])
def test_a_flawed_vector_names_its_row(tmp_path, cell, row):
    table = documents()
    table.loc[row, "v"] = cell
    table.to_csv(path := tmp_path / "in.csv", index=False)
    with pytest.raises(ValueError, match=f"row {row + 2} has .* --skip-rows {row + 2} or"):
        read(path)


def test_gaps_in_a_vector(tmp_path):
    holed = np.where(np.eye(60, 4), np.nan, VECTORS)
    documents("list", holed).replace("nan", "null", regex=True).to_csv(path := tmp_path / "in.csv")
    np.testing.assert_array_equal(read(path).values, holed)


def test_a_vector_past_the_csv_modules_limit(tmp_path):
    long = np.random.default_rng(0).normal(size=(3, 8000))
    pd.DataFrame({"v": long.tolist()}).to_csv(path := tmp_path / "in.csv")
    np.testing.assert_array_equal(read(path, "--nodes rows").values, long)


@pytest.mark.parametrize("form", ["[{}, {}]", "({}, {}]", "({}, {}, 1)"])
def test_bins_and_places_are_labels(tmp_path, form):
    names = [form.format(k, k + 1) for k in range(60)]
    FRAME.set_axis(names).to_csv(path := tmp_path / "in.csv")
    assert_vectors(path, names=names)
