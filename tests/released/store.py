"""Which calls each release has. To add a release, list it, and run this under its build:

python tests/released/store.py COMMIT
"""

import pickle
import shutil
import sys
from pathlib import Path

import calls
import calls_638883b
import calls_c5d850e
import numpy as np
from scipy import sparse

HERE = Path(__file__).resolve().parent
RELEASES = {
    "e2c9a02": [calls],
    "638883b": [calls, calls_638883b],
    "c5d850e": [calls, calls_638883b, calls_c5d850e],
}
KINDS_OF_GRAPH = "GRAPHS", "OUTAGES", "FLOORED", "REFINED"


def table(release, name):
    """OBJECTS, or a kind of graph, with all the calls of a release."""
    return {k: call for part in RELEASES[release] for k, call in getattr(part, name, {}).items()}


def graphs(release):
    return {k: call for kind in KINDS_OF_GRAPH for k, call in table(release, kind).items()}


def answers(release, objects):
    return {k: value for part in RELEASES[release] for k, value in part.answers(objects).items()}


def store(release):
    (folder := HERE / release).mkdir()
    shutil.copy(HERE.parent / "public_interface.txt", folder / "interface.txt")
    objects = {name: make() for name, make in table(release, "OBJECTS").items()}
    for name, value in objects.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(value, 4))
    np.savez_compressed(folder / "answers.npz", **answers(release, objects))
    results = {}
    for name, call in graphs(release).items():
        graph = call()
        edges = sparse.triu(graph.adjacency, format="coo")
        results[f"{name}.pairs"] = np.array([edges.row, edges.col], dtype=np.int16)
        results[f"{name}.weights"] = edges.data.astype(np.float32)
        results[f"{name}.values"] = [graph.objective, graph.worst_case_risk]
    np.savez_compressed(folder / "graphs.npz", **results)


if __name__ == "__main__":
    store(sys.argv[1])
