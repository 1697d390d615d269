"""The steps of `refine=True` apart, and on UMAP's graph: to tell what gains what."""

from dataclasses import replace
from typing import Any
from unittest import mock

from scipy import sparse

import mugl
from mugl._input.metric import ROW_METRICS
from mugl._model.options import check_options
from mugl._model.problem import Problem
from mugl._samples import joining, mixing, refinement, second_metric
from mugl._samples.plain import Fitted
from mugl._support.matrices import as_matrix, rows_of
from mugl._support.threads import Threads

from . import rivals


def only_reweighted(X: Any, metric: str) -> Any:
    costs = Problem.from_data(X, Threads(), metric=metric).costs
    rows = rows_of(mugl.neighbors_graph(X, metric=metric).adjacency)
    shares = as_matrix(*mixing.reweighted(rows, costs)[0])
    weights = sparse.csr_array(shares + shares.T)
    weights.eliminate_zeros()
    return weights


def refined_umap(X: Any, metric: str) -> Any:
    """UMAP's graph stands wherever `refine` fits one of ours."""

    def fit(problem: Any, options: Any) -> Fitted:
        rows = rows_of(rivals.umap(problem.costs.as_matrix()[0], metric))
        return Fitted(replace(joining.single_node(), node_names=problem.names, _rows=rows), [])

    problem = Problem.from_data(X, Threads(), metric=metric)
    with (
        mock.patch.object(refinement, "fit_scales", fit),
        mock.patch.object(second_metric, "fit_rows", fit),
    ):
        options = check_options(min_neighbors=12)
        return refinement.refined(problem, options, ROW_METRICS[metric].unit_length).graph.adjacency
