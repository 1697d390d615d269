"""Direct links: how well they are found where the truth is known, and how seldom in noise."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
from scipy import ndimage, signal, sparse
from sklearn.covariance import GraphicalLassoCV, LedoitWolf
from sklearn.metrics import average_precision_score

import mugl
from mugl import datasets

from ..reproduction.experiments import synthetic_settings
from ..suite import header, row
from . import data
from .rivals import default, log_det, partial_correlations

CLEAR = 2  # the z-score from which an edge counts as found
LASSO_SUBJECTS = 5  # `GraphicalLassoCV` is too slow to run on all
DRAWS, NOISE_RECORDS, PAPER_RUNS = 3, 50, 10
GROUP, SCANS = 40, 60  # subjects behind a prior; scans of each of the others
MEMORY = 0.9  # the autocorrelation of slow signals


class Case(NamedTuple):
    records: list[Any]
    truths: list[Any]
    standardize: bool = True


def pairs(matrix: Any) -> Any:
    dense = matrix.toarray() if sparse.issparse(matrix) else matrix
    return dense[np.triu_indices(len(dense), 1)]


def f_measure(found: Any, edges: Any) -> float:
    return float(2 * (found & edges).sum() / (found.sum() + edges.sum()))


def ranked(scores: Any, edges: Any, least: float = 0) -> tuple[float, float]:
    """The F-measure of the pairs that score above `least`, and the average precision."""
    return f_measure(scores > least, edges), average_precision_score(edges, scores)


def sensor_scores(X: Any, edges: Any, standardize: bool) -> tuple[float, ...]:
    """Those two; how many edges are significant, and how many of them true; the true edges."""
    graph = mugl.sensor_graph(X, standardize=standardize)
    sure, z = pairs(graph.significant().adjacency) > 0, pairs(graph.z_scores)
    return *ranked(z, edges, CLEAR), sure.sum(), (sure & edges).sum(), edges.sum()


def graph_scores(learn: Any, X: Any, edges: Any, standardize: bool) -> tuple[float, float]:
    return ranked(pairs(learn(X, standardize=standardize).adjacency), edges)


def means(score: Any, case: Case) -> Any:
    runs = zip(case.records, case.truths, strict=True)
    return np.mean([score(X, pairs(truth) != 0, case.standardize) for X, truth in runs], axis=0)


def both(scores: Any) -> str:
    return f"{scores[0]:.3f}; {scores[1]:.3f}"


def comparison(cases: dict[str, Case]) -> Iterator[str]:
    yield header("Data", "`sensor_graph`", "Default", "`LogDet`", "Precision", "Recall")
    for name, case in cases.items():
        *ours, sure, true, edges = means(sensor_scores, case)
        rivals = (both(means(partial(graph_scores, learn), case)) for learn in (default, log_det))
        yield row(name, both(ours), *rivals, f"{true / sure:.3f}", f"{true / edges:.3f}")


def netsim_case(simulation: int, count: int | None = None) -> Case:
    subjects, truth = data.netsim(simulation)
    return Case(subjects[:count], [truth] * len(subjects[:count]))


def smooth_case(graph: Any, n: int, noise: float = 0.1) -> Case:
    rng = data.generator()
    draw = partial(datasets.factor_analysis_signals, graph, n, noise=noise, seed=rng)
    return Case([draw() for _ in range(DRAWS)], [graph] * DRAWS)


def mesh(side: int = 20) -> Any:
    return nx.to_scipy_sparse_array(nx.grid_2d_graph(side, side)) / 2


def slow(X: Any) -> Any:
    return signal.lfilter([1], [1, -MEMORY], X, axis=0)


def known_graphs() -> Iterator[str]:
    X, truth = data.with_truth("grid_1354pegase")
    meshes = smooth_case(mesh(), 500)
    tree = datasets.preferential_attachment_graph(200, seed=data.generator())
    yield from comparison(
        {f"NetSim {simulation}": netsim_case(simulation) for simulation in (2, 3, 4)}
        | {
            "Mesh": meshes,
            "Mesh, slow signals": meshes._replace(records=[*map(slow, meshes.records)]),
            "Tree": smooth_case(tree, 500),
            "Power grid": Case([X], [truth], standardize=False),
        }
    )


def estimator_scores(estimator: Any, X: Any, edges: Any, _: bool) -> tuple[float, float]:
    """Only a positive partial correlation counts as an edge, as all true links are positive."""
    return ranked(pairs(partial_correlations(estimator, X)), edges)


def estimators() -> Iterator[str]:
    yield header("Data", "`sensor_graph`", "`GraphicalLassoCV`", "Ledoit-Wolf")
    for simulation in 2, 3, 4:
        case = netsim_case(simulation, LASSO_SUBJECTS)
        lasso, shrunk = (
            means(partial(estimator_scores, each), case) for each in (GraphicalLassoCV, LedoitWolf)
        )
        ours = means(sensor_scores, case)
        yield row(f"NetSim {simulation}", both(ours), both(lasso), f"none; {shrunk[1]:.3f}")


def frustrated_case(side: int = 10, n: int = 500) -> Case:
    """A fifth of a mesh's links are negative, at random, so no turning of nodes removes them."""
    rng, links = data.generator(), np.triu(mesh(side).toarray())
    links *= np.where(rng.random(links.shape) < 0.2, -1, 1)
    links += links.T
    covariance = np.linalg.inv(np.diag(1.01 * np.abs(links).sum(axis=1)) - links)
    draws = rng.multivariate_normal(np.zeros(side**2), covariance, (DRAWS, n))
    return Case([*draws], [links] * DRAWS)


def losses() -> Iterator[str]:
    runs = [run for setting in synthetic_settings(0) for run in setting.scored[:PAPER_RUNS]]
    paper = Case([run.signals for run in runs], [run.truth for run in runs], standardize=False)
    yield from comparison(
        {
            "Table I": paper,
            "Table I, standardised": paper._replace(standardize=True),
            "Noisy mesh, 500 signals": smooth_case(mesh(10), 500, noise=0.7),
            "Noisy mesh, 5,000 signals": smooth_case(mesh(10), 5000, noise=0.7),
            "Links of both signs": (frustrated := frustrated_case()),
        }
    )

    def by_size(X: Any, edges: Any, _: bool) -> tuple[float, float]:
        return ranked(np.abs(pairs(partial_correlations(LedoitWolf, X))), edges)

    yield f"\nLedoit-Wolf's average precision on both signs: {means(by_size, frustrated)[1]:.3f}"
    found = ((mugl.sensor_graph(run.signals, standardize=False), run) for run in runs)
    scores = [f_measure(pairs(graph.adjacency) > 0, pairs(run.truth) > 0) for graph, run in found]
    yield f"The F-measure of all of sensor_graph's edges on Table I: {np.mean(scores):.3f}"


def noise() -> Iterator[str]:
    """The share of records of independent nodes in which no edge is significant."""
    kinds = {
        "White": lambda X: X,
        "Slow": slow,
        "Smoothed": partial(ndimage.gaussian_filter1d, sigma=3, axis=0),
        "Random walks": partial(np.cumsum, axis=0),
    }
    yield header("Signals x nodes", *kinds)
    rng = data.generator()
    for n, m in (60, 30), (200, 50), (500, 200):
        cells = []
        for shape in kinds.values():
            records = (shape(rng.normal(size=(2 * n, m)))[n:] for _ in range(NOISE_RECORDS))
            empty = [not mugl.sensor_graph(X).significant().adjacency.nnz for X in records]
            cells.append(f"{np.mean(empty):.0%}")
        yield row(f"{n} x {m}", *cells)


def subjects() -> Iterator[str]:
    """Average precision on short recordings of subjects who have no part in the group's graph."""
    recordings, truth = data.netsim(4)
    group, edges = mugl.sensor_graph(recordings[:GROUP]), pairs(truth)
    priors = {"None": None, "`group`": group, "`group.significant()`": group.significant()}
    yield header("Prior", "Ranked by weight", "Ranked by z-score")
    for name, prior in priors.items():
        graphs = [mugl.sensor_graph(X[:SCANS], prior=prior) for X in recordings[GROUP:]]
        scores = [[ranked(pairs(x), edges)[1] for x in (g.adjacency, g.z_scores)] for g in graphs]
        yield row(name, *(f"{score:.3f}" for score in np.mean(scores, axis=0)))
    sure = pairs(group.significant().adjacency) > 0
    yield f"\nThe group has {sure.sum()} significant edges, {(sure & edges).sum()} of them true."
