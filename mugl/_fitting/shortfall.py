"""Telling the user where a fit fell short, and what to do about it."""

from mugl._fitting.options import Options
from mugl._result.graph import LearnedGraph
from mugl._solvers.degree import TOLERANCE
from mugl._solvers.monitor import Monitor
from mugl._support import checks
from mugl._support.records import ConvergenceWarning


def warn_if_short(graph: LearnedGraph, options: Options, monitor: Monitor) -> None:
    """At most one warning: a missed gap explains a missed degree too."""
    if not graph.converged:
        checks.warn(
            f"The fit stopped after {graph.n_iter} iteration(s) at a gap of {graph.gap:.2g}, above "
            f"tol={options.tol:g}; the graph is valid but not optimal. "
            + _why_stopped(graph, options, monitor),
            ConvergenceWarning,
        )
    elif options.degree is not None:
        m, n_edges = len(graph.node_names), len(graph._rows[0]) / 2
        target = options.degree * m / 2
        if abs(n_edges - target) > max(TOLERANCE * target, 0.5):
            checks.warn(
                f"The mean degree is {2 * n_edges / m:.3g}, because "
                f"degree={options.degree:g} is out of reach. "
                + _why_missed(options, 2 * n_edges / m),
                UserWarning,
            )


def _why_stopped(graph: LearnedGraph, options: Options, monitor: Monitor) -> str:
    gradient_steps = not graph.solver.endswith("newton")
    other = ', or use solver="newton"' if gradient_steps and options.regularizer is None else ""
    if monitor.stopped:
        return "The callback asked it to stop."
    if not monitor.steps_left:
        return f"Raise max_iter{other}."
    if options.step is not None and options.step.eta is not None:
        return f"The fixed step makes no progress: change it{other}."
    if gradient_steps and graph.gap > 1e-7:
        return f"Gradient steps make no more progress: remove far nodes, raise tol{other}."
    if graph.gap > 1e-4:
        return "The costs span too many orders of magnitude: rescale or remove the extreme nodes."
    return "Rounding errors allow no more progress: raise tol."


def _why_missed(options: Options, degree: float) -> str:
    if options.ridge or options.regularizer is not None:
        return "The regularizer alone may make the graph this dense."
    if options.alpha != 0 and degree < 2:
        return "The barrier gives every node an edge; only MUGL with alpha=0 has none."
    return "Pairs of equal or nearly equal cost, such as duplicate nodes, join a graph together."
