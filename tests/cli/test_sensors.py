"""`mugl learn --model sensors` and `mugl fill`."""

import io
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import mugl
from mugl._cli import main

STEPS = np.random.default_rng(0).normal(size=(200, 6))
TIMES = pd.date_range("2024", periods=200, freq="h", name="when")
CLEAN = pd.DataFrame(STEPS.cumsum(axis=1) + 9, TIMES, list("ABCDEF"))
RECORD = CLEAN.copy()
RECORD.iloc[5:9, 0] = RECORD.iloc[50] = np.nan
RECORD.iloc[100, 2] = 80


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    RECORD.to_csv("in.csv")


@pytest.fixture
def run(capsys):
    def run(command, status=0):
        assert main(command.split()) == status
        return capsys.readouterr()

    return run


def table(text, **options):
    return pd.read_csv(io.StringIO(text), float_precision="round_trip", **options)


def assert_filled(values, given=RECORD):
    given, values = np.asarray(given), np.asarray(values, float)
    assert_allclose(values, mugl.sensor_graph(given).impute(given), rtol=1e-6)
    assert_array_equal(values[~np.isnan(given)], given[~np.isnan(given)])


@pytest.mark.parametrize(
    ("flags", "standardize", "fdr"),
    [
        ("", True, None),
        ("--missing pairwise --standardize --center --fdr 1e-9", True, 1e-9),
        ("--no-standardize", False, None),
    ],
)
def test_edges_have_their_evidence(run, flags, standardize, fdr):
    graph = mugl.sensor_graph(RECORD, standardize=standardize)
    expected = (graph.significant(fdr) if fdr else graph).to_pandas()
    out, err = run(f"learn in.csv --model sensors {flags}")
    pd.testing.assert_frame_equal(table(out), expected, check_dtype=False)
    assert f"Significant: {len(graph.significant(fdr or 0.05).to_pandas())} of" in err
    assert "Inverse" not in err and "1 value set aside" in err
    assert "gap " not in err and "warning" not in err


def test_an_inverse_node_has_negative_links(run):
    chain = np.random.default_rng(0).normal(size=(200, 20)).cumsum(axis=1)
    chain[:, 19] *= -1
    np.save("in.npy", chain)
    assert "Inverse nodes: '19'" in run("learn in.npy --model sensors -o out.graphml").err
    expected = mugl.sensor_graph(chain).to_networkx().edges[18, 19]
    assert nx.read_graphml("out.graphml").edges["18", "19"] == pytest.approx(expected)
    assert expected["sign"] == -1


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("learn in.csv --fdr 0.1", "use --model sensors"),
        ("learn in.csv --model sensors --fdr 0", "--fdr must"),
        ("learn in.csv --model sensors --fdr 5", "--fdr must"),
        ("learn in.csv --model sensors --missing drop", "Leave out --missing"),
        ("learn in.csv --model sensors --degree 3", "does not apply"),
        ("fill in.csv -o in.csv", "it is an input"),
        ("fill in.csv -o out.graphml", ".csv, .tsv, .parquet, .npy"),
    ],
)
def test_errors(run, command, words):
    assert words in run(command, 1).err


@pytest.mark.parametrize("command", ["learn in.csv --model sensors", "fill in.csv"])
class TestAdvice:
    @pytest.mark.parametrize("code", [-200, -7999])
    def test_codes(self, run, command, code):
        RECORD.fillna(code).to_csv("in.csv")
        assert run(f"{command} -q").err.count(f"add --na-values {code}.") == 1
        assert run(f"{command} -q --na-values {code}").err == ""

    def test_dead_sensor(self, run, command):
        RECORD.assign(G=np.nan).to_csv("in.csv")
        err = run(command).err
        assert "add --skip-columns G." in err and " X" not in err
        assert ("filled in 1 column without any value" in err) == command.startswith("fill")

    @pytest.mark.parametrize("status", [0, 1])
    def test_a_matrix_is_no_record(self, run, command, status):
        matrix = CLEAN.corr()
        matrix.where(np.tri(6, dtype=bool) | (not status)).to_csv("in.csv")
        err = run(f"{command} -q", status).err
        assert "needs the record itself" in err and "--covariance" not in err


@pytest.mark.parametrize("source", ["csv", "parquet"])
def test_fill_keeps_labels_text_and_digits(run, source):
    frame = RECORD.rename(columns={"B": "=B"}).assign(note="a, b")
    getattr(frame, f"to_{source}")(f"in.{source}")
    out, err = run(f"fill in.{source}")
    result = table(out, index_col=0, parse_dates=True)
    assert out.startswith("when,A,'=B,C,D,E,F,note\n")
    assert result.index.equals(TIMES) and set(result.pop("note")) == {"a, b"}
    assert_filled(result)
    assert "Filled: 10 values" in err and "Outliers: 1, kept" in err and "warning" not in err


def test_fill_replaces_outliers(run):
    result = table(run("fill in.csv --replace-outliers").out, index_col=0)
    assert abs(result.iloc[100, 2] - CLEAN.iloc[100, 2]) < 3
    assert np.sum(result.to_numpy() != RECORD.to_numpy()) == 11


def test_fill_formats(run):
    for suffix in "tsv", "parquet":
        assert run(f"fill in.csv -q -o out.{suffix}") == ("", "")
    assert_filled(table(Path("out.tsv").read_text(), sep="\t", index_col=0))
    assert_filled(pd.read_parquet("out.parquet").set_index("when"))
    assert "lacks the names and labels" in run("fill in.csv -q -o out.npy").err
    assert_filled(np.load("out.npy"))


def test_fill_without_labels(run):
    RECORD.to_csv("in.csv", header=False, index=False)
    np.save("in.npy", RECORD)
    scipy.sparse.save_npz("in.npz", scipy.sparse.csr_array(RECORD.to_numpy()))
    for suffix in "csv", "npy", "npz":
        assert_filled(table(run(f"fill in.{suffix}").out, header=None))


def test_fill_nodes_in_rows(run):
    RECORD.T.to_csv("in.csv")
    result = table(run("fill in.csv --nodes rows").out, index_col=0)
    assert list(result.index) == list("ABCDEF") and list(result) == list(map(str, TIMES))
    assert_filled(result.T)


def test_fill_says_what_it_leaves_out(run):
    Path("in.csv").write_text(f"A title\n{RECORD.to_csv()}Total,1,2,3,4,5,6\n,,,,,,\n")
    err = run("fill in.csv --skip-columns B").err
    assert "lacks row 1 (above the table); row 203 (notes or totals); row 204 (blank)." in err
    assert "Not in the output: those of --skip-columns" in err


def test_a_long_table_comes_out_wide_and_in_the_order_of_time(run):
    long = RECORD.melt(var_name="station", ignore_index=False).assign(unit="K")
    long = long[long["value"].notna() | (long["station"] == "B")]
    long.to_csv("in.csv")
    assert "--missing" not in run("fill in.csv", 1).err
    out, err = run("fill in.csv --long station value")
    result = table(out, index_col="when", parse_dates=True)
    assert result.index.equals(TIMES) and list(result) == list("ABCDEF")
    assert_filled(result)
    assert "output is wide" in err and "lacks column 'unit'" in err
    long.to_csv("in.csv", date_format="%d/%m/%Y %H:%M")
    assert "may not be the order of time" in run("fill in.csv --long station value").err


def test_a_published_record(run, data_dir):
    Path("air.csv").write_bytes((data_dir / "as_saved" / "AirQualityUCI.csv").read_bytes())
    out, err = run("fill air.csv --na-values -200")
    assert out.splitlines()[1].startswith("10/03/2004,18.00.00,2.6,1360,150,11.9,")
    assert table(out).shape == (9357, 15) and table(out).notna().all(axis=None)
    assert "Filled: 16,701 values" in err
