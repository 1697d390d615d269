"""Small files that were once misread, through the whole command. Their values are made up."""

import io
import shlex
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

from mugl._cli import main

CHAIN, COMPASS = "0-1 1-2 2-3 3-4", "north-east east-south south-west west-centre"
TRIANGLE = "north-east north-south north-west east-west south-centre"


@pytest.fixture
def learn(capsys, monkeypatch):
    monkeypatch.chdir(Path(__file__).parent / "cases" / "formats")

    def learn(command, status=0):
        assert main(["learn", *shlex.split(command)]) == status
        out, err = capsys.readouterr()
        edges = pd.read_csv(io.StringIO(out), dtype=str) if out else None
        return err, None if edges is None else " ".join(edges.source + "-" + edges.target)

    return learn


@pytest.mark.parametrize(
    ("command", "edges"),
    [
        ("long_prices.csv --long symbol price", "AAX-BBX CCX-DDX"),
        ("long_prices_volume.csv --long symbol price", "AAX-BBX CCX-DDX"),
        ("covariance.csv --covariance", COMPASS),
        ("lower_empty.csv --metric precomputed", TRIANGLE),
        ("lower_zeros.csv --metric precomputed", TRIANGLE),
        ("sparse_distances.mtx --metric precomputed --na-values -1", "0-1 1-2 3-4 4-5"),
        ("sparse_distances.npz --metric precomputed --na-values -1", "0-1 1-2 3-4 4-5"),
        ("sparse_distances_code.mtx --metric precomputed --na-values -1", "0-1 1-2 3-4 4-5"),
        ("polars_zip.feather --skip-rows 1", "north-east east-south south-west"),
        ("fill_float32.h5 --missing pairwise", CHAIN),
        ("packed_netcdf4.h5 --metric cosine", CHAIN),
        ("soft_link.h5 --variable latest", CHAIN),
        ("fortran_array.mtx", "0-1 1-2 2-3"),
        ("fortran_coordinate.mtx", "0-1 1-2 2-3"),
        ("stream.arrow", COMPASS),
        ("stream.arrows", COMPASS),
    ],
)
def test_edges(learn, command, edges):
    assert learn(f"{command} -q") == ("", edges)


@pytest.mark.parametrize(
    ("command", "status", "words"),
    [
        ("tenx --nodes rows", 0, "Nodes: 'TAGATCTTATTTTTTG-1'"),
        ("tenx_v3.h5", 0, "For a graph of the cells, add --nodes rows."),
        ("long_prices.csv --nodes rows", 1, "--long symbol price."),
        ("long_prices_volume.csv", 1, "--long symbol price."),
        ("long_regions.csv", 1, "--long region signal."),
        ("long_regions.csv --long region signal", 0, "4 nodes, 12 signals"),
        ("covariance.csv", 0, "use --covariance."),
        ("correlation.csv", 0, "use --covariance."),
        ("words_quote.vec --nodes rows", 0, """Nodes: 'the', ',', 'cat', '"', 'dog', 'runs'"""),
        ("polars_zip.feather", 0, "4 nodes in columns, 16 signals"),
        ("fill_float32.h5", 1, "2 missing"),
        ("virtual_missing.h5", 1, "'gone.h5' is missing"),
        ("repeated_obs.h5ad --nodes rows", 0, "the second 'cell2' is 'cell2-1'"),
        ("repeated_var.h5ad", 0, "the second 'GeneB' is 'GeneB-1'"),
        ("tensor.parquet --nodes rows", 0, "6 nodes in rows, 12 signals"),
        ("tensor_beside_numbers.parquet --nodes rows", 1, "--skip-columns price rating"),
    ],
)
def test_messages(learn, command, status, words):
    assert words in learn(command, status)[0]


@pytest.mark.parametrize(
    "files", [("tenx", "tenx_v3.h5", "tenx/matrix.mtx.gz"), ("words_quote.vec", "glove_quote.txt")]
)
def test_files_with_the_same_graph(learn, files):
    assert len({learn(f"{file} --nodes rows")[1] for file in files}) == 1


def test_a_stream_on_standard_input(learn, monkeypatch):
    pipe = io.BytesIO(Path("stream.arrows").read_bytes())
    monkeypatch.setattr("sys.stdin", SimpleNamespace(buffer=pipe, isatty=lambda: False))
    assert learn("-")[1] == COMPASS


def test_a_damaged_workbook_takes_one_line(capfd):
    assert main(["learn", str(Path(__file__).parent / "cases" / "formats" / "damaged.xls")]) == 1
    (line,) = capfd.readouterr().err.splitlines()
    assert "cannot be read as a workbook" in line
