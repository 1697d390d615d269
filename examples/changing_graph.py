"""Follow a graph that switches twice, with and without a prior from the window before."""

import matplotlib.pyplot as plt
import numpy as np

import mugl

LENGTH, WIDTH = 400, 25  # signals between switches, and in a window
truths = [mugl.datasets.gaussian_graph(25, seed=seed) for seed in range(3)]
X = np.vstack([mugl.datasets.factor_analysis_signals(truth, LENGTH, seed=0) for truth in truths])

figure, (top, bottom) = plt.subplots(2, sharex=True, layout="constrained")
for strength in (0, 1):
    graphs = mugl.learn_graph_windows(X, WIDTH, prior_strength=strength, center=True)
    starts = WIDTH * np.arange(len(graphs))
    weights = np.array([graph.adjacency.toarray() for graph in graphs])
    moved = np.abs(np.diff(weights, axis=0)).sum(axis=(1, 2)) / (2 * weights[0].sum())
    scores = [
        mugl.metrics.edge_scores(truths[start // LENGTH], graph).f_measure
        for start, graph in zip(starts, graphs, strict=True)
    ]
    top.plot(starts[1:], moved, label=f"prior_strength={strength}")
    bottom.plot(starts, scores)
    print(f"prior_strength={strength}: mean F-measure {np.mean(scores):.3f}")

top.set(ylabel="share of weight that moved")
top.legend()
bottom.set(xlabel="first signal of the window", ylabel="F-measure")
figure.savefig("changing_graph.png", dpi=150)
print("Saved changing_graph.png")
