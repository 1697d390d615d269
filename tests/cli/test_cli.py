import csv
import io
import os
import re
import subprocess
import sys
from pathlib import Path
from unittest.mock import Mock

import h5py
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_allclose

import mugl
from mugl._cli import main
from mugl._support.message import Message
from mugl.datasets import load_weather

NAMES = ["north", "south", "east", "west", "roof", "cellar", "hall", "yard"]
X = np.random.default_rng(0).normal(size=(30, 8)).cumsum(axis=1)
EXTRAS = ["pandas", "openpyxl", "networkx", "matplotlib", "sklearn"]
PNG = b"\x89PNG"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save("in.csv", X)


def save(name, values, names=NAMES):
    days = pd.date_range("2024-01-01", periods=len(values), name="date")
    pd.DataFrame(values, days, names).to_csv(name)


@pytest.fixture
def run(capsys):
    def run(command):
        assert main(command.split()) == 0
        return capsys.readouterr()

    return run


@pytest.fixture
def fail(capsys):
    def fail(command, status=1):
        assert main(command.split()) == status
        out, err = capsys.readouterr()
        assert out == ""
        assert re.fullmatch(r"mugl: .+\n", err)
        return err

    return fail


def weights(edge_list, names=NAMES):
    matrix = np.zeros((len(names), len(names)))
    for edge in csv.DictReader(edge_list.splitlines()):
        matrix[names.index(edge["source"]), names.index(edge["target"])] = float(edge["weight"])
    return matrix + matrix.T


def assert_same(matrix, graph):
    assert matrix.any()
    assert_allclose(matrix, graph.adjacency.toarray(), atol=1e-6)


def python(*arguments, **settings):
    paths = [str(Path(mugl.__file__).parents[1]), os.environ.get("PYTHONPATH", "")]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(paths)}
    return subprocess.run([sys.executable, *arguments], env=environment, text=True, **settings)


@pytest.mark.parametrize(
    ("flags", "settings"),
    [
        ("", {}),
        ("--degree 3 --center", {"degree": 3, "center": True}),
        ("--rho1 0.5 --rho2 2 --alpha 0", {"rho1": 0.5, "rho2": 2, "alpha": 0}),
        ("--standardize --total-weight 3 --rho1 auto", {"standardize": True, "total_weight": 3}),
        ("--solver ls-pgd --tol 1e-3 --n-threads 1", {"solver": "ls-pgd", "tol": 1e-3}),
        ("--global-search --rho2 2", {"global_search": True, "rho2": 2}),
    ],
)
def test_flags_give_the_library_s_graph(run, flags, settings):
    assert_same(weights(run(f"learn in.csv {flags}").out), mugl.learn_graph(X, **settings))


@pytest.mark.parametrize(
    ("flags", "model", "settings"),
    [
        ("vsgl", "vsgl", {}),
        ("sigrep --beta 0.1 --gamma 2", "sigrep", {"beta": 0.1, "gamma": 2}),
        ("log --degree 3", "log_model", {"degree": 3}),
    ],
)
def test_rival_models(run, flags, model, settings):
    out, err = run(f"learn in.csv --model {flags}")
    assert_same(weights(out), getattr(mugl.baselines, model)(X, **settings))
    assert "rho" not in err


def test_summary(run):
    graph = mugl.learn_graph(X, rho1=0.5, rho2=2, alpha=1)
    lines = run("learn in.csv --rho1 0.5 --rho2 2 --alpha 1").err.splitlines()
    assert lines[0] == "Read in.csv: 8 nodes in columns, 30 signals"
    assert "Labels: column 'date'" in lines
    assert lines[-3] == "Model: mugl, rho1 0.5, rho2 2, alpha 1"
    components = nx.number_connected_components(graph.to_networkx())
    assert re.match(rf"Graph: {graph.adjacency.nnz // 2} edges, .*{components} comp", lines[-2])
    assert float(re.match(r"Fit: gap (\S+), converged", lines[-1])[1]) <= 1e-6
    assert run("learn in.csv -q").err == ""


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_only_on_a_terminal(run, monkeypatch, terminal):
    fit, asked = mugl.learn_graph, []
    monkeypatch.setattr(mugl, "learn_graph", lambda X, **k: asked.append(k["progress"]) or fit(X))
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    run("learn in.csv")
    run("learn in.csv --quiet")
    assert asked == [terminal, False]


def test_rows_as_nodes(run):
    pd.DataFrame(X.T, NAMES).to_csv("rows.csv")
    out, err = run("learn rows.csv --nodes rows")
    assert_same(weights(out), mugl.learn_graph(X))
    assert "8 nodes in rows, 30 signals" in err


def test_workbook_in_and_every_format_out(run):
    pd.DataFrame(X, columns=NAMES).to_excel("in.xlsx")
    for suffix in ("csv", "mtx", "npz", "graphml"):
        assert run(f"learn in.xlsx -o out.{suffix}").out == ""
    graph = mugl.learn_graph(X)
    assert_same(weights(Path("out.csv").read_text()), graph)
    assert_same(scipy.io.mmread("out.mtx").toarray(), graph)
    assert_same(scipy.sparse.load_npz("out.npz").toarray(), graph)
    assert_same(nx.to_numpy_array(nx.read_graphml("out.graphml"), NAMES), graph)


def test_awkward_names_stay_text(run):
    names = ["=1+1", r"$\frac$", "<b>&", "007", "a\x1bb", *NAMES[5:]]
    save("in.csv", X, names)
    assert "'=1+1," in run("learn in.csv").out
    run("learn in.csv -o out.graphml --plot out.png")
    assert list(nx.read_graphml("out.graphml")) == [n.replace("\x1b", " ") for n in names]
    assert Path("out.png").read_bytes().startswith(PNG)


def test_mask(run):
    mask = scipy.sparse.csr_matrix(np.eye(8, k=2) + np.eye(8, k=-2))
    scipy.io.mmwrite("mask.mtx", mask)
    scipy.sparse.save_npz("mask.npz", mask)
    np.save("mask.npy", mask.toarray())
    for suffix in ("mtx", "npz", "npy"):
        out = run(f"learn in.csv --rho2 2 --mask mask.{suffix}").out
        assert_same(weights(out), mugl.learn_graph(X, rho2=2, mask=mask))


@pytest.mark.parametrize("missing", ["drop", "pairwise"])
def test_gaps(run, fail, missing):
    coded, gappy = X.copy(), X.copy()
    coded[3, 1], gappy[3, 1] = -1e30, np.nan
    save("in.csv", coded)
    message = fail("learn in.csv --na-values -200 -1e30")
    assert all(part in message for part in ("south", "row 5", f"--missing {missing}"))
    out, err = run(f"learn in.csv --na-values -200 -1e30 --missing {missing}")
    assert_same(weights(out), mugl.learn_graph(gappy, missing=missing))
    assert "Gaps: 1 in 1 signal" in err


def test_file_flags(run):
    lines = [":".join(f"{value:.17g}".replace(".", ",") for value in [9, 9, *row]) for row in X]
    Path("odd.txt").write_bytes("\n".join(["Датчики", "1:2", *lines]).encode("cp1251"))
    flags = "--delimiter : --decimal comma --encoding cp1251 --no-header --skip-rows 1-2"
    out = run(f"learn odd.txt {flags} --labels 1 --skip-columns 2").out
    assert_same(weights(out, list("01234567")), mugl.learn_graph(X))


def test_a_fit_that_stops_early_warns_on_one_line(run):
    out, err = run("learn in.csv --solver pgd --rho2 2 --max-iter 1 -q")
    assert weights(out).sum() == pytest.approx(2 * 8)
    assert re.fullmatch(r"mugl: warning: .*--max-iter.*\n", err)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("nowhere.csv", "nowhere.csv: there is no such file"),
        (".", "folder"),
        ("in.csv -o in.csv", "is an input"),
        ("in.csv -o out.txt", "extension"),
        ("in.csv --plot out.bmp", "extension"),
        ("in.csv --mask in.csv", "--mask takes"),
        ("in.csv --beta 1", "--beta does not apply to --model mugl"),
        ("in.csv --model vsgl --tol 1", "--tol does not apply to --model vsgl"),
        ("in.csv --model log --rho1 0", "--rho1 does not apply to --model log"),
        ("in.csv --model sigrep", "--beta and --gamma"),
        ("in.csv --degree 3 --rho2 1", "--rho2"),
        ("in.csv --alpha -1 -o out.csv", "--alpha"),
    ],
)
def test_errors_are_one_line_and_write_nothing(fail, flags, message):
    before = Path("in.csv").read_bytes()
    assert message in fail(f"learn {flags}")
    assert os.listdir() == ["in.csv"]
    assert Path("in.csv").read_bytes() == before


@pytest.mark.parametrize(
    "flag", ["--deg 3", "--rho1 big", "--skip-rows 3-1", "--encoding hex", "--delimiter ab"]
)
def test_usage_errors(fail, flag):
    assert flag.split()[0] in fail(f"learn in.csv {flag}", status=2)


@pytest.mark.parametrize(
    ("failure", "status", "message"),
    [
        (KeyboardInterrupt(), 130, "interrupted"),
        (MemoryError(), 1, "out of memory"),
        (MemoryError(Message('9 GB.\nUse `solver="newton"`.')), 1, "9 GB. Use --solver newton."),
    ],
)
def test_fits_that_are_cut_short(fail, monkeypatch, failure, status, message):
    def fit(*args, **kwargs):
        raise failure

    monkeypatch.setattr(mugl, "learn_graph", fit)
    assert message in fail("learn in.csv -o out.csv", status)
    assert os.listdir() == ["in.csv"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--degree -1", "--degree must be a finite number above 0, got -1.0."),
        ("--degree 30", "--degree 30 is more than these 8 nodes can have"),
        ("--degree 2 --min-neighbors 3", "--degree 2 is below --min-neighbors 3."),
        ("--global-search --solver pgd", "--global-search needs --solver newton."),
        ("--global-search --search approximate", "so needs --search exact."),
        ("--metric precomputed", "With --metric precomputed, the input must be a square"),
        ("--metric precomputed --center", "leave out --center, --standardize and --missing."),
        ("--n-threads 0", "--n-threads must be at least 1"),
        ("--rho2 1e90", "--rho2 is more than 1e+50 times too large"),
        ("--model log", "either --gamma or --degree"),
        ("--model neighbors --n-neighbors 0.5", "--n-neighbors must be at least 1"),
    ],
)
def test_library_errors_name_flags(fail, flags, message):
    assert message in fail(f"learn in.csv {flags}")


def test_library_warnings_name_flags(capsys):
    assert main(["learn", "in.csv", "--solver", "pgd", "--max-iter", "1"]) == 0
    advice = "above --tol 1e-06; the graph is valid but not optimal. Raise --max-iter, or use "
    assert advice + "--solver newton." in capsys.readouterr().err


@pytest.mark.parametrize("name", ["tol", "it's degree=3", "`center`", "{0} X"])
def test_node_names_are_never_taken_for_arguments(fail, name):
    pd.DataFrame({"a": X[:, 0], "b": X[:, 1], name: 0.5}).to_csv("in.csv", index=False)
    expected = f"--standardize cannot scale node {name!r}, which is constant."
    assert expected in fail("learn in.csv --standardize --labels none")


@pytest.mark.parametrize(
    ("module", "command", "extra"),
    [
        ("pandas", "learn in.csv", "io"),
        ("networkx", "learn in.csv -o out.graphml", "io"),
        ("matplotlib.figure", "demo --plot", "plot"),
    ],
)
def test_missing_extras_name_the_install_command(fail, monkeypatch, module, command, extra):
    monkeypatch.setitem(sys.modules, module, None)
    assert f'pip install ".[{extra}]"' in fail(command)


def test_demo_and_arrays_need_no_extra():
    np.save("in.npy", X)
    np.savez("in.npz", X=X)
    scipy.io.savemat("in.mat", {"X": X})
    script = f"""
import sys
sys.modules.update(dict.fromkeys({EXTRAS}))
from mugl._cli import main
statuses = [main(["learn", f"in.{{s}}", "-o", f"{{s}}.csv"]) for s in ("npy", "npz", "mat")]
sys.exit(max(*statuses, main(["demo"])))
"""
    result = python("-c", script, capture_output=True)
    assert result.returncode == 0, result.stderr
    for suffix in ("npy", "npz", "mat"):
        matrix = weights(Path(f"{suffix}.csv").read_text(), list("01234567"))
        assert_same(matrix, mugl.learn_graph(X))


def test_a_closed_pipe_is_quiet():
    np.save("in.npy", X)
    reader, writer = os.pipe()
    os.close(reader)
    result = python("-m", "mugl", "learn", "in.npy", "-q", stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (result.returncode, result.stderr) == (141, "")


def test_a_narrow_console_takes_any_name(monkeypatch):
    for name in ("stdout", "stderr"):
        errors = "strict" if name == "stdout" else "backslashreplace"
        monkeypatch.setattr(sys, name, io.TextIOWrapper(io.BytesIO(), "ascii", errors))
    save("東京.csv", X, ["東京", *NAMES[1:]])
    assert main(["learn", "東京.csv"]) == 0 and "東京".encode() in sys.stdout.buffer.getvalue()
    assert main(["demo", "--plot", "東京.png"]) == 0 and Path("東京.png").exists()


def test_an_output_that_is_held_open_is_refused_before_the_fit(fail, monkeypatch):
    Path("out.csv").write_bytes(b"old")
    monkeypatch.setattr(Path, "open", Mock(side_effect=PermissionError))  # as on Windows
    assert "another program has it open" in fail("learn in.csv -o out.csv")


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet", "feather", "npy", "mat", "h5"])
def test_no_input_stays_open_or_mapped(run, suffix):
    """Windows could not replace or delete it."""
    frame, name = pd.DataFrame(X, columns=NAMES), f"held.{suffix}"
    if suffix == "h5":
        with h5py.File(name, "w") as file:
            file["X"] = X
    elif suffix in ("npy", "mat"):
        np.save(name, X) if suffix == "npy" else scipy.io.savemat(name, {"X": X})
    else:
        getattr(frame, f"to_{suffix.replace('xlsx', 'excel')}")(name)
    run(f"learn {name} -o out.csv")
    held = [os.path.realpath(link) for link in Path("/proc/self/fd").iterdir()]
    assert name not in "".join(held) + Path("/proc/self/maps").read_text("utf-8")


def test_closed_standard_streams(run, fail, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", None)
        assert "--output" in fail("learn in.csv")
        run("learn in.csv -o out.csv")
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", None)
        assert run("learn in.csv").out == Path("out.csv").read_text()


def test_demo_reports_what_it_computed(run):
    out, err = run("demo --plot")
    assert err == ""
    weather = load_weather()
    z = mugl.sensor_graph(weather.temperatures).significant().z_scores.toarray()
    assert f"found {np.count_nonzero(z) // 2:,} significant links" in out
    assert int(re.search(r"(\d+)% of the weight", out)[1]) > 85
    assert 0 < float(re.search(r"mean error of (\S+)", out)[1]) < 2

    i, j = np.unravel_index(z.argmax(), z.shape)
    lat, lon = np.radians(weather.latitude[[i, j]]), np.radians(weather.longitude[[i, j]])
    angle = np.arccos(np.sin(lat).prod() + np.cos(lat).prod() * np.cos(lon[0] - lon[1]))
    strongest = out.split("Surest links:\n")[1].splitlines()[0]
    assert f"{weather.names[i]} - {weather.names[j]}" in strongest
    assert strongest.endswith(f" {6371 * angle:.0f} km")

    linked, everywhere = (int(km.replace(",", "")) for km in re.findall(r"(\S+) km between", out))
    assert linked < everywhere / 3
    assert Path("weather.png").read_bytes().startswith(PNG)


def test_every_flag_is_in_the_manual(run):
    pages = (Path(__file__).parents[2] / "docs" / p for p in ("command-line.md", "file-formats.md"))
    manual = "".join(page.read_text("utf-8") for page in pages)
    flags = set(re.findall(r"--[a-z][\w-]+", run("learn --help").out + run("fill --help").out))
    assert set(re.findall(r"--[a-z][\w-]+", manual)) - {"--version"} == flags


@pytest.mark.parametrize(
    ("name", "flags", "read"),
    [
        ("AirQualityUCI.csv", "--na-values -200 --standardize", "13 nodes in columns, 9,357"),
        ("climate-data-swissmean_regSwiss_1.4.txt", "", "19 nodes in columns, 162"),
    ],
)
def test_published_files(data_dir, capsys, name, flags, read):
    path = str(data_dir / "as_saved" / name)
    assert main(["learn", path, "--missing", "pairwise", *flags.split()]) == 0
    err = capsys.readouterr().err
    assert read in err
    assert ", converged" in err


def test_the_neighbors_model_takes_rows_for_nodes(run):
    images = np.random.default_rng(0).random((40, 9))
    np.save("images.npy", images)
    options = "--model neighbors --n-neighbors 5 --metric cosine --learn-metric"
    out, err = run(f"learn images.npy {options}")
    expected = mugl.neighbors_graph(images, 5, metric="cosine", learn_metric=True)
    assert_same(weights(out, [str(i) for i in range(40)]), expected)
    assert "40 nodes in rows" in err
    out, _ = run("learn in.csv --model neighbors --nodes columns --n-neighbors 3")
    assert_same(weights(out), mugl.neighbors_graph(X.T, 3))


def test_a_metric_and_a_floor(run, fail):
    out, _ = run("learn in.csv --metric correlation --min-neighbors 3")
    assert_same(weights(out), mugl.learn_graph(X, metric="correlation", min_neighbors=3))
    assert "use --model neighbors" in fail("learn in.csv --learn-metric")
    assert "--min-neighbors 30 is more than" in fail("learn in.csv --min-neighbors 30")


@pytest.mark.parametrize("suffix", ["npz", "mtx"])
def test_a_sparse_file_of_distances_lists_the_allowed_pairs(run, suffix):
    listed = scipy.sparse.diags([np.arange(1.0, 8), np.arange(3.0, 9)], [1, 2], format="csr")
    (scipy.sparse.save_npz if suffix == "npz" else scipy.io.mmwrite)(f"in.{suffix}", listed)
    if suffix == "mtx":
        Path("in.mtx").write_bytes(Path("in.mtx").read_bytes().rstrip())
    out, _ = run(f"learn in.{suffix} --metric precomputed")
    assert_same(weights(out, list("01234567")), mugl.learn_graph(listed, metric="precomputed"))


def test_a_table_of_distances(run):
    distances = np.linalg.norm(X[:, :, None] - X[:, None], axis=0)
    pd.DataFrame(distances, NAMES, NAMES).to_csv("distances.csv")
    assert "pass --metric precomputed" in run("learn distances.csv")[1]
    out, _ = run("learn distances.csv --metric precomputed")
    assert_same(weights(out), mugl.learn_graph(distances, metric="precomputed"))
