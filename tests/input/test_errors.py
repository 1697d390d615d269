"""Bad input gives an error that names its cause and its place."""

import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import mugl
from mugl import baselines

X = np.random.default_rng(0).normal(size=(10, 5))
ONES = np.ones((5, 5))
READERS = {
    "learn_graph": mugl.learn_graph,
    "path": lambda data: mugl.learn_graph_path(data, degrees=[2]),
    "radii": mugl.confidence_radii,
    "vsgl": baselines.vsgl,
    "log_model": lambda data: baselines.log_model(data, gamma=1),
    "sigrep": lambda data: baselines.sigrep(data, beta=1, gamma=1),
}


def spoilt(value, dtype=float, base=X):
    array = base.astype(dtype)
    array[3, 2] = value
    return array


BAD_SIGNALS = {
    "NaN": (spoilt(np.nan), ValueError, "missing.*node 2, signal 3"),
    "inf": (spoilt(-np.inf), ValueError, "infinite at node 2, signal 3"),
    "complex": (X + 0j, TypeError, "X is complex"),
    "one complex": (spoilt(np.complex64(1j), object), TypeError, r"X\[3, 2\] is 1j"),
    "text in a list": (spoilt("n/a", object).tolist(), TypeError, r"X\[3, 2\] is 'n/a'"),
    "text": (np.array([["1", "2"]]), TypeError, r"X\[0, 0\] is '1'"),
    "text in a frame": (pd.DataFrame(spoilt("x", object)), TypeError, r"Column 2 .*\[3\] is 'x'"),
    "dates": (np.zeros((3, 3), "datetime64[s]"), TypeError, "numbers.*datetime64"),
    "file name": ("data.csv", TypeError, "got str. Load"),
    "None": (None, TypeError, "got NoneType"),
    "ragged": ([[1, 2], [3]], ValueError, "rows differ in length"),
    "1-D": (X[0], ValueError, r"2-D.*\(5,\)"),
    "3-D": (np.ones((4, 3, 2)), ValueError, r"2-D.*\(4, 3, 2\).*reshape"),
    "empty list": ([], ValueError, "X is empty"),
    "no signals": (X[:0], ValueError, r"empty.*\(0, 5\)"),
    "empty frame": (pd.DataFrame(), ValueError, "X is empty"),
    "one node": (X[:, :1], ValueError, 'at least 2 nodes.*nodes="rows"'),
    "huge": (X * 1e200, ValueError, "range of float64"),
}


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize("case", BAD_SIGNALS)
def test_bad_signals(reader, case):
    data, error, message = BAD_SIGNALS[case]
    with pytest.raises(error, match=message):
        READERS[reader](data)


def test_a_bad_value_is_found_far_into_a_large_array():
    data = np.zeros((1100, 1000), dtype=np.float32)
    data[1099, 998] = np.inf
    with pytest.raises(ValueError, match="node 1099, signal 998"):
        mugl.learn_graph(data, nodes="rows")


@pytest.mark.parametrize(
    ("new", "message"),
    [(X.T, "X_new has 10 nodes in its columns.* has 5"), (spoilt(np.nan), "X_new.*node 2")],
)
def test_bad_new_signals(new, message):
    with pytest.raises(ValueError, match=message):
        mugl.learn_graph(X).smoothness(new)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"mask": ONES[:4]}, ValueError, r"mask must have shape \(5, 5\).*\(4, 5\)"),
        ({"mask": sparse.identity(6)}, ValueError, r"mask must have shape \(5, 5\).*\(6, 6\)"),
        ({"mask": spoilt(np.nan, base=ONES)}, ValueError, r"mask has nan at \(3, 2\)"),
        (
            {"mask": sparse.csr_array(spoilt(-1, base=ONES))},
            ValueError,
            r"mask has -1.0 at \(3, 2\)",
        ),
        ({"mask": sparse.csr_array(1j * ONES)}, TypeError, "mask is complex"),
        ({"mask": "all"}, TypeError, "mask must be an array"),
        ({"mask": np.eye(5)}, ValueError, "mask allows no pair"),
        ({"mask": np.eye(5, k=3), "alpha": 1}, ValueError, "node 2 has no pair in the mask"),
        ({"init": ONES}, TypeError, "init must be a LearnedGraph"),
        ({"rho1": -1}, ValueError, "rho1 must be .* at least 0"),
        ({"rho1": 10**400}, ValueError, "rho1 is beyond the range"),
        ({"rho2": np.nan}, ValueError, "rho2 must be a finite number"),
        ({"rho2": 1e200}, ValueError, "rho2 is more than .* too large"),
        ({"alpha": "Auto"}, ValueError, "alpha must be .* or \"auto\", got 'Auto'"),
        ({"alpha": None}, TypeError, "alpha must be a number"),
        ({"alpha": True}, TypeError, "alpha must be a number"),
        ({"degree": 0}, ValueError, "degree must be .* above 0"),
        ({"degree": 5}, ValueError, "degree=5 is more than these 5 nodes"),
        ({"degree": 2, "rho2": 1}, ValueError, "degree sets rho2"),
        ({"total_weight": 0}, ValueError, "total_weight must be"),
        ({"nodes": "cols"}, ValueError, 'nodes must be one of "columns", "rows"'),
        ({"missing": "mean"}, ValueError, "missing must be one of"),
        ({"solver": "lbfgs"}, ValueError, "solver must be one of"),
        ({"center": "yes"}, TypeError, "center must be True or False"),
        ({"step": 0.1}, TypeError, "step must be a mugl.StepRule"),
        ({"global_search": True, "solver": "pgd"}, ValueError, "global_search=True needs"),
        ({"tol": 0}, ValueError, "tol must be"),
        ({"max_iter": 1.5}, TypeError, "max_iter must be an integer"),
        ({"n_threads": 0}, ValueError, "n_threads must be at least 1"),
        ({"callback": 3}, TypeError, "callback must be a function"),
        ({"regularizer": np.sum}, TypeError, r"regularizer must have methods value\(L\)"),
    ],
)
def test_bad_options(options, error, message):
    with pytest.raises(error, match=message):
        mugl.learn_graph(X, **options)


def test_an_init_of_other_nodes():
    with pytest.raises(ValueError, match="init has 4 nodes, but the data has 5"):
        mugl.learn_graph(X, init=mugl.learn_graph(X[:, :4]))
    other = mugl.learn_graph(pd.DataFrame(X, columns=[*"abcdz"]))
    with pytest.raises(ValueError, match="init has no node 'e'"):
        mugl.learn_graph(pd.DataFrame(X, columns=[*"abcde"]), init=other)


@pytest.mark.parametrize("solver", ["pgd", "ls-pgd"])
@pytest.mark.parametrize(
    ("broken", "error", "message"),
    [
        ({"value": lambda L: 1 / 0}, ValueError, "regularizer.value raised ZeroDivisionError"),
        ({"gradient": lambda L: {}[0]}, ValueError, "regularizer.gradient raised KeyError"),
        ({"value": lambda L: np.nan}, ValueError, "regularizer.value returned nan"),
        ({"value": lambda L: 0.0 if L.all() else np.nan}, ValueError, "value returned nan"),
        ({"value": lambda L: None}, ValueError, "regularizer.value returned None"),
        ({"value": lambda L: np.inf}, ValueError, "regularizer.value is inf at the start"),
        ({"gradient": lambda L: spoilt(np.nan, base=L)}, ValueError, r"gradient\(L\)\[3, 2\]"),
        ({"gradient": lambda L: L[:2]}, ValueError, r"gradient\(L\) must have L's shape"),
        ({"gradient": lambda L: None}, TypeError, r"gradient\(L\) must be an array"),
    ],
)
def test_a_broken_regularizer(solver, broken, error, message):
    methods = {"value": lambda L: 0.0, "gradient": np.zeros_like} | broken
    with pytest.raises(error, match=message):
        mugl.learn_graph(X, rho2=0.1, solver=solver, regularizer=SimpleNamespace(**methods))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({}, ValueError, "either degrees or rho2s"),
        ({"degrees": [2], "rho2": 1}, ValueError, "either degrees or rho2s"),
        ({"degrees": 2}, TypeError, "degrees must be a list"),
        ({"degrees": np.array(2)}, TypeError, "degrees must be a list"),
        ({"degrees": [2, 0]}, ValueError, "Each of degrees must be .* above 0"),
        ({"rho2s": []}, ValueError, "rho2s is empty"),
        ({"rho2s": [1], "alpah": 1}, TypeError, r"^learn_graph_path\(\).*'alpah'.*mean 'alpha'"),
        ({"degres": [2]}, TypeError, r"^learn_graph_path\(\).*'degres'"),
    ],
)
def test_bad_paths(options, error, message):
    with pytest.raises(error, match=message):
        mugl.learn_graph_path(X, **options)


@pytest.mark.parametrize("keyword", ["degre", "nodes"])
def test_an_unknown_keyword_for_moments(keyword):
    with pytest.raises(TypeError, match=rf"^learn_graph_from_moments\(\).*'{keyword}'"):
        mugl.learn_graph_from_moments(np.zeros(5), np.eye(5), **{keyword: 2})


@pytest.mark.parametrize(
    ("method", "module", "extra"),
    [
        ("to_pandas", "pandas", "io"),
        ("to_networkx", "networkx", "io"),
        ("plot", "matplotlib", "plot"),
    ],
)
def test_a_missing_extra_names_its_command(method, module, extra, monkeypatch):
    graph = mugl.learn_graph(X)
    for name in [module, *(name for name in sys.modules if name.startswith(f"{module}."))]:
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(ImportError, match=rf'needs {module}.*pip install "\.\[{extra}\]"'):
        getattr(graph, method)()


def test_importing_and_fitting_load_no_extra():
    code = "import sys, mugl; mugl.learn_graph([[0, 1, 3], [1, 0, 2]]); print(*sys.modules)"
    output = subprocess.check_output(
        [sys.executable, "-c", code], cwd=Path(mugl.__file__).parents[1], text=True
    )
    extras = {"sklearn", "matplotlib", "pandas", "polars", "networkx", "openpyxl", "cvxpy"}
    assert "mugl" in output.split()
    assert not extras & set(output.split())
