"""Cluster and label handwritten digits on learned graphs, and on a nearest-neighbour graph.

These digits are easy, and no graph wins at both jobs. docs/samples.md compares them on 17 sets.
"""

import numpy as np
from sklearn.datasets import load_digits
from sklearn.neighbors import kneighbors_graph
from sklearn.semi_supervised import LabelSpreading

import mugl

images, digits = load_digits(return_X_y=True)

neighbours = kneighbors_graph(images, 10)
graphs = {
    "learned": mugl.neighbors_graph(images).adjacency,
    "learned, with its metric": mugl.neighbors_graph(images, learn_metric=True).adjacency,
    "10 nearest neighbours": neighbours.maximum(neighbours.T),
}
known = np.where(np.arange(len(images)) < 50, digits, -1)  # about five labels for each digit
for name, weights in graphs.items():
    scores = mugl.metrics.cluster_scores(digits, mugl.spectral_clustering(weights, 10))
    spreading = LabelSpreading(lambda *_, W=weights: W, alpha=0.95, max_iter=300).fit(images, known)
    print(
        f"{name}: spectral clusters' Fowlkes-Mallows index {scores.fowlkes_mallows:.3f}, "
        f"label spreading's accuracy {np.mean(spreading.transduction_ == digits):.3f}"
    )
