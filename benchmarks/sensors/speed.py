"""The time of `sensor_graph` against `learn_graph`, and its growth with nodes and signals."""

from collections.abc import Iterator
from functools import partial

import mugl

from ..measure import best_times, time_and_memory
from ..suite import header, row
from . import data
from .rivals import log_det

THREADS = 2
RIVALS = {
    "`LogDet`": (2000, 500, log_det),
    "`learn_graph(center=True)`": (30_000, 600, partial(mugl.learn_graph, center=True)),
}
NODES, SIGNALS, GROWTH = 3000, 600, 10
REPEATS = 3  # fresh processes for each size, of which the quickest counts


def against_rivals() -> Iterator[str]:
    yield header("Nodes x signals", "`sensor_graph`", "Against", "Its time", "Ratio")
    for name, (m, n, rival) in RIVALS.items():
        X, fits = data.field(m, n), {"ours": mugl.sensor_graph, "theirs": rival}
        t = best_times({key: partial(fit, X, n_threads=THREADS) for key, fit in fits.items()})
        ours, theirs = t["ours"], t["theirs"]
        yield row(f"{m:,} x {n}", f"{ours:.2f} s", name, f"{theirs:.2f} s", f"{ours / theirs:.3g}x")


def growth() -> Iterator[str]:
    yield header("Nodes x signals", "Time", "Growth", "Peak memory", "Growth")
    first = None
    for m, n in (NODES, SIGNALS), (GROWTH * NODES, SIGNALS), (NODES, GROWTH * SIGNALS):
        X = data.field(m, n)
        seconds, size, _ = min(
            time_and_memory(mugl.sensor_graph, X, THREADS) for _ in range(REPEATS)
        )
        first = first or (seconds, size)
        time = f"{seconds:.2f} s", f"{seconds / first[0]:.1f}x"
        yield row(f"{m:,} x {n:,}", *time, f"{size / 1e6:,.0f} MB", f"{size / first[1]:.1f}x")


def tables() -> Iterator[str]:
    yield from against_rivals()
    yield from growth()
