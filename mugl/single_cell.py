"""mugl in place of ``scanpy.pp.neighbors``. It needs an AnnData object, but not scanpy."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from mugl._graph.graph import LearnedGraph
from mugl._model.problem import Problem
from mugl._samples.api import fit_samples
from mugl._samples.cells import arguments, matrices, metrics, places
from mugl._samples.cells.representation import Representation, named, representation
from mugl._support import checks
from mugl._support.matrices import as_matrix
from mugl._support.message import Message
from mugl._support.threads import Threads

__all__ = ["neighbors"]


def neighbors(
    adata: Any,
    n_neighbors: float = arguments.UNSET,
    n_pcs: int | None = None,
    *,
    distances: Any = None,
    use: Any = None,
    use_rep: Any = None,
    knn: bool = True,
    method: str | None = None,
    transformer: Any = None,
    metric: str | Callable[..., float] | None = "euclidean",
    metric_kwds: Mapping[str, Any] | None = None,
    random_state: Any = 0,
    rng: Any = None,
    out: Any = False,
    key_added: str | None = None,
    copy: bool = False,
    learn_metric: bool = False,
    refine: bool = False,
    **options: Any,
) -> Any:
    """Learn the graph of the cells with `mugl.neighbors_graph`, and store it where scanpy looks.

    It takes the arguments of ``scanpy.pp.neighbors``. ``obsp["connectivities"]`` gets the weights,
    scaled so that a typical cell's best edge is 1, as in UMAP's graph. ``obsp["distances"]`` gets
    each cell's ``n_neighbors - 1`` nearest others, the nearest first, as in scanpy.
    ``uns["neighbors"]`` gets the settings, the gap and whether that is `exact`.

    Parameters
    ----------
    adata : AnnData
        It is changed in place.
    n_neighbors : float
        Each cell's effective number of neighbours in the graph. If it is left out, the graph has
        12 and the distances have scanpy's 15.
    n_pcs : int, optional
        Use only so many columns of ``obsm[use_rep]``; 0 means "X".
    distances : array or sparse matrix, optional
        Learn the graph from these distances between the cells. Its diagonal is ignored.
    use, use_rep : str or accessor of anndata, optional
        Two names for the cells' matrix: "X", a key of ``obsm``, or a place such as "layers.counts"
        or ``A.obsm["pca"]``. By default "X" if that has at most 50 variables, or else "X_pca" or
        "pca". If both are missing, "X_pca" is computed and stored, with a warning.
    knn, method
        They choose among scanpy's weights, so ``knn=False`` and its methods only draw a warning.
    transformer : str or estimator, optional
        A name only draws a warning. An estimator sets `n_neighbors` and `metric`, as in scanpy, and
        a copy of it finds the pairs that the graph may use.
    metric : str or function
        "euclidean", "cosine", "correlation", any other of scanpy's names, or a function of two
        rows. One that is not Euclidean after a map of the rows compares all pairs. The stored
        distances are in `metric`, also if one is learned.
    metric_kwds : dict, optional
        The metric's options.
    random_state, rng : int, Generator, RandomState or None
        Other names for `seed`. ``random_state=None`` draws a fresh one.
    out : bool, str, accessor of anndata or dict
        "obsp.k" or ``A.obsp["k"]`` stores under ``obsp["k"]``, ``obsp["k_distances"]`` and
        ``uns["k"]``. A dict gives such a place to "connectivities", and to "distances" if they are
        wanted. True stores nothing, and returns the two matrices as a named tuple.
    key_added : str, optional
        Store under ``uns[key_added]``, ``obsp[key_added + "_connectivities"]`` and
        ``obsp[key_added + "_distances"]`` instead. Pass it to scanpy as ``neighbors_key``.
    copy : bool
        Return a changed copy instead.
    learn_metric, refine, **options
        As in `mugl.neighbors_graph`.
    """
    if not all(hasattr(adata, name) for name in ("obsm", "obsp", "uns")):
        raise TypeError(
            f"adata must be an AnnData, got {type(adata).__name__}. For an array, call "
            "mugl.neighbors_graph."
        )
    n_pcs = None if n_pcs is None else checks.count(n_pcs, "n_pcs", 0)
    copy, seed = checks.flag(copy, "copy"), arguments.one_seed(random_state, rng, options)
    use_rep = arguments.one_representation(use, use_rep)
    destination = places.destination(out, key_added, copy)
    options |= {"seed": seed, "learn_metric": learn_metric, "refine": refine}
    unused = arguments.unused_choices(knn, method, transformer)
    measure = metrics.Measure(n_neighbors, metric or "euclidean", dict(metric_kwds or {}))
    if distances is not None:
        unused += arguments.beside_distances(use_rep, n_pcs, metric_kwds, transformer)
    elif transformer is not None and not isinstance(transformer, str):
        measure, asked = metrics.of_transformer(transformer, measure), measure
        unused += arguments.beside_transformer(asked, measure)
    count = arguments.listed_neighbors(measure.n_neighbors)
    arguments.warn_of(unused)

    if distances is None:
        cells = representation(adata, use_rep, n_pcs)
        with Threads(options.get("n_threads")) as threads:
            rows = metrics.rows_for(cells.X, measure, count, threads)
    else:
        cells = Representation(None, named(adata, use_rep, n_pcs))
        rows = metrics.given_rows(distances, adata.n_obs)
    graph, problem = _fit(rows, measure.n_neighbors, options)
    obsp = _matrices(graph, problem, rows, count, options)
    if destination is None:
        return obsp
    params = {"n_neighbors": obsp.distances.nnz // adata.n_obs + 1, "method": "mugl"}
    params |= measure.params | cells.params | {"random_state": seed % arguments.SEEDS}
    params |= {"learn_metric": learn_metric, "refine": refine}

    adata = adata.copy() if copy else adata
    destination.store(adata, obsp._asdict(), {"params": params} | _certificate(graph, rows))
    if cells.components is not None:
        cells.components.store(adata)
    return adata if copy else None


def _fit(
    rows: metrics.Rows, n_neighbors: float, options: dict[str, Any]
) -> tuple[LearnedGraph, Problem]:
    """Its errors call the rows what the user knows them as."""
    if rows.source != "X" and (
        options["learn_metric"] or options.get("missing", "raise") != "raise"
    ):
        raise ValueError(
            f"learn_metric and missing need the cells' coordinates, but the graph is learned from "
            f"{rows.source} alone. Leave them out, or use the euclidean or cosine metric."
        )
    try:
        fitted, problem = fit_samples(rows.X, n_neighbors, metric=rows.metric, **options)
    except ValueError as error:
        if rows.source == "X" or not isinstance(message := error.args[0], Message):
            raise
        names = {"X": rows.source}
        text = message.spelt(lambda name, value: names.get(name, name) + (value and f"={value}"))
        raise ValueError(text) from None
    return fitted.graph, problem


def _matrices(
    graph: LearnedGraph, problem: Problem, rows: metrics.Rows, count: int, options: dict[str, Any]
) -> matrices.NeighborsResult:
    # An exact fit in a learned metric does not show that an exact search of the rows is affordable.
    exact = options.get("search") == "exact" or (graph.exact and not options["learn_metric"])
    weights = as_matrix(*graph._rows)
    with problem.threads:
        distances = matrices.nearest_distances(rows, problem, count, None if exact else weights)
    return matrices.NeighborsResult(matrices.connectivities(weights, distances), distances)


def _certificate(graph: LearnedGraph, rows: metrics.Rows) -> dict[str, Any]:
    return {
        "gap": graph.gap,
        "converged": graph.converged,
        "exact": graph.exact and not rows.cut,
        "missed_weight": math.nan if rows.cut else graph.missed_weight,
    }
