"""A long table is recognised, and following the advice gives the wide one."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from saved import DATED, FRAME, advice, assert_clean, read

WIDE = DATED.rename_axis("date")
LONG = WIDE.rename_axis(columns="symbol").stack().rename("price").reset_index()
NOISE = np.random.default_rng(1).normal(size=(4, len(LONG))).round(3)
STEP = np.arange(len(LONG)) // 4
UNDATED = LONG.drop(columns="date")


def follow(path, flags=""):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises((ValueError, UserWarning), match="the table is long") as caught:
            read(path, flags)
        return read(path, f"{flags} {advice(caught.value, 'long')}")


def as_frame(signals):
    frame = pd.DataFrame(signals.values, columns=signals.column_names).sort_index(axis=1)
    return frame.sort_values(list(frame.columns)).to_numpy()


SHAPES = {
    "plain": LONG,
    "by symbol": LONG.sort_values("symbol", kind="stable"),
    "shuffled": LONG.sample(frac=1, random_state=0),
    "value first": LONG[["price", "symbol", "date"]],
    "other names": LONG.set_axis(["Tag", "Ort", "Wert"], axis=1),
    "volume": LONG.assign(volume=(NOISE[0] * 99).astype(int) + 999),
    "bars": LONG.assign(open=NOISE[0], high=NOISE[1], low=NOISE[2]).rename(
        columns={"price": "Close"}
    ),
    "three measurements": LONG.rename(columns={"price": "tmax"}).assign(
        tmin=NOISE[0], rain=NOISE[1]
    ),
    "attributes": LONG.assign(
        sector=LONG.symbol.isin(["A", "B"]).map(str).radd("s"),
        lat=STEP[::-1] * 0 + LONG.symbol.map(ord),
    ),
    "row numbers": LONG.rename_axis("id").reset_index(),
    "compact dates": LONG.assign(date=LONG.date.dt.strftime("%Y%m%d").astype(int)),
    "seconds": UNDATED.assign(when=1_700_000_000 + 60 * STEP),
    "nanoseconds": UNDATED.assign(ts=17 * 10**17 + 100 * STEP),
    "zones": LONG.assign(
        date=[
            day.tz_localize("UTC").tz_convert(3600 * (k % 4)).isoformat()
            for k, day in enumerate(LONG.date)
        ]
    ),
    "stations": LONG.assign(
        latitude=LONG.symbol.map(ord) / 2, longitude=7.5, tmin=NOISE[0], rain=NOISE[1]
    )
    .rename(columns={"price": "tmax"})
    .sort_values("symbol", kind="stable")[
        ["symbol", "latitude", "longitude", "date", "tmax", "tmin", "rain"]
    ],
    "split dates": UNDATED.assign(year=2000 + STEP // 12, month=1 + STEP % 12),
    "subjects": UNDATED.assign(subject=[f"s{k // 20}" for k in STEP], time=STEP % 20 / 2),
    "samples": UNDATED.assign(specimen=[f"s{k}" for k in STEP]),
    "wavelengths": UNDATED.assign(nm=400.5 + STEP)[["nm", "symbol", "price"]],
}


@pytest.mark.parametrize("shape", SHAPES)
def test_long_tables(tmp_path, shape):
    SHAPES[shape].to_csv(path := tmp_path / "in.csv", index=False)
    signals = follow(path)
    assert sorted(signals.column_names) == list("ABCD")
    np.testing.assert_array_equal(as_frame(signals), FRAME.sort_values(list("ABCD")))


SAVERS = {
    "index.csv": LONG.to_csv,
    "german.csv": lambda path: LONG.to_csv(path, sep=";", decimal=",", index=False),
    "headless.tsv": lambda path: LONG.to_csv(path, sep="\t", header=False, index=False),
    "spaces.txt": lambda path: LONG.to_csv(path, sep=" ", index=False),
    "in.xlsx": lambda path: LONG.to_excel(path, index=False),
    "merged.xlsx": LONG.set_index(["date", "symbol"]).to_excel,
    "merged nodes.xlsx": LONG.set_index(["symbol", "date"]).sort_index().to_excel,
    "indexed.parquet": LONG.set_index(["date", "symbol"]).to_parquet,
    "categories.parquet": LONG.astype({"symbol": "category"}).to_parquet,
    "polars.arrow": pl.from_pandas(LONG).write_ipc,
}


@pytest.mark.parametrize("name", SAVERS)
def test_in_any_format(tmp_path, name):
    SAVERS[name](path := tmp_path / name)
    assert_clean(follow(path))
    by_row = follow(path, "--model neighbors")
    assert by_row.row_names == list("ABCD")
    np.testing.assert_array_equal(by_row.values.T, FRAME)


@pytest.mark.parametrize(
    "names", [["NA", "TRUE", "INF", "AAPL"], ["007", "08", "0700", "12"], [10001, 10002, 93436, 7]]
)
@pytest.mark.parametrize("heading", ["permno", "which"])
def test_nodes_keep_their_names(tmp_path, names, heading):
    table = LONG.assign(symbol=names * 60).rename(columns={"symbol": heading})
    table.to_csv(path := tmp_path / "in.csv", index=False)
    assert_clean(follow(path), list(map(str, names)))


def test_the_points_of_a_grid(tmp_path):
    grid = LONG.assign(lat=[50, 50, 50.25, 50.25] * 60, lon=[7, 8] * 120)
    grid[["date", "lat", "lon", "price"]].to_csv(path := tmp_path / "in.csv", index=False)
    assert_clean(follow(path), [f"lat={lat} lon={lon}" for lat in (50, 50.25) for lon in (7, 8)])


def test_a_node_may_be_called_total(tmp_path):
    table = LONG.replace({"symbol": {"D": "Total"}}).sort_values("symbol", kind="stable")
    table[["symbol", "date", "price"]].to_csv(path := tmp_path / "in.csv", index=False)
    assert_clean(follow(path), [*"ABC", "Total"])


def test_an_accent_is_one_however_it_was_saved(tmp_path):
    names = ["\xe9", *"BCD"] + ["e\u0301", *"BCD"] * 59
    LONG.assign(symbol=names).to_csv(path := tmp_path / "in.csv", index=False)
    assert_clean(follow(path), "\xe9BCD")


@settings(max_examples=25)
@given(st.sets(st.integers(4, 239), min_size=1, max_size=40), st.booleans())
def test_absent_rows_and_values_are_gaps(tmp_path_factory, holes, blank):
    table = LONG.assign(name=LONG.symbol + " Inc", price=LONG.price.mask(LONG.index.isin(holes)))
    table = table[["date", "symbol", "name", "price"]]
    path = tmp_path_factory.mktemp("long") / "in.csv"
    (table if blank else table.dropna()).to_csv(path, index=False)
    expected = table.pivot(index="date", columns="symbol", values="price").dropna(how="all")
    assert_clean(follow(path), expected=expected)
    with pytest.raises(ValueError, match="the table is long") as caught:
        read(path)
    assert ("--missing pairwise" in str(caught.value)) == expected.isna().any(axis=None)


@pytest.mark.parametrize("shape", ["plain", "volume", "row numbers", "subjects"])
def test_a_repeated_key_is_an_error(tmp_path, shape):
    table = SHAPES[shape].assign(status="final")
    again = table.iloc[[5]].assign(price=1.0, status="revised")
    again = again.assign(**{name: 9_000 for name in ("volume", "id") if name in table})
    pd.concat([table, again]).to_csv(path := tmp_path / "in.csv", index=False)
    with pytest.raises(ValueError, match="rows 7 and 242 both have 'symbol' 'B' and ") as caught:
        follow(path)
    assert_clean(read(path, f"--long symbol price {advice(caught.value, 'skip-rows')}"))


@pytest.mark.parametrize(
    ("table", "flags", "message"),
    [
        (LONG, "ticker price", "no column 'ticker'.* 'date', 'symbol', 'price'"),
        (LONG, "price symbol", "'symbol' holds 'A', which is not a number"),
        (LONG, "2 symbol", "two columns"),
        (UNDATED.assign(x=NOISE[0]), "symbol price", "no column tells the rows"),
        (LONG.assign(symbol=LONG.symbol.mask(LONG.index == 9)), "2 3", "row 11 has no 'symbol'"),
        (LONG.assign(date=LONG.date.mask(LONG.index == 9)), "2 3", "row 11 has no 'date'"),
        (LONG.assign(price=[*LONG.price[:-1], "halted"]), "2 3", "--na-values halted"),
    ],
)
def test_bad_pivots(tmp_path, table, flags, message):
    table.to_csv(path := tmp_path / "in.csv", index=False)
    with pytest.raises(ValueError, match=message):
        read(path, f"--long {flags}")


def test_labels_name_the_keys_or_keep_the_table_wide(tmp_path):
    SHAPES["subjects"].to_csv(path := tmp_path / "in.csv", index=False)
    assert_clean(read(path, "--long symbol price --labels subject time"))
    with pytest.raises(ValueError, match="both have"):
        read(path, "--long symbol price --labels time")
    SHAPES["volume"].to_csv(path, index=False)
    with pytest.raises(ValueError, match="--labels date symbol") as caught:
        read(path)
    assert read(path, advice(caught.value, "labels")).column_names == ["price", "volume"]


ROW = np.arange(60)
NOT_LONG = {
    "date and time": {
        "Date": [f"2024-01-{1 + k // 6:02}" for k in ROW],
        "Time": [f"0{k % 6}:00" for k in ROW],
    },
    "months": {"year": 2000 + ROW // 3, "of": ["Jan", "Feb", "Mar"] * 20},
    "quarters": {"year": 2000 + ROW // 4, "part": ["Q2", "Q3", "Q4", "Q1"] * 15},
    "weekdays": {"week": ROW // 3, "on": ["Tuesday", "Thursday", "Friday"] * 20},
    "recordings": {"subject": [f"s{k // 20}" for k in ROW], "time": ROW % 20},
    "design": {"diet": ["low", "high"] * 30, "mouse": [f"m{k // 2}" for k in ROW]},
    "state": {"date": WIDE.index, "weather": ["dry", "wet", "wet"] * 20},
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("shape", NOT_LONG)
def test_wide_tables_with_several_labels_stay_wide(tmp_path, shape):
    pd.DataFrame(NOT_LONG[shape]).join(FRAME).to_csv(path := tmp_path / "in.csv", index=False)
    assert_clean(read(path))
