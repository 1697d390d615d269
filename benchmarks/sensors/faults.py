"""Faulty sensors: what spikes do to a graph, and whether the residuals name a biased station."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import mugl

from ..suite import header, row
from . import data
from .rivals import default, log_det

SPIKED, SIZES = 0.01, (4, 8, 25)  # the share of the values, and standard deviations
TRAINING = 255  # days
BIASES = 1, 2, 3, 5  # degrees Celsius


def weight_that_stays(before: Any, after: Any) -> float:
    first, second = before.adjacency, after.adjacency
    return float((first / first.sum()).minimum(second / second.sum()).sum())


def spikes() -> Iterator[str]:
    methods = {"`sensor_graph`": mugl.sensor_graph, "Default": default, "`LogDet`": log_det}
    yield header("Data", "Method", *(f"{size} deviations" for size in SIZES))
    rng, aside = data.generator(), []
    for name, X in ("US weather", data.weather()), ("Traffic", data.traffic()):
        unit = (rng.random(X.shape) < SPIKED) * rng.choice([-1, 1], X.shape) * X.std(axis=0)
        for method, learn in methods.items():
            clean = learn(X)
            stays = (weight_that_stays(clean, learn(X + size * unit)) for size in SIZES)
            yield row(name, method, *(f"{share:.3f}" for share in stays))
        aside.append(f"{name} {mugl.sensor_graph(X).outliers.mean():.2%}")
    yield "\nValues set aside without spikes: " + ", ".join(aside)


def share_named(score: Any, test: Any, bias: float) -> float:
    """Each station is biased in turn, and is named if its mean squared score is the largest."""
    biased = (test + bias * station for station in np.eye(test.shape[1]))
    suspects = [np.mean(score(X) ** 2, axis=0).argmax() for X in biased]
    return float(np.mean(suspects == np.arange(test.shape[1])))


def biased_stations() -> Iterator[str]:
    X = data.weather()
    splits = {"Random days": data.generator().permutation(len(X)), "The last days": range(len(X))}
    yield header("Biased on", "Score", *(f"{bias} °C" for bias in BIASES))
    for split, days in splits.items():
        train, test = X[np.sort(days[:TRAINING])], X[np.sort(days[TRAINING:])]
        scores = {
            "`residuals`": mugl.sensor_graph(train).residuals,
            "Own z-score": lambda X, train=train: data.standardised(X, train),
        }
        for name, score in scores.items():
            yield row(split, name, *(f"{share_named(score, test, bias):.0%}" for bias in BIASES))
