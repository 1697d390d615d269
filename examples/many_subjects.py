"""Learn one graph per subject on a Dask cluster.

python examples/many_subjects.py [SCHEDULER_ADDRESS]

Without an address it starts a cluster on this machine. Every worker needs mugl installed.
"""

import sys
from contextlib import ExitStack

import numpy as np
from distributed import Client, LocalCluster

import mugl

SUBJECTS, REGIONS, SCANS = 12, 40, 200
TRUTH = mugl.datasets.gaussian_graph(REGIONS, width=0.35, seed=0)


def learn(subject):
    """Load a subject's recording on the worker, so that only its graph travels."""
    recording = mugl.datasets.factor_analysis_signals(TRUTH, SCANS, seed=subject)
    return mugl.learn_graph(recording, center=True, n_threads=1)  # Dask runs one task per core


if __name__ == "__main__":
    with ExitStack() as stack:
        cluster = sys.argv[1] if sys.argv[1:] else None
        cluster = cluster or stack.enter_context(
            LocalCluster(
                n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
            )
        )
        client = stack.enter_context(Client(cluster))
        graphs = client.gather(client.map(learn, range(SUBJECTS)))

    shared = np.mean([graph.adjacency.toarray() > 0 for graph in graphs], axis=0) > 0.5
    score = mugl.metrics.edge_scores(TRUTH, shared).f_measure
    print(f"{len(graphs)} graphs. The edges that most share have an F-measure of {score:.2f}.")
