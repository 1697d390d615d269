"""`learn_metric=True`: the graph of samples in a metric that is learned from their own graph."""

from typing import Any

from mugl._index.costs import RowCosts, SignalCosts
from mugl._input.learned_metric import LearnedMetric
from mugl._model.options import Options
from mugl._model.problem import Problem
from mugl._samples.metric_learning import learn_metric
from mugl._samples.plain import DRAFT, N_NEIGHBORS, Fitted, fit_rows, fit_scales, without_copies
from mugl._support.message import Message

NEEDS_SIGNALS = Message(
    '`learn_metric=True` needs complete signals, so neither `metric="precomputed"` nor gaps under '
    '`missing="pairwise"`. Pass the signals, and fill their gaps or use `missing="drop"`.'
)


def metric_of(problem: Problem, on_sphere: bool) -> LearnedMetric:
    """Of distinct nodes, in the unit of their costs."""
    assert isinstance(problem.costs, RowCosts)

    def graph_of(costs: RowCosts, _before: Any) -> Any:
        sample = Problem(costs, range(costs.m), search="auto", seed=problem.seed, floor=N_NEIGHBORS)
        return fit_scales(sample, DRAFT).graph.adjacency

    return learn_metric(problem.costs, on_sphere, graph_of, problem.seed)


def metric_for(problem: Problem, on_sphere: bool) -> LearnedMetric:
    """Of any nodes, in the unit of their costs."""
    if (distinct := without_copies(problem, N_NEIGHBORS)[1]) is None:
        raise ValueError("All rows of X are identical, so no metric can be learned from them.")
    return metric_of(distinct, on_sphere).in_unit(problem.costs.unit / distinct.costs.unit)


def in_metric(problem: Problem, learned: LearnedMetric) -> Problem:
    assert isinstance(problem.costs, RowCosts)
    coordinates = learned.coordinates(*problem.costs.as_matrix())
    return problem.with_costs(SignalCosts(coordinates, False, problem.threads))


def fit_in_metric(
    problem: Problem, learned: LearnedMetric, options: Options
) -> tuple[Fitted, Problem]:
    """Rows that differ only in what the metric leaves out become copies."""
    graph, parts = fit_rows(moved := in_metric(problem, learned), options)
    learned = learned.in_unit(1 / problem.costs.unit)
    return Fitted(graph, [part._replace(learned=learned) for part in parts]), moved
