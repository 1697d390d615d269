"""One search, with one budget, for the parameters of every model."""

import warnings
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import pdist
from scipy.stats import qmc

from mugl import ConvergenceWarning, metrics

from .experiments import Setting
from .models import Model

ROUNDS, TRIALS = 4, 16


class Outcome(NamedTuple):
    """A tuned model on the scored runs of a setting."""

    parameters: dict[str, float]
    scores: np.ndarray
    """A row of `Run.scores` per run."""
    repeats: np.ndarray
    """Per run with a second sample: its F-measure, and the overlap of the two learned graphs."""
    n_unconverged: int


def tune(model: Model, setting: Setting, cost: float) -> dict[str, float]:
    """Try Sobol points in a box of log-parameters, then halve the box around the best so far."""
    if not model.ranges:
        return {}
    low, high = np.log(list(model.ranges.values())).T
    # Unscrambled points, moved to the middle of their cells, need no seed.
    points = qmc.Sobol(len(low), scramble=False).random(ROUNDS * TRIALS) + 0.5 / (ROUNDS * TRIALS)

    def named(point: np.ndarray) -> dict[str, float]:
        return dict(zip(model.ranges, np.exp(point).tolist(), strict=True))

    best, best_score = (low + high) / 2, -np.inf
    for halvings, batch in enumerate(np.split(points, ROUNDS)):
        side = (high - low) / 2**halvings
        for point in np.clip(best - side / 2, low, high - side) + side * batch:
            score = np.mean(
                [r.scores(model.learn(r.signals, cost, **named(point)))[0] for r in setting.tuning]
            )
            if score > best_score:
                best, best_score = point, float(score)
    return named(best)


def evaluate(model: Model, setting: Setting) -> Outcome:
    costs = [pdist(run.signals.T, "sqeuclidean") / len(run.signals) for run in setting.tuning]
    cost = float(np.median(costs))
    scores, repeats, n_unconverged = [], [], 0
    with warnings.catch_warnings():
        # A search visits extreme parameters. Reported fits that stop short are counted instead.
        warnings.simplefilter("ignore", ConvergenceWarning)
        parameters = tune(model, setting, cost)
        for run in setting.scored:
            graph = model.learn(run.signals, cost, **parameters)
            scores.append(run.scores(graph))
            n_unconverged += model.name != "VSGL" and not getattr(graph, "converged", True)
            if run.redrawn is not None:
                other = model.learn(run.redrawn, cost, **parameters)
                repeats.append((run.scores(other)[0], metrics.edge_scores(graph, other).f_measure))
    return Outcome(parameters, np.array(scores), np.array(repeats), n_unconverged)
