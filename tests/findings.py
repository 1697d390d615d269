"""Collecting the warnings that name a fault in the data."""

import warnings

import numpy as np

from mugl._model.problem import Problem
from mugl._support.message import Finding
from mugl._support.threads import Threads


def findings(function, *args, **options):
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        function(*args, **options)
    return [w.message.args[0] for w in seen if isinstance(w.message.args[0], Finding)]


def judged(X, **options):
    """Without a fit. The nodes are the rows unless `options` say otherwise."""
    return findings(Problem.from_data, X, Threads(1), **options)


def words(m=600, n=400):
    rng = np.random.default_rng(0)
    return rng.integers(1, 4, (m, n)) * (rng.random((m, n)) < 0.03) * 1.0
