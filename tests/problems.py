"""Random problems over shapes, scales, parameters and routes, and the verdict on a fit of one."""

import math
import warnings
from contextlib import ExitStack, contextmanager
from typing import NamedTuple
from unittest import mock

import numpy as np
import oracle
from scipy import sparse
from scipy.spatial.distance import pdist
from work import counted_work

import mugl
from mugl._index import batches
from mugl._index.missing import index as missing_index
from mugl._index.near_duplicates import near_duplicates
from mugl._input import sparse_signals
from mugl._input.signals import prepare
from mugl._model import problem as routes
from mugl._samples.remote import remote_rows
from mugl._samples.scales import split_scales
from mugl._support.threads import Threads


@contextmanager
def route(name):
    """Force a route at any size: "stored", "searched" or, for sparse input, "sparse".

    "blocks" is searched, and solved as the largest problems are.
    """
    with ExitStack() as stack:
        patches = [(routes, "MOST_STORED_NODES", 10**9 if name == "stored" else 0)]
        patches.append((missing_index, "LEAST_COMPLETE", 20))
        if name == "sparse":
            patches = [(sparse_signals, "_SMALL", 0), (sparse_signals, "_DENSE_LEAD", 0)]
        if name == "blocks":
            patches.append((batches, "LEAST_NODES", 0))
        for patch in patches:
            stack.enter_context(mock.patch.object(*patch))
        yield


def pairs_of(X, mask=None):
    """The stored pairs of the rows of X."""
    signals = prepare(X, "rows", False, False, "raise")
    return routes.Problem.from_signals(signals, Threads(1), mask=mask).holding_all("").stored


def _clusters(rng, m, n):
    centres = rng.normal(size=(rng.integers(2, 6), n)) * 10 ** rng.uniform(0, 6)
    return centres[rng.integers(len(centres), size=m)] + rng.normal(size=(m, n))


def _far_nodes(rng, m, n):
    X, few = rng.normal(size=(m, n)), rng.integers(1, 4)
    X[:few] *= 10 ** rng.uniform(1, 6, size=(len(X[:few]), 1))
    return X


def _offset_nodes(rng, m, n):
    X = rng.normal(size=(m, n))
    X[: rng.integers(1, 4)] += 10 ** rng.uniform(1, 6)
    return X


def _duplicates(rng, m, n):
    X = rng.normal(size=(m, n))
    X[rng.integers(m, size=m // 2)] = X[rng.integers(rng.integers(1, m + 1), size=m // 2)]
    return X


def _centred(rng, m, n):
    X = rng.normal(size=(m, n + 1))
    return X - X.mean(axis=1, keepdims=True)


def _constant_nodes(rng, m, n):
    X = rng.normal(size=(m, n))
    X[: 1 + m // 4] = rng.integers(2, size=(1 + m // 4, 1))
    return X


KINDS = {
    "gaussian": lambda rng, m, n: rng.normal(size=(m, n)),
    "manifold": lambda rng, m, n: np.sin(rng.random((m, 2)) @ rng.normal(size=(2, n)) * 3),
    "student": lambda rng, m, n: rng.standard_t(2, size=(m, n)),
    "cauchy": lambda rng, m, n: rng.standard_cauchy(size=(m, n)),
    "integers": lambda rng, m, n: rng.integers(rng.integers(2, 6), size=(m, n)).astype(float),
    "mixed units": lambda rng, m, n: rng.normal(size=(m, n)) * 10 ** rng.uniform(-2, 2, (m, 1)),
    "far means": lambda rng, m, n: rng.normal(size=(m, n)) + 100 * rng.normal(size=(m, 1)),
    "clusters": _clusters,
    "far nodes": _far_nodes,
    "offset nodes": _offset_nodes,
    "duplicates": _duplicates,
    "centred": _centred,
    "constant nodes": _constant_nodes,
}


class Problem(NamedTuple):
    X: np.ndarray
    model: str
    route: str
    options: dict
    description: str


def _parameter(rng, natural):
    """Automatic, 0, natural, or up to 1e8 times off."""
    draw = rng.random()
    if draw < 0.35:
        return "auto"
    if draw < 0.47:
        return 0.0
    return natural * 10 ** (rng.uniform(-1.5, 1.5) if draw < 0.8 else rng.uniform(-8, 8))


def random_problem(seed, most_nodes=400):
    rng = np.random.default_rng(seed)
    m, n = int(np.exp(rng.uniform(np.log(2), np.log(most_nodes)))), int(200 ** rng.random())
    kind = list(KINDS)[rng.integers(len(KINDS))]
    X = KINDS[kind](rng, m, n)
    X *= 10.0 ** rng.choice([0, 0, 0, -13, 13, -140, 140])
    z = pdist(X / (np.abs(X).max() or 1), "sqeuclidean") * np.abs(X).max() ** 2 / X.shape[1]
    cost = float(np.quantile(z[z > 0], min(1 / m, 0.5))) if z.any() else 1.0
    model, options = "mugl", {}
    if rng.random() < 0.15:
        mask = np.triu(rng.random((m, m)) < rng.uniform(0.05, 1), 1) | np.eye(m, k=1, dtype=bool)
        options["mask"] = mask | mask.T
    most = options["mask"].sum() / m if options else m - 1
    if rng.random() < 0.3:
        options["degree"] = float(
            most if rng.random() < 0.1 else min(10 ** rng.uniform(-0.5, 1.5), most)
        )
    if rng.random() < 0.12:
        model = "log_model"
        options["beta"] = cost * n
        if "degree" not in options:
            gamma = _parameter(rng, cost * n)
            options["gamma"] = cost * n if gamma == "auto" else gamma
    else:
        options["rho1"] = _parameter(rng, np.sqrt(cost * m / n))
        options["alpha"] = _parameter(rng, 0.1 * cost)
        if "degree" not in options:
            options["rho2"] = _parameter(rng, cost * np.sqrt(m))
        if rng.random() < 0.15:
            options["total_weight"] = m * 10 ** rng.uniform(-3, 3)
        if rng.random() < 0.08:
            options["regularizer"] = mugl.SquaredFrobenius(cost * 10 ** rng.uniform(-3, 2))
    way = "searched" if rng.random() < 0.4 else "stored"
    shown = {
        k: f"{v:.2g}" if isinstance(v, float) else v for k, v in options.items() if k != "mask"
    }
    description = (
        f"{model}, {kind} {X.shape}, {way}, mask: {'mask' in options}, cost {cost:.2g}, {shown}"
    )
    return Problem(X, model, way, options, description)


def with_extras(problem, seed):
    """The problem with a floor on the neighbours or gaps, sparse, or by `neighbors_graph`."""
    rng, (X, model, way, options, description) = np.random.default_rng([seed, 1]), problem
    m, options = len(X), dict(options)
    count = float(min(rng.choice([1, 1.5, 2, 5, 12, 30]), m - 1))
    if model == "log_model":
        model, options, extra = "neighbors", {"n_neighbors": count}, f"n_neighbors={count}"
    elif rng.random() < 0.7 and options["alpha"] != 0 and "regularizer" not in options:
        options["min_neighbors"] = count = min(count, max(options.get("degree", m), 1))
        if "degree" in options:
            options["degree"] = max(options["degree"], 1)
        extra = f"min_neighbors={count}"
    elif rng.random() < 0.4 and X.shape[1] > 1:
        gaps = (rng.random(X.shape) < 0.2) & (rng.random((m, 1)) < rng.choice([0.1, 1]))
        gaps[:, 0] = False
        X, options["missing"], way, extra = (
            np.where(gaps, np.nan, X),
            "pairwise",
            "searched",
            "gaps",
        )
    else:
        X = X * ((rng.random(X.shape) < rng.uniform(0.05, 0.6)) | (X.max() == X))
        way = extra = "sparse"
    if way == "searched" and seed % 2:
        way, extra = "blocks", f"{extra}, in blocks"
    return Problem(X, model, way, options, f"{description}, then {extra}")


def _is_parted(X, count):
    """Whether distinct rows count as copies, or some rows are set apart: see cliffs.py."""
    problem = routes.Problem.from_data(X, Threads(1))
    apart = split_scales(problem, count) or len(remote_rows(problem, count))
    return near_duplicates(problem.costs, math.ceil(count)) is not None or bool(apart)


def _neighbors_verdict(problem):
    """The graph of the distinct rows must be certified, and meet its floor."""
    with route(problem.route), counted_work() as work, warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        graph = mugl.neighbors_graph(problem.X, **problem.options)
    first = np.sort(np.unique(problem.X + 0.0, axis=0, return_index=True)[1])
    if len(first) == 1 or not graph.converged:
        return "converged" if graph.converged else f"stopped: gap {graph.gap:.1e}", graph.n_iter
    if _is_parted(problem.X[first], count := min(problem.options["n_neighbors"], len(first) - 1)):
        oracle.assert_joined(graph, [costs.m for costs, _ in work.fits])
        return "converged, in parts", graph.n_iter
    part = oracle.subgraph(graph, first)
    oracle.assert_optimal(problem.X[first], part, 1.001e-6)
    return _floor_verdict(part, count), graph.n_iter


def _floor_verdict(graph, count):
    least = (oracle.effective_neighbours(graph) / count).min()
    return "converged" if least >= 0.95 else f"short: a node has {least:.2f} of its neighbours"


def verdict(problem):
    """The outcome and the number of steps. An invalid graph or a false claim fails an assertion."""
    if problem.model == "neighbors":
        return _neighbors_verdict(problem)
    X, options = problem.X, problem.options
    learn = mugl.baselines.log_model if problem.model == "log_model" else mugl.learn_graph
    with route(problem.route), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        try:
            graph = learn(
                sparse.csr_array(X) if problem.route == "sparse" else X, nodes="rows", **options
            )
        except ValueError as error:
            same = pdist(X, lambda x, y: np.nanmax(abs(x - y))) == 0
            if "mask" in options:
                same |= ~options["mask"][np.triu_indices(len(X), 1)]
            if "the same signals" in str(error) and same.all():
                return "refused: all nodes are equal", 0
            if "no minimum" in str(error) and options.get("gamma") == 0 and same.any():
                return "refused: the problem is unbounded", 0
            if "Scale the data down" in str(error) and "min_neighbors" in options:
                assert np.abs(X).max() > 1e130
                return "refused: gamma would overflow", 0
            raise
    if problem.model == "log_model":
        oracle.assert_well_formed(graph)
        gap = oracle.log_model_gap(X, graph, mask=options.get("mask"))
    else:
        oracle.assert_valid(graph, options.get("total_weight"))
        gamma = getattr(options.get("regularizer"), "gamma", 0.0)
        gap = oracle.gap(X, graph, gamma=gamma, mask=options.get("mask"))
    if not graph.converged:
        return f"stopped: gap {graph.gap:.1e} after {graph.n_iter} steps", graph.n_iter
    assert gap <= 1.001e-6, f"claimed a gap of {graph.gap:.2e}, but it is {gap:.2e}"
    if "min_neighbors" in options:
        partners = options["mask"].sum(axis=1) if "mask" in options else len(X)
        return _floor_verdict(graph, np.minimum(options["min_neighbors"], partners)), graph.n_iter
    return "converged", graph.n_iter
