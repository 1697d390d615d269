"""Windows by spans of time."""

import datetime

import numpy as np
import oracle
import pandas as pd
import pyarrow as pa
import pytest
import xarray as xr

import mugl
from mugl._input.spans import windows_of

DAYS = pd.date_range("2025-01-01", periods=365)
SOME_DAYS = DAYS[np.sort(np.random.default_rng(0).permutation(365)[:300])]


def cut(index, width, step=None):
    return windows_of(len(index), index, width, step)


def table(index):
    return pd.DataFrame(np.random.default_rng(0).normal(size=(len(index), 8)), index, [*"abcdefgh"])


@pytest.mark.parametrize(
    "index",
    [
        DAYS,
        DAYS.as_unit("s"),
        DAYS.tz_localize("Europe/Berlin"),
        DAYS.tz_localize("UTC").tz_convert("America/New_York"),
        DAYS.to_period("D"),
        DAYS - DAYS[9],
        pd.Index(DAYS.date),
        list(DAYS.tz_localize("Europe/Berlin").to_pydatetime()),
        pd.DatetimeIndex(np.datetime64("1200-01-01", "s") + np.arange(365) * 86_400),
    ],
)
@pytest.mark.parametrize(("width", "step"), [(60, 10), (73, 73), (365, 1), (1, 1)])
def test_on_a_daily_index_days_are_counts(index, width, step):
    for spans in (f"{width}D", f"{step}D"), (width, f"{step}D"), (f"{width}D", step):
        assert cut(index, *spans) == cut(index, width, step)


def test_hours_are_elapsed_time_when_the_clocks_change():
    hours = pd.date_range("2025-10-20", periods=300, freq="h", tz="Europe/Berlin")
    assert cut(hours, "2D", "5h") == cut(hours, 48, 5)


@pytest.mark.parametrize(
    "span",
    [
        *("2W", "14d", "14 days", "13D24h", "336h", "13.5D 720min"),
        pd.Timedelta(days=14),
        pd.offsets.Day(14),
        datetime.timedelta(weeks=2),
        np.timedelta64(14, "D"),
        np.timedelta64(20_160, "m"),
        pd.offsets.Hour(336),
    ],
)
def test_spellings_of_a_fortnight(span):
    assert cut(DAYS, span) == cut(DAYS, 14)


def test_windows_are_those_of_pandas_rolling():
    numbers = pd.Series(range(300), SOME_DAYS)
    rolled = {w.index[-1]: range(w.iloc[0], w.iloc[-1] + 1) for w in numbers.rolling("60D")}
    whole = {end: span for end, span in rolled.items() if (end - SOME_DAYS[0]).days >= 59}
    assert cut(SOME_DAYS, "60D", 1) == list(whole.values())
    daily = cut(SOME_DAYS, "60D", "1D")
    assert [daily[(end - SOME_DAYS[0]).days - 59] for end in whole] == list(whole.values())
    assert len(daily) == (SOME_DAYS[-1] - SOME_DAYS[0]).days - 58


def test_signals_of_one_time_stay_together():
    assert cut(DAYS.repeat(2), "60D", "10D") == cut(DAYS.repeat(2), 120, 20)


@pytest.mark.parametrize("options", [{}, {"standardize": True}, {"metric": "cosine"}])
def test_they_are_the_graphs_of_separate_calls(options):
    X = table(SOME_DAYS[:80])
    graphs = mugl.learn_graph_windows(X, "40D", step="1D", **options)
    for graph, start in zip(graphs, pd.date_range(X.index[0], periods=len(graphs)), strict=True):
        expected = mugl.learn_graph(X[start : start + pd.Timedelta(days=39)], **options)
        oracle.assert_same_graph(graph, expected)


def test_every_container_with_times():
    X = table(SOME_DAYS)
    expected = mugl.learn_graph_windows(X, "100D")
    for data, nodes in (X.T, "rows"), (xr.DataArray(X), "columns"), (pa.table(X), "columns"):
        graphs = mugl.learn_graph_windows(data, "100D", nodes=nodes)
        for pair in zip(graphs, expected, strict=True):
            oracle.assert_same_graph(*pair)


def test_a_hole_in_the_record_gives_graphs_without_edges():
    X = table(DAYS[:30].append(DAYS[90:120]))
    with pytest.warns(UserWarning, match="In 2 of the 4 windows, the first being number 1"):
        graphs = mugl.learn_graph_windows(X, "30D", standardize=True, prior_strength=1)
    assert [graph.adjacency.nnz > 0 for graph in graphs] == [True, False, False, True]
    oracle.assert_same_graph(graphs[3], mugl.learn_graph(X[30:], standardize=True, prior=graphs[0]))


@pytest.mark.parametrize(
    "span",
    [
        *("1M", "3MS", "1m", "1Y", "5B", "W-MON", "60", "", "-5D", "0D", "soon"),
        pd.DateOffset(months=1),
        pd.offsets.MonthBegin(),
        np.timedelta64(1, "M"),
        np.timedelta64("NaT", "D"),
        datetime.timedelta(-1),
    ],
)
def test_spans_without_a_fixed_positive_length_are_refused(span):
    with pytest.raises(ValueError, match=r"width must be .*positive span of time"):
        cut(DAYS, span)
    with pytest.raises(ValueError, match=r"step must be .*positive span of time"):
        cut(DAYS, 10, span)


def test_unusable_times_are_explained():
    for X, width, message in [
        (table(DAYS).to_numpy(), "60D", "have no labels"),
        (table(DAYS.astype(str)), "60D", "such as '2025-01-01'.*to_datetime"),
        (table(DAYS[::-1]), "60D", "must rise, but signal 1 .*sort_index"),
        (table(DAYS.insert(5, pd.NaT)), "60D", "Signal 5 of X has no time"),
        (table(DAYS), "366D", "more than the 365D that X covers"),
        (table(DAYS), "60s", "at least 1D apart"),
    ]:
        with pytest.raises(ValueError, match=message):
            mugl.learn_graph_windows(X, width)
    with pytest.raises(MemoryError, match="longer step"):
        cut(DAYS.insert(1, DAYS[0] + pd.Timedelta(microseconds=1)), "60D", "1us")
