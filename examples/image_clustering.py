"""Cluster handwritten digits on a learned graph, and on a nearest-neighbour graph."""

from sklearn.datasets import load_digits
from sklearn.neighbors import kneighbors_graph

import mugl

images, digits = load_digits(return_X_y=True)

neighbours = kneighbors_graph(images, 10)
graphs = {
    "learned": mugl.neighbors_graph(images),
    "learned, with its metric": mugl.neighbors_graph(images, learn_metric=True),
    "10 nearest neighbours": neighbours.maximum(neighbours.T),
}
for name, graph in graphs.items():
    scores = mugl.metrics.cluster_scores(digits, mugl.spectral_clustering(graph, 10))
    print(f"{name}: Fowlkes-Mallows index {scores.fowlkes_mallows:.3f}")
