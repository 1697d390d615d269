"""Rows, columns and arrays that stand beside the measurements, and are not taken for them."""

import io
from types import SimpleNamespace

import anndata
import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
from saved import DATED, FRAME, assert_clean, obey, read
from scipy import sparse

SHUFFLED = np.random.default_rng(0).permutation(90_000)[:60]
DAYS = DATED.set_axis(DATED.index.strftime("%Y-%m-%d"))


@pytest.mark.parametrize("name", ["CustomerID", "userId"])
def test_identifiers_in_camel_case(tmp_path, name):
    FRAME.set_axis(pd.Index(SHUFFLED, name=name)).to_csv(path := tmp_path / "in.csv")
    assert_clean(read(path))


@pytest.mark.parametrize(
    ("table", "closing"),
    [
        (DAYS, ["Mean", "SD"]),
        (DAYS, ["Min", "Max", "Mean"]),
        (DAYS, FRAME.describe().index),
        (FRAME.rename(index="s{}".format), ["Average", "StDev"]),
    ],
)
def test_closing_statistics(tmp_path, table, closing):
    pd.concat([table, FRAME[: len(closing)].set_axis(closing)]).to_csv(path := tmp_path / "in.csv")
    assert_clean(read(path))


def test_a_node_may_be_named_like_a_statistic(tmp_path):
    FRAME[:4].set_axis(["ND", "MN", "SD", "Total"]).to_csv(path := tmp_path / "in.csv")
    assert read(path, "--nodes rows").row_names == ["ND", "MN", "SD"]


def test_numbered_plots_are_no_dates(tmp_path):
    names = ["control", *(f"{k // 6}-{k % 6}" for k in range(59))]
    FRAME.set_axis(names).to_csv(path := tmp_path / "in.csv")
    assert read(path, "--nodes rows").row_names == names


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".ods"])
def test_numbers_between_the_names_and_the_dates(tmp_path, suffix):
    def saved(table):
        (table.to_csv if suffix == ".csv" else table.to_excel)(path := tmp_path / f"in{suffix}")
        return path

    heights = pd.MultiIndex.from_product([["North", "South"], [10, 20]])
    names = [f"{mast} {height}" for mast, height in heights]
    assert_clean(read(saved(DAYS.rename_axis(None).set_axis(heights, axis=1))), names)
    assert_clean(read(saved(pd.concat([FRAME[:2].set_axis(["Height", "Lat"]), DAYS]))))


def test_a_first_row_with_a_gap_is_no_row_of_names(tmp_path):
    table = FRAME.mask(np.eye(60, 4, dtype=bool)).set_axis(list("xxyy"), axis=1)
    table.to_csv(path := tmp_path / "in.csv", index=False)
    np.testing.assert_array_equal(read(path, "--nodes rows").values, table)


def test_a_second_table_under_years_draws_a_warning(tmp_path):
    tables = FRAME, FRAME.set_axis(range(2000, 2004), axis=1)
    (path := tmp_path / "in.csv").write_text("\n".join(t.to_csv(index=False) for t in tables))
    with pytest.warns(UserWarning, match="row 63 counts up.* --skip-rows 63-"):
        read(path)
    assert_clean(read(path, "--skip-rows 63-"))


def test_classes_do_not_name_the_rows(tmp_path):
    FRAME.assign(kind=["x", "y"] * 30, place="z").to_csv(path := tmp_path / "in.csv", index=False)
    assert read(path, "--nodes rows").row_names == [str(k) for k in range(60)]


@pytest.mark.parametrize("suffix", ["parquet", "feather"])
@pytest.mark.parametrize(
    "column",
    [
        DATED.index.to_period("M"),
        DATED.index - DATED.index[0],
        pd.Categorical(SHUFFLED % 3),
        [f"{code:05}" for code in SHUFFLED],
    ],
    ids=["period", "duration", "category", "postcode"],
)
def test_stored_types(tmp_path, suffix, column):
    getattr(FRAME.assign(x=column), f"to_{suffix}")(path := tmp_path / f"in.{suffix}")
    assert_clean(read(path))


def test_measurements_stored_as_text(tmp_path):
    FRAME.assign(B=FRAME.B.astype(str), D=SHUFFLED.astype(str)).to_parquet(
        path := tmp_path / "in.pq"
    )
    assert_clean(read(path), expected=FRAME.assign(D=SHUFFLED))


def test_parquet_keeps_a_range_as_its_index(tmp_path):
    FRAME[::2].to_parquet(path := tmp_path / "in.parquet.gzip", compression="gzip")
    signals = read(path, "--nodes rows --skip-rows 2")
    assert signals.row_names[:2] == ["0", "4"]
    np.testing.assert_array_equal(signals.values, FRAME[::2].drop(2))


def test_a_column_of_embeddings(tmp_path):
    table = pd.DataFrame({"id": SHUFFLED, "tokens": SHUFFLED % 97, "v": list(FRAME.to_numpy())})
    table.to_parquet(path := tmp_path / "in.parquet")
    assert_clean(obey(path), [f"v[{k}]" for k in range(4)])
    table.assign(v=[[1.0]] + [[1.0, 2.0]] * 59).to_parquet(path)
    with pytest.raises(ValueError, match="differ in length"):
        obey(path)


def test_a_fill_value_is_a_gap(tmp_path):
    counts = np.where(np.eye(60, 4), -32767, FRAME * 100).astype(np.int16)
    with h5py.File(path := tmp_path / "in.h5", "w") as file:
        file.create_dataset("g/x", data=counts).attrs["_FillValue"] = np.int16(-32767)
    assert_clean(read(path, "--variable /g/x"), None, np.where(np.eye(60, 4), np.nan, counts))


@pytest.mark.parametrize("signals", [np.ones((60, 2, 3)), {"X": np.ones((60, 4))}])
def test_a_matrix_beside_the_real_data_draws_a_warning(tmp_path, signals):
    scipy.io.savemat(path := tmp_path / "in.mat", {"data": signals, "t": np.arange(60.0)})
    with pytest.warns(UserWarning, match="'t' .* was read.* If the signals are in 'data'"):
        read(path)


@pytest.mark.filterwarnings("ignore:Transforming to str index")
def test_anndata_is_known_by_its_contents(tmp_path, monkeypatch):
    frame = FRAME.rename(index=str)
    parts = {"umap": FRAME.to_numpy()[:, :2], "named": frame, "mixed": frame.assign(k="u")}
    anndata.AnnData(sparse.csr_matrix(FRAME), obsm=parts).write_h5ad(path := tmp_path / "in.h5ad")
    pipe = SimpleNamespace(buffer=io.BytesIO(path.read_bytes()), isatty=lambda: False)
    monkeypatch.setattr("sys.stdin", pipe)
    np.testing.assert_array_equal(read("-").values.toarray(), FRAME)
    assert_clean(read(path, "--variable named"))
    with pytest.raises(ValueError, match="no matrix of real numbers"):
        read(path, "--variable mixed")


def test_an_embedding_in_a_struct_draws_a_warning(tmp_path):
    FRAME.assign(v=[{"size": 2, "values": [1.0, 2.0]}] * 60).to_parquet(path := tmp_path / "in.pq")
    with pytest.warns(UserWarning, match="column 'v' is a struct with lists of numbers"):
        assert_clean(read(path))
