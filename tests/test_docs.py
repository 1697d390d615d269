"""The examples in the README, the manual, the docstrings and examples/ run as written."""

import doctest
import gzip
import importlib
import pkgutil
import re
import runpy
from pathlib import Path

import matplotlib
import matplotlib.image
import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import sparse
from sklearn.datasets import load_digits

import mugl

matplotlib.use("Agg")
ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MODULES = [
    module.name
    for module in pkgutil.walk_packages(mugl.__path__, "mugl.")
    if not module.name.endswith("__main__")
]


def python_blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


def is_graph(value):
    return isinstance(value, mugl.LearnedGraph)


def repairs_the_record(names):
    errors = (names["filled"] - names["truth"]).abs().max()
    faulty = [names[fault] for fault in ("spiked", "stuck", "silent")]
    return errors[faulty].max() < 6 and names["worst"] == "JACKSONVILLE"


CLAIMS = {
    "tutorial-sensors": repairs_the_record,
    "tutorial-samples": lambda names: min(names["accuracy"], names["new_accuracy"]) > 0.9,
    "single-cells": lambda names: names["adata"].obs["leiden"].nunique() >= 10,
}
WITH_CODE = [page for page in PAGES if python_blocks(page) and page.stem != "recipes"]


@pytest.mark.xdist_group("umap")
@pytest.mark.parametrize("page", WITH_CODE, ids=lambda page: page.name)
def test_a_pages_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in python_blocks(page):
        exec(compile(block, page.name, "exec"), names)
    assert CLAIMS.get(page.stem, lambda n: any(map(is_graph, n.values())))(names)
    for picture in re.findall(r"\]\(pictures/(.+)\)", page.read_text(encoding="utf-8")):
        assert matplotlib.image.imread(picture).std() > 0.05
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


@pytest.fixture(scope="module")
def recipes():
    exec("\n".join(python_blocks(ROOT / "docs" / "recipes.md")), names := {})
    return names


KINDS = np.arange(600) % 3
CELLS = np.random.default_rng(0).normal(size=(600, 20)) + 6 * np.eye(20)[KINDS]


def test_the_recipe_for_new_cells(recipes):
    known = (np.arange(600) < 300) & (KINDS < 2)
    labels, confidence = recipes["map_cells"](CELLS[known], KINDS[known], CELLS[300:])
    unknown = KINDS[300:] == 2
    assert (labels == KINDS[300:])[~unknown].all()
    assert confidence[unknown].max() < 0.5 < confidence[~unknown].min()


def test_the_recipes_for_wrong_labels_and_near_duplicates(recipes):
    X, labels = np.vstack([CELLS, CELLS[5] + 0.01, CELLS[7]]), np.r_[KINDS, KINDS[[5, 7]]]
    graph, labels[[30, 60]] = mugl.neighbors_graph(X, refine=True), 1
    assert set(recipes["label_support"](graph, labels).argsort()[:2]) == {30, 60}
    assert recipes["near_duplicates"](graph, X).tolist() == [[5, 600], [7, 601]]


def test_the_recipe_for_batches(recipes):
    batches = np.arange(600) % 2
    X = CELLS + 5 * np.eye(20)[10 + batches]
    graphs = mugl.neighbors_graph(X), recipes["graph_across_batches"](X, batches)
    assert [mugl.leiden(graph, 0.5).max() + 1 for graph in graphs] == [6, 3]


def test_the_recipe_for_two_groups(recipes):
    rng, first = np.random.default_rng(0), np.roll(np.eye(8), 1, axis=1)
    (second := first.copy())[2, 3] = 0.2
    precisions = (np.diag((w + w.T).sum(axis=0) + 0.1) - w - w.T for w in (first, second))
    groups = (
        list(rng.multivariate_normal(np.zeros(8), np.linalg.inv(Q), (10, 200))) for Q in precisions
    )
    assert recipes["differing_links"](*groups).nlargest(1, "t").values[0, :2].tolist() == [2, 3]


def test_docstring_examples():
    results = [doctest.testmod(importlib.import_module(name)) for name in MODULES]
    assert sum(result.failed for result in results) == 0
    assert sum(result.attempted for result in results) > 40


@pytest.fixture
def run_example(tmp_path, monkeypatch, capsys):
    """The script's variables, and what it printed."""
    monkeypatch.chdir(tmp_path)
    return lambda name: (
        runpy.run_path(str(ROOT / "examples" / f"{name}.py")),
        capsys.readouterr().out,
    )


def numbers(pattern, text):
    return [float(number) for number in re.findall(pattern, text)]


@pytest.mark.xdist_group("umap")
def test_the_layout_example(run_example, monkeypatch, tmp_path):
    """On scikit-learn's digits, in Fashion-MNIST's files."""
    digits = load_digits()
    images = np.pad(digits.images[:300], ((0, 0), (10, 10), (10, 10)))
    for name, header, values in (
        ("images-idx3", 16, images),
        ("labels-idx1", 8, digits.target[:300]),
    ):
        content = bytes(header) + values.astype(np.uint8).tobytes()
        (tmp_path / f"t10k-{name}-ubyte.gz").write_bytes(gzip.compress(content))
    monkeypatch.setattr("sys.argv", ["", str(tmp_path)])
    assert min(numbers(r"([\d.]+)% lie", run_example("layouts")[1])) > 80
    assert matplotlib.image.imread(tmp_path / "layouts.png").std() > 0.01


def test_the_changing_example(run_example, tmp_path):
    apart, together = numbers(r"F-measure ([\d.]+)", run_example("changing_graph")[1])
    assert together > apart + 0.01
    assert matplotlib.image.imread(tmp_path / "changing_graph.png").std() > 0.05


def test_the_dask_example_gives_the_local_graphs(monkeypatch):
    monkeypatch.setattr("sys.argv", [""])
    names = runpy.run_path(str(ROOT / "examples" / "many_subjects.py"), run_name="__main__")
    assert len(names["graphs"]) == 12
    for subject, graph in enumerate(names["graphs"]):
        assert (graph.adjacency != names["learn"](subject).adjacency).nnz == 0


def test_the_large_example(run_example):
    names, printed = run_example("large_graph")
    assert names["graph"].converged
    assert "100,000 nodes" in printed
    linked, others = numbers(r"([\d.]+) between", printed)
    assert linked < others / 8


@pytest.mark.xdist_group("umap")
def test_the_single_cell_example(run_example, data_dir, monkeypatch, tmp_path):
    file = np.load(data_dir / "labelled" / "pbmc_counts.npz")
    some = sparse.csr_array((file["data"], file["indices"], file["indptr"]), file["shape"])[::5]
    parts = {key: getattr(some, key) for key in ("data", "indices", "indptr", "shape")}
    np.savez("some.npz", y=file["y"][::5], **parts)
    monkeypatch.setattr("sys.argv", ["", "some.npz"])
    theirs, ours = numbers(r"is ([\d.]+)", run_example("single_cell")[1])
    assert ours > max(theirs - 0.02, 0.6)
    assert matplotlib.image.imread(tmp_path / "single_cell.png").std() > 0.05
