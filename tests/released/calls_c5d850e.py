"""The calls that release c5d850e added, whose results are kept from it on. Add none here."""

import numpy as np
import pandas as pd
from calls import EXPLICIT, fit, signals, with_gaps
from calls_638883b import COPIES, DISTANCES, NEW_ROWS, ROWS, TEXTS, UNEVEN

import mugl
from mugl.estimators import MUGLTransformer


def seasons(m, n):
    """Days x stations. The stations share a yearly swing, so an outage biases a plain mean."""
    swing = np.cos(2 * np.pi * np.arange(n) / n)[:, None] * (4 + np.arange(m) % 3)
    return signals(m, n).T + swing


OUTAGE = seasons(15, 120)
OUTAGE[:30, 2] = OUTAGE[50:75, 9] = np.nan
DAYS = np.datetime64("2020-01-01") + np.r_[:40, 47:67]  # a week has no signals
DATED = pd.DataFrame(signals(15, 60).T, DAYS, [f"s{k}" for k in range(15)])
SILENT = signals(15, 60).T
SILENT[:30, 4] = np.nan


def outage(**options):
    return fit(OUTAGE, nodes="columns", missing="pairwise", **options)


def dated_windows(step="10D", **options):
    return mugl.learn_graph_windows(DATED, "30D", step=step, **EXPLICIT | options)


GRAPHS = {
    "window_by_time": lambda: dated_windows()[2],
    "window_rolling": lambda: dated_windows(step=7, center=True)[-1],
    "window_by_time_prior": lambda: dated_windows(prior_strength=1)[-1],
    "window_idle_node": lambda: mugl.learn_graph_windows(
        SILENT, 30, missing="pairwise", **EXPLICIT
    )[0],
    "triangle": lambda: fit(np.tril(DISTANCES), metric="precomputed", rho2=50.0),
}

OUTAGES = {
    "outage_centred": lambda: outage(center=True),
    "outage_standardized": lambda: outage(standardize=True, rho2=0.1, alpha=0.005),
}
"""Graphs in which some pairs share far fewer signals than others."""

FLOORED = {"neighbors_seed": lambda: mugl.neighbors_graph(signals(200, 12), 8, seed=3)}

REFINED = {
    "refined": lambda: mugl.neighbors_graph(signals(200, 12), refine=True),
    "refined_copies": lambda: mugl.neighbors_graph(COPIES, 6, refine=True),
    "refined_cosine": lambda: mugl.neighbors_graph(UNEVEN, 6, metric="cosine", refine=True),
    "refined_sparse": lambda: mugl.neighbors_graph(TEXTS, 6, metric="cosine", refine=True),
    "refined_given": lambda: mugl.neighbors_graph(DISTANCES, 6, metric="precomputed", refine=True),
    "refined_gaps": lambda: mugl.neighbors_graph(
        with_gaps(ROWS), 6, missing="pairwise", refine=True
    ),
}
"""Graphs whose weights may improve from release to release."""

TRANSFORMERS = {
    "neighbors": ({"min_neighbors": 6, "rho1": 0, "rho2": 0, "alpha": "auto"}, ROWS, NEW_ROWS),
    "repeated": ({"mode": "distance"}, COPIES, np.r_[NEW_ROWS, ROWS[[3, 17]]]),
    "searched": ({"search": "approximate"}, *np.split(signals(760, 12), [750])),
    "triangle": ({"metric": "precomputed", "rho2": 50.0}, np.tril(DISTANCES), DISTANCES[:5] + 0.1),
}
"""The parameters, the fitted samples and the new ones."""


def _transformer(options, X, _):
    return lambda: MUGLTransformer(**EXPLICIT | options).fit(X)


OBJECTS = {
    "refined_graph": REFINED["refined_copies"],
    "outage_graph": OUTAGES["outage_standardized"],
    "idle_node_graph": GRAPHS["window_idle_node"],
    "dated_windows": lambda: dated_windows(center=True),
} | {f"{name}_transformer": _transformer(*row) for name, row in TRANSFORMERS.items()}


def answers(objects):
    """What the stored objects say about new data."""
    said = {
        f"{name}.transform": objects[f"{name}_transformer"].transform(new).toarray()
        for name, (_, _, new) in TRANSFORMERS.items()
    }
    refined, outage, idle = (
        objects[f"{name}_graph"] for name in ("refined", "outage", "idle_node")
    )
    said["refined.smoothness"] = refined.smoothness(signals(64, 34)[:, 30:])
    said["refined.weights"] = refined.adjacency.toarray()
    said["refined.fields"] = refined.refined, refined.exact, refined.gap
    said["outage.impute"] = outage.impute(OUTAGE)[np.isnan(OUTAGE)]
    said["outage.smoothness"] = outage.smoothness(seasons(15, 120))
    said["idle_node.smoothness"] = idle.smoothness(SILENT[:30])
    gappy = DATED[:4].mask(np.isnan(with_gaps(DATED[:4].to_numpy())))
    said["dated_windows.impute"] = [g.impute(gappy).to_numpy() for g in objects["dated_windows"]]
    return said
