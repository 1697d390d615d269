"""The public way to a graph of sensors."""

from typing import Any

import numpy as np
from scipy import sparse

from mugl._index.assembly import symmetric_rows
from mugl._index.batches import Batches
from mugl._index.costs import SignalCosts
from mugl._input.arrays import Labels
from mugl._input.signals import Recipe, some_nodes
from mugl._model.warm_start import prior_from
from mugl._sensors import fit
from mugl._sensors.graph import SensorGraph
from mugl._sensors.links import fit_links
from mugl._sensors.recordings import is_list, read_recordings
from mugl._sensors.scaling import scale_recordings
from mugl._sensors.signs import orientation
from mugl._support import checks
from mugl._support.message import Finding, Message
from mugl._support.records import Indices
from mugl._support.threads import Threads


def sensor_graph(
    X: Any,
    *,
    nodes: str = "columns",
    standardize: bool = True,
    outliers: bool = True,
    prior: Any = None,
    n_threads: int | None = None,
    progress: bool = False,
) -> SensorGraph:
    """Learn the direct links between sensors from a real record, with a z-score for each.

    Each node is regressed on the few that are most like it. Missing values, outages, spikes, and
    dead, stuck or inverse sensors need no preparation. The result also fills missing values, with
    error bars, and names faulty sensors.

    Parameters
    ----------
    X : 2-D array-like or data frame, or a list of them
        The record, in the order of time if it has one, with NaN for missing values. It is never
        changed. A list, or a 3-D array, holds recordings of the same nodes, such as subjects. Each
        is centred and scaled on its own, and the result is the group's graph.
    nodes : "columns" or "rows"
        Which of the two are the nodes. Columns suit time x sensor tables.
    standardize : bool
        Scale each node to unit variance. Pass False if the nodes share a unit and their
        differences are what matters, as with the voltage angles of a grid. They are always centred.
    outliers : bool
        Set aside the values that a node's neighbours contradict, codes such as -9999, and the
        stretches in which it is stuck. The result's `outliers` has them.
    prior : LearnedGraph, data frame, or dense or sparse m x m matrix, optional
        A graph to pull the weights towards, such as the group's for one subject. It is matched by
        label, and counts as much as 100 signals.
    n_threads, progress
        As in `learn_graph`.

    Returns
    -------
    SensorGraph
        Its weakest edges are kept, so that they can be ranked. `significant` leaves them out.
        One warning names the nodes that have no edge, such as dead ones.

    Examples
    --------
    >>> chain = np.random.default_rng(0).normal(size=(500, 4)).cumsum(axis=1)
    >>> sensor_graph(chain).significant().to_pandas()[["source", "target"]].values.tolist()
    [[0, 1], [1, 2], [2, 3]]
    """
    standardize, robust = checks.flag(standardize, "standardize"), checks.flag(outliers, "outliers")
    with Threads(n_threads, progress) as threads:
        recordings = read_recordings(X, nodes)
        names, m, follows = recordings.names, len(recordings.names), recordings.follows
        scaled = scale_recordings(recordings, standardize, robust)
        usable = scaled.nodes
        signs = orientation(scaled.clipped, follows, threads)
        for values in scaled.given, scaled.clipped:
            values[signs < 0] *= -1
        pull = None if prior is None else _prior_among(prior, names, usable)
        record = fit.Record(scaled.given, scaled.clipped, scaled.resting, follows, pull, threads)
        cleaned = fit.fit_field(record, robust)
        head, tail, weights, z = fit_links(cleaned, record)
        outlook = fit.fit_outlook(cleaned, record)
        risk = SignalCosts(cleaned.signals, True, threads).risk(head, tail, weights)

    all_signs, scales, means = np.ones(m, np.int8), np.ones(m), scaled.means
    all_signs[usable], scales[usable] = signs, signs * scaled.scales
    all_signs.flags.writeable = False
    set_aside = np.zeros((m, len(follows)), bool)
    set_aside[usable] = scaled.present & ~cleaned.known
    pairs = Batches(m, usable[head], usable[tail])
    numbers, columns, starts = symmetric_rows(pairs, np.arange(1, len(z) + 1, dtype=float))
    edge, unit = numbers.astype(int) - 1, 1 if standardize else scaled.scales[0]
    rows = weights[edge] / unit**2, columns, starts
    _warn_of_lonely(names, np.flatnonzero(np.diff(rows[2]) == 0))
    idle = np.setdiff1d(np.arange(m), usable)
    divisors = scales if standardize else np.sign(scales)
    return SensorGraph(
        node_names=names,
        rho1=0.0,
        rho2=0.0,
        alpha=0.0,
        objective=0.0,
        gap=0.0,
        converged=True,
        n_iter=fit.ROUNDS,
        solver="regression",
        lower_bound=None,
        worst_case_risk=risk,
        refined=True,
        signs=all_signs,
        _rows=rows,
        _recipe=Recipe(nodes, "pairwise", np.nan_to_num(means), divisors, idle),
        _means=means,
        _z=z[edge],
        _outliers=recordings.as_given(set_aside),
        _field=cleaned.field,
        _outlook=outlook,
        _nodes=usable,
        _scales=scales[usable],
        _spreads=scaled.spreads,
        _shifts=scaled.shifts,
        _standardized=standardize,
        _robust=robust,
        _of_group=is_list(X),
    )


def _prior_among(prior: Any, names: Labels, nodes: Indices) -> sparse.csr_array:
    head, tail, weights = prior_from(prior, names)
    upper = sparse.csr_array((weights, (head, tail)), (len(names),) * 2)
    return sparse.csr_array(upper + upper.T)[nodes][:, nodes]


def _warn_of_lonely(names: Labels, nodes: Indices) -> None:
    if len(nodes):
        fault = Message(
            "{count:,} node(s) are left without edges, as they are constant, have too few values, "
            "or follow no other node: {which}.",
            count=len(nodes),
            which=some_nodes(names, nodes),
        )
        checks.warn(Finding(fault, Message("Check those sensors."), nodes=nodes), UserWarning)
