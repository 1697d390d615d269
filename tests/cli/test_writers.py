import csv
import io
import json
import os
from pathlib import Path
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_array_equal

from mugl._cli import main
from mugl._io.formats import writers

WEIGHTS = np.array([[0, 1 / 3, 2e-20, 0], [1 / 3, 0, np.pi, 0], [2e-20, np.pi, 0, 0], [0, 0, 0, 0]])
ADJACENCY = scipy.sparse.csr_array(WEIGHTS)
NAMES = ["007", 'Zürich, "Nord"', "<b>&", "alone"]


@pytest.mark.parametrize(("suffix", "delimiter"), [(".csv", ","), (".TSV", "\t")])
def test_edge_list_has_each_edge_once_to_the_last_digit(tmp_path, suffix, delimiter):
    path = tmp_path / f"graph{suffix}"
    writers.save_graph(path, ADJACENCY, NAMES)
    header, *rows = csv.reader(path.read_text("utf-8").splitlines(), delimiter=delimiter)
    assert header == ["source", "target", "weight"]
    assert [[source, target, float(weight)] for source, target, weight in rows] == [
        [NAMES[i], NAMES[j], WEIGHTS[i, j]] for i, j in [(0, 1), (0, 2), (1, 2)]
    ]


@pytest.mark.parametrize(
    ("name", "written"),
    [
        ("=1+1", "'=1+1"),
        ("+A1", "'+A1"),
        ("-1+1", "'-1+1"),
        ("@SUM(A1)", "'@SUM(A1)"),
        ("'=1+1", "''=1+1"),
        ("\t=1+1", "'\t=1+1"),
        ("  @A1", "'  @A1"),
        ("\uff1d1+1", "'\uff1d1+1"),
        ("\r=1+1", '"\'\r=1+1"'),
        ("a\r=1+1", '"a\r=1+1"'),
        ("\0=1+1", "\\x00=1+1"),
        ("-5", "-5"),
        ("'s-Hertogenbosch", "'s-Hertogenbosch"),
    ],
)
def test_names_do_not_become_formulas(name, written):
    stream = io.BytesIO()
    writers.write_edge_list(stream, scipy.sparse.csr_array([[0, 1.0], [1.0, 0]]), [name, "b"])
    assert stream.getvalue().decode() == f"source,target,weight\n{written},b,1.0\n"


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".graphml", ".npz", ".mtx"])
def test_any_names_stay_apart_and_can_be_read_back(tmp_path, suffix):
    odd = [*map(chr, range(33)), "\x85", "\u2028", "\ud800", "\uffff", "\\x0b", '"', ",", ""]
    names = [f"a{mark}" for mark in odd]
    chain = scipy.sparse.csr_array(np.eye(len(names), k=1) + np.eye(len(names), k=-1))
    writers.save_graph(path := tmp_path / f"graph{suffix}", chain, names)
    if suffix == ".graphml":
        found = list(nx.read_graphml(path))
    elif suffix == ".npz":
        with np.load(path) as archive:
            found = archive["node_names"].tolist()
    elif suffix == ".mtx":
        lines = path.read_text("ascii").splitlines()
        found = [json.loads(line.split(": ", 1)[1]) for line in lines if line.startswith("% node")]
    else:
        with path.open(encoding="utf-8", newline="") as file:
            _, *rows = csv.reader(file, delimiter="," if suffix == ".csv" else "\t")
        found = [rows[0][0], *(target for _, target, _ in rows)]
    assert len(set(found)) == len(names)
    assert [found[k] for k in (9, 10, 13, -4)] == ["a\t", "a\n", "a\r", "a\\x0b"]


def test_control_characters_through_the_command(tmp_path, monkeypatch):
    source = Path(__file__).parent / "cases" / "field" / "control_names.parquet"
    monkeypatch.chdir(tmp_path)
    for flags in ("-o o.csv --plot o.svg", "-o o.graphml"):
        assert main(["learn", str(source), *flags.split()]) == 0
    with open("o.csv", newline="") as file:
        _, *rows = csv.reader(file)
    names = {name for source, target, _ in rows for name in (source, target)}
    assert len(names) == len(nx.read_graphml("o.graphml")) == 5
    assert sorted(name[0] + name[-4:] for name in names if "=" in name) == ["'=2+2", "'=4+4"]
    assert ElementTree.parse("o.svg").getroot().tag.endswith("svg")


def test_long_names_do_not_pad_the_others(tmp_path):
    names = ["long " * 6000, "long " * 6001, *map(str, range(2000))]
    with pytest.warns(UserWarning, match="2 long names cut"):
        writers.save_graph(tmp_path / "graph.npz", scipy.sparse.csr_array((2002, 2002)), names)
    with np.load(tmp_path / "graph.npz") as archive:
        assert archive["node_names"].nbytes < 20e6
        assert len(set(archive["node_names"])) == len(names)
        assert archive["node_names"][2:].tolist() == names[2:]
        assert json.loads(archive["node_names.json"]) == names


def test_matrix_market(tmp_path):
    writers.save_graph(tmp_path / "graph.mtx", ADJACENCY, NAMES)
    assert_array_equal(scipy.io.mmread(tmp_path / "graph.mtx").toarray(), WEIGHTS)
    assert '% node 4: "alone"' in (tmp_path / "graph.mtx").read_text("ascii")


def test_npz(tmp_path):
    writers.save_graph(tmp_path / "graph.npz", ADJACENCY, NAMES)
    assert_array_equal(scipy.sparse.load_npz(tmp_path / "graph.npz").toarray(), WEIGHTS)
    with np.load(tmp_path / "graph.npz") as archive:
        assert archive["node_names"].tolist() == NAMES


def test_graphml_keeps_names_and_isolated_nodes(tmp_path):
    writers.save_graph(tmp_path / "graph.graphml", ADJACENCY, NAMES)
    graph = nx.read_graphml(tmp_path / "graph.graphml")
    assert list(graph) == NAMES
    assert_array_equal(nx.to_numpy_array(graph), WEIGHTS)


@pytest.mark.parametrize("failure", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch, failure):
    def fail(stream, *args, **kwargs):
        stream.write(b"half")
        raise failure

    monkeypatch.setattr(scipy.io, "mmwrite", fail)
    path = tmp_path / "graph.mtx"
    path.write_text("old")
    with pytest.raises(type(failure)):
        writers.save_graph(path, ADJACENCY, NAMES)
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="needs links and permission bits")
def test_replacing_keeps_links_and_permissions(tmp_path):
    target, link = tmp_path / "graph.csv", tmp_path / "link.csv"
    target.write_text("old")
    target.chmod(0o600)
    link.symlink_to(target)
    writers.save_graph(link, ADJACENCY, NAMES)
    assert link.is_symlink()
    assert target.read_bytes().startswith(b"source,")
    assert target.stat().st_mode & 0o777 == 0o600


@pytest.mark.skipif(os.name != "posix", reason="needs links")
@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_the_input_is_protected_under_other_names(tmp_path, link):
    source = tmp_path / "in.csv"
    source.write_text("1,2")
    link(source, tmp_path / "out.csv")
    with pytest.raises(ValueError, match="is an input"):
        writers.check_graph_path(tmp_path / "out.csv", [source])


@pytest.mark.parametrize(
    ("name", "message"),
    [("graph.xlsx", r"\.graphml"), ("nowhere/graph.csv", "does not exist"), (".", "is a folder")],
)
def test_unusable_paths(tmp_path, name, message):
    with pytest.raises(ValueError, match=message):
        writers.check_graph_path(tmp_path / name, [])
