"""Telling the user where a fit fell short, and what to do about it."""

import numpy as np

from mugl._graph.graph import LearnedGraph
from mugl._input.signals import node_label
from mugl._model.options import Options
from mugl._model.problem import Problem
from mugl._solvers.degree import TOLERANCE
from mugl._solvers.edge_count import Census
from mugl._solvers.monitor import Monitor
from mugl._solvers.recall import ACCEPTED_MISS
from mugl._support import checks
from mugl._support.message import Message
from mugl._support.records import ConvergenceWarning, Flags
from mugl._support.threads import LIGHT_TASK, Threads

_WHY_SHORT = {
    "min_neighbors": Message(
        "Too few of their pairs are allowed, or the barrier is too weak: allow more, or raise "
        "`alpha`."
    ),
    "n_neighbors": Message(
        "They can be compared with too few others. Give each row distances to half as many again, "
        "or lower `n_neighbors`."
    ),
}


def warn_if_short(
    graph: LearnedGraph,
    options: Options,
    monitor: Monitor,
    problem: Problem | None,
    thinned: bool = False,
) -> None:
    """A missed gap explains the other shortfalls too. A target degree needs the `problem`."""
    if not graph.converged:
        checks.warn(
            Message(
                "The fit stopped after {n} iteration(s) at a gap of {gap:.2g}, above "
                "`tol={tol:g}`; the graph is valid but not optimal. {why}",
                n=graph.n_iter,
                gap=graph.gap,
                tol=options.tol,
                why=_why_stopped(graph, options, monitor),
            ),
            ConvergenceWarning,
        )
        return
    if graph.missed_weight > ACCEPTED_MISS and options.log_det is None and not thinned:
        checks.warn(
            Message(
                "The approximate search missed about {share:.0%} of the exact graph's weight, "
                'as the data has little structure. Use `search="exact"`, or fewer '
                "dimensions.",
                share=graph.missed_weight,
            ),
            UserWarning,
        )
    if options.degree is not None and problem is not None:
        census = Census(problem.m) if options.log_det else problem.census
        _check_degree(graph, options, options.degree, census)
    if options.min_neighbors is not None:
        _check_floor(
            graph,
            options.min_neighbors,
            options.floor_name,
            Threads(1) if problem is None else problem.threads,
        )


def _check_degree(graph: LearnedGraph, options: Options, degree: float, census: Census) -> None:
    m, n_edges = census.n_nodes, len(graph._rows[0]) / 2
    if census.has_duplicates:
        n_edges = census.count(*graph._edge_list()[:2])
    target = degree * m / 2
    if abs(n_edges - target) > max(TOLERANCE * target, 0.5):
        counting = ", counting identical nodes as one" if census.has_duplicates else ""
        checks.warn(
            Message(
                "The mean degree is {mean:.3g}{counting}, because `degree={degree:g}` is out "
                "of reach. {why}",
                mean=2 * n_edges / m,
                why=_why_missed(options, 2 * n_edges / m),
                counting=counting,
                degree=degree,
            ),
            UserWarning,
        )


def _check_floor(graph: LearnedGraph, count: float, name: str, threads: Threads) -> None:
    def task(start: int, stop: int) -> Flags:
        starts = graph._rows[2][start : stop + 1]
        weights, starts = graph._rows[0][starts[0] : starts[-1]], starts[:-1] - starts[0]
        degrees, squares = (np.add.reduceat(values, starts) for values in (weights, weights**2))
        return degrees**2 < (1 - TOLERANCE) * count * squares

    if (short := np.concatenate(threads.run(task, len(graph.node_names), LIGHT_TASK))).any():
        checks.warn(
            Message(
                "{n:,} node(s) have fewer than {count:g} effective neighbours, the first "
                "being {node}. {why}",
                why=_WHY_SHORT[name],
                n=np.count_nonzero(short),
                node=node_label(graph.node_names, int(short.argmax())),
                count=count,
            ),
            UserWarning,
        )


def _why_stopped(graph: LearnedGraph, options: Options, monitor: Monitor) -> str:
    gradient_steps = not graph.solver.endswith("newton")
    other = (
        Message(', or use `solver="newton"`')
        if gradient_steps and options.regularizer is None
        else ""
    )
    if monitor.stopped:
        return "The callback asked it to stop."
    if not monitor.steps_left:
        return Message("Raise `max_iter`{other}.", other=other)
    if options.step is not None and options.step.eta is not None:
        return f"The fixed step makes no progress: change it{other}."
    if gradient_steps and graph.gap > 1e-7:
        return Message(
            "Gradient steps make no more progress: remove far nodes, raise `tol`{other}.",
            other=other,
        )
    if graph.gap > 1e-4:
        return "The costs span too many orders of magnitude: rescale or remove the extreme nodes."
    return Message("Rounding errors allow no more progress: raise `tol`.")


def _why_missed(options: Options, degree: float) -> str:
    if options.log_det is not None:
        if degree > (options.degree or 0):
            return Message("The graph of `LogDet` is connected, which takes a tree at least.")
        return Message("The likelihood asks for no more edges; a larger `rho2` gives more.")
    if options.prior is not None and degree > (options.degree or 0):
        return "The prior alone keeps that many edges: lower prior_strength."
    if options.min_neighbors is not None and degree > (options.degree or 0):
        return Message(
            "`min_neighbors` alone needs that many edges: lower it, or leave out `degree`."
        )
    if options.ridge or options.regularizer is not None:
        return "The regularizer alone may make the graph this dense."
    if options.alpha != 0 and degree < 2:
        return Message("The barrier gives every node an edge; only MUGL with `alpha=0` has none.")
    return "Pairs of equal or nearly equal cost, such as duplicate nodes, join a graph together."
