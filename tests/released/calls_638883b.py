"""The calls that release 638883b added, whose results are kept from it on. Add none here."""

import numpy as np
from calls import EXPLICIT, SMALL, fit, signals, with_gaps
from scipy import sparse
from scipy.spatial.distance import cdist

import mugl
from mugl.estimators import MUGL, MUGLTransformer


def documents(m):
    """Rows of 14 words each. From 110 rows on they are too many to be made dense."""
    rows, k = np.arange(m)[:, None], np.arange(14)
    words = ((rows * 0.754877666 % 1 * 600).astype(int) + 2 * k + rows * k**2 % 7) % 600
    return sparse.csr_array(
        (1.5 + signals(m, 14).ravel(), (rows.repeat(14), words.ravel())), (m, 600)
    )


def nearest(distances, count):
    """Each row's smallest entries above 0, as a sparse matrix."""
    limit = np.sort(distances, axis=1)[:, [count]]
    return sparse.csr_array(np.where(distances <= limit, distances, 0))


ROWS, NEW_ROWS = np.split(signals(70, 12), [60])
TEXTS, NEW_TEXTS = documents(130)[:120], documents(130)[115:]
DISTANCES, NEW_DISTANCES = (cdist(rows, ROWS, "cityblock") for rows in (ROWS, NEW_ROWS))
COPIES = ROWS[np.r_[:60, 3, 3, 3, 17]]
UNEVEN = ROWS * (1 + np.arange(60)[:, None] % 3)
RECORDING = signals(15, 60).T
OTHER = signals(80, 25)[40:]
BAND = sparse.diags([1.0] * 4, [1, 4, 7, 9], shape=(40, 40))


def likelihood(X=SMALL, gamma=0.5, **options):
    return fit(X, regularizer=mugl.LogDet(gamma), **{"rho1": 0, "alpha": 0} | options)


def windows(**options):
    return mugl.learn_graph_windows(RECORDING, 30, step=10, **EXPLICIT | options)


GRAPHS = {
    "cosine": lambda: fit(metric="cosine", rho1=0.01, rho2=0.05, alpha=0.005),
    "correlation": lambda: fit(metric="correlation", rho2=0.05, alpha=0.005),
    "given": lambda: fit(DISTANCES, metric="precomputed", rho2=50.0),
    "given_sparse": lambda: fit(nearest(DISTANCES, 4), metric="precomputed", rho2=50.0),
    "sparse": lambda: fit(TEXTS, rho1=0.01),
    "sparse_cosine": lambda: fit(TEXTS, metric="cosine", rho1=0, rho2=0.01, alpha=0.001),
    "log_det": likelihood,
    "log_det_auto": lambda: likelihood(gamma="auto"),
    "log_det_mask": lambda: likelihood(mask=BAND, rho1=0.05, alpha=0.05),
    "log_det_prior": lambda: likelihood(prior=fit(OTHER)),
    "prior": lambda: fit(prior=fit(OTHER)),
    "prior_matrix": lambda: fit(prior=BAND + BAND.T, prior_strength=0.3),
    "prior_searched": lambda: fit(signals(750, 25), prior=fit(signals(750, 5)), rho2=0.3),
    "window": lambda: windows(standardize=True)[2],
    "window_prior": lambda: windows(prior_strength=1)[-1],
}

FLOORED = {
    "min_neighbors": lambda: fit(ROWS, min_neighbors=6, alpha=1.0),
    "neighbors": lambda: mugl.neighbors_graph(signals(200, 12)),
    "neighbors_searched": lambda: mugl.neighbors_graph(signals(750, 25), 4),
    "neighbors_copies": lambda: mugl.neighbors_graph(COPIES, 6),
    "neighbors_cosine": lambda: mugl.neighbors_graph(UNEVEN, 6, metric="cosine"),
    "neighbors_sparse": lambda: mugl.neighbors_graph(TEXTS, 6, metric="cosine"),
    "neighbors_given": lambda: mugl.neighbors_graph(DISTANCES, 6, metric="precomputed"),
    "neighbors_gaps": lambda: mugl.neighbors_graph(with_gaps(ROWS), 6, missing="pairwise"),
    "neighbors_learned": lambda: mugl.neighbors_graph(signals(200, 12), 6, learn_metric=True),
}
"""Graphs with `min_neighbors`, which promises each node's count only within a band."""

TRANSFORMERS = {
    "learned": ({"learn_metric": True}, ROWS, NEW_ROWS),
    "learned_cosine": ({"learn_metric": True, "metric": "cosine", "rho2": 0.1}, ROWS, NEW_ROWS),
    "distance": ({"mode": "distance", "metric": "correlation", "rho2": 0.1}, ROWS, NEW_ROWS),
    "given": ({"metric": "precomputed", "rho2": 50.0}, DISTANCES, NEW_DISTANCES),
    "given_sparse": (
        {"metric": "precomputed", "mode": "distance", "rho2": 50.0},
        nearest(DISTANCES, 20),
        nearest(NEW_DISTANCES, 20),
    ),
    "sparse": ({"metric": "cosine", "rho1": 0, "rho2": 0.002, "alpha": 0.001}, TEXTS, NEW_TEXTS),
    "floor": ({"min_neighbors": 6, "alpha": 1.0}, ROWS, np.r_[NEW_ROWS, ROWS[:2]]),
}
"""The parameters, the fitted samples and the new ones."""


def _transformer(options, X, _):
    return lambda: MUGLTransformer(**EXPLICIT | options).fit(X)


OBJECTS = {
    "copies_graph": FLOORED["neighbors_copies"],
    "learned_graph": lambda: mugl.neighbors_graph(ROWS, 4, metric="cosine", learn_metric=True),
    "sparse_graph": lambda: mugl.neighbors_graph(TEXTS, 3, metric="cosine"),
    "log_det": lambda: mugl.LogDet(0.5),
    "log_det_auto": mugl.LogDet,
    "log_det_graph": lambda: likelihood(gamma="auto", standardize=True, degree=4),
    "log_det_estimator": lambda: MUGL(regularizer=mugl.LogDet(), rho2=1.0).fit(RECORDING),
    "prior_graph": GRAPHS["prior"],
    "windows": lambda: windows(prior_strength=1, center=True),
} | {f"{name}_transformer": _transformer(*row) for name, row in TRANSFORMERS.items()}


def answers(objects):
    """What the stored objects say about new data."""
    said = {
        f"{name}.transform": objects[f"{name}_transformer"].transform(new).toarray()
        for name, (_, _, new) in TRANSFORMERS.items()
    }
    said["log_det_estimator.score"] = objects["log_det_estimator"].score(signals(15, 70).T[60:])
    for name in ("copies", "learned", "sparse", "log_det", "prior"):
        graph = objects[f"{name}_graph"]
        new = signals(len(graph.node_names), 34)[:, 30:]
        said[f"{name}.smoothness"] = graph.smoothness(new)
        said[f"{name}.impute"] = graph.impute(with_gaps(new)).flat[::13]
        said[f"{name}.degrees"] = graph.laplacian.diagonal()
    said["windows.impute"] = [g.impute(with_gaps(RECORDING[:4])) for g in objects["windows"]]
    said["copies.node_ridge"] = objects["copies_graph"].node_ridge
    pruned, pulled = objects["log_det_graph"], objects["prior_graph"]
    said["fields"] = pruned.regularizer.gamma, pruned.missed_weight, pulled.prior_pull
    return said
