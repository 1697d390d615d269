import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mugl
from mugl._cli import main

KINDS = np.arange(400) % 4
X = np.random.default_rng(0).normal(size=(400, 8)) + 6 * np.eye(8)[KINDS]
NAMES = [f"text {k}, ünï" for k in range(400)]
LEARN = "learn in.parquet --model neighbors"
read_text = partial(pd.read_csv, dtype={"node": str})


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"title": NAMES, "embedding": list(X)}).to_parquet("in.parquet")


@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("nodes.csv", read_text),
        ("nodes.tsv", partial(read_text, sep="\t")),
        ("nodes.parquet", pd.read_parquet),
    ],
)
def test_it_holds_the_librarys_answers(name, read, capsys):
    assert main(f"{LEARN} --refine --seed 3 --node-table {name}".split()) == 0
    out, err = capsys.readouterr()
    assert out == "" and f"Wrote {name}, with 4 clusters" in err
    table, graph = read(name), mugl.neighbors_graph(X, refine=True, seed=3)
    assert list(table.columns) == ["node", "cluster", "x", "y", "degree"]
    assert table["node"].tolist() == NAMES
    assert table["cluster"].dtype.kind == table["degree"].dtype.kind == "i"
    np.testing.assert_array_equal(table["cluster"], mugl.leiden(graph, seed=3))
    np.testing.assert_allclose(table[["x", "y"]], mugl.layout(graph, seed=3), atol=1e-4)
    np.testing.assert_array_equal(table["degree"], (graph.adjacency > 0).sum(axis=1))


def test_the_seed_reaches_the_search(monkeypatch):
    seeds, fit = [], mugl.neighbors_graph
    monkeypatch.setattr(mugl, "neighbors_graph", lambda X, **o: seeds.append(o["seed"]) or fit(X))
    assert (
        main(f"{LEARN} -q -o a.csv".split()) == main(f"{LEARN} -q -o a.csv --seed 5".split()) == 0
    )
    assert seeds == [0, 5]


@pytest.mark.parametrize("model", ["mugl", "sensors"])
def test_other_models_and_outputs_beside_it(model):
    np.save("in.npy", X)
    command = f"learn in.npy --model {model} -q --node-table n.csv -o e.csv --plot g.png"
    assert main(command.split()) == 0
    assert pd.read_csv("n.csv")["degree"].sum() == 2 * len(pd.read_csv("e.csv"))
    assert Path("g.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--node-table nodes.npy", ".csv"),
        ("--node-table in.parquet", "input"),
        ("--node-table none/nodes.csv", "none"),
        ("--node-table a.csv -o a.csv", "the same file"),
        ("--node-table a.csv --seed -1", "seed"),
        ("--node-table a.csv", "[cluster]"),
    ],
)
def test_faults_show_before_the_fit(flags, message, capsys, monkeypatch):
    monkeypatch.delattr(mugl, "neighbors_graph")
    if "cluster" in message:
        monkeypatch.setitem(sys.modules, "igraph", None)
    assert main(f"{LEARN} {flags}".split()) == 1
    assert message in capsys.readouterr().err
    assert [path.name for path in Path().iterdir()] == ["in.parquet"]
