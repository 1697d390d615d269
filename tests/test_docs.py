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


@pytest.mark.xdist_group("umap")
@pytest.mark.parametrize("page", list(filter(python_blocks, PAGES)), ids=lambda page: page.name)
def test_a_pages_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in python_blocks(page):
        exec(compile(block, page.name, "exec"), names)
    assert any(isinstance(value, mugl.LearnedGraph) for value in names.values())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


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


def test_the_sensor_example(run_example, tmp_path):
    names, printed = run_example("sensors")
    assert names["graph"].converged
    assert "144 nodes" in printed
    assert matplotlib.image.imread(tmp_path / "sensors.png").std() > 0.05


def test_the_faulty_record_example(run_example, tmp_path):
    printed = run_example("faulty_record")[1]
    assert numbers(r"filled (\d+) days", printed) == [4, 25, 52]
    assert max(numbers(r"error of ([\d.]+)", printed)) < 2
    assert matplotlib.image.imread(tmp_path / "faulty_record.png").std() > 0.05


def test_the_manual_names_its_biased_station():
    names = {}
    for block in python_blocks(ROOT / "docs" / "sensors.md")[:2]:
        exec(block, names)
    assert names["suspect"] == "JACKSONVILLE"


def test_the_image_example(run_example):
    printed = run_example("image_clustering")[1]
    indices, accuracies = (
        numbers(r"index ([\d.]+)", printed),
        numbers(r"accuracy ([\d.]+)", printed),
    )
    assert len(indices) == len(accuracies) == 3
    assert min(indices) > 0.78 and min(accuracies) > 0.85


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
