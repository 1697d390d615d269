"""Learn the exact graph of 100,000 nodes, whose 5 billion pairs are never stored."""

import time

import numpy as np

import mugl

rng = np.random.default_rng(0)
hidden = rng.random((100_000, 4))
X = np.sin(3 * hidden @ rng.normal(size=(4, 64))) + 0.05 * rng.normal(size=(100_000, 64))

start = time.perf_counter()
graph = mugl.learn_graph(X.astype(np.float32), nodes="rows", degree=10, progress=True)
print(f"{graph} in {time.perf_counter() - start:.1f} s")

first, second = graph.adjacency.nonzero()
linked = np.linalg.norm(hidden[first] - hidden[second], axis=1).mean()
others = np.linalg.norm(hidden[first] - rng.permutation(hidden[second]), axis=1).mean()
print(f"Hidden distance: {linked:.2f} between linked nodes, {others:.2f} between random ones")
