"""scanpy's arguments that `neighbors_graph` has under another name, or has no use for."""

import math
import numbers
from typing import Any

import numpy as np

from mugl._samples.cells.metrics import Measure
from mugl._samples.plain import N_NEIGHBORS
from mugl._support import checks

SEEDS = 2**32
"""scanpy's tools hand the stored seed to a RandomState, which takes no more."""
_METHODS = ("mugl", "umap", "gauss", "jaccard", "rapids")
_SEARCHES = ("pynndescent", "sklearn", "rapids")
_SCANPYS_NEIGHBORS = 15


class _Unset(int):
    """A default that can be told from the same number given."""


UNSET = _Unset(N_NEIGHBORS)


def listed_neighbors(n_neighbors: float) -> int:
    """For the distances. The default is scanpy's, as ingest labels worse with the graph's fewer."""
    if isinstance(n_neighbors, _Unset):
        return _SCANPYS_NEIGHBORS
    return math.ceil(checks.number(n_neighbors, "n_neighbors", positive=True))


def one_representation(use: Any, use_rep: Any) -> Any:
    if use is not None and use_rep is not None:
        raise TypeError("use and use_rep each choose the cells' matrix. Pass only one of them.")
    return use_rep if use is None else use


def one_seed(random_state: Any, rng: Any, options: dict[str, Any]) -> int:
    """From whichever of its three names was used."""
    given = {"seed": checks.count(options["seed"], "seed", 0)} if "seed" in options else {}
    if rng is not None:
        given["rng"] = _seed(rng, "rng")
    if not (isinstance(random_state, numbers.Integral) and random_state == 0):
        given["random_state"] = _seed(random_state, "random_state")
    if len(set(given.values())) > 1:
        raise TypeError(f"{' and '.join(given)} each set the seed. Pass only one of them.")
    return next(iter(given.values()), 0)


def _seed(source: Any, name: str) -> int:
    if isinstance(source, numbers.Integral):
        return checks.count(source, name, 0)
    if isinstance(source, np.random.RandomState):
        source = checks.generator(source)
    try:
        return int(np.random.default_rng(source).integers(SEEDS))
    except (TypeError, ValueError):
        raise TypeError(
            f"{name} must be an integer, a NumPy Generator or RandomState, or None; got {source!r}."
        ) from None


def unused_choices(knn: Any, method: Any, transformer: Any) -> list[str]:
    """Each of scanpy's choices that the learned graph replaces, with the reason."""
    unused = []
    if method is not None and checks.choice(method, "method", _METHODS) != "mugl":
        unused.append(f"method={method!r}, as the weights are learned")
    if not knn:
        unused.append("knn=False, as the graph is always sparse")
    if isinstance(transformer, str):
        checks.choice(transformer, "transformer", _SEARCHES)
        unused.append(
            f'transformer={transformer!r}, as it has its own search="exact" or "approximate"'
        )
    return unused


def beside_distances(use_rep: Any, n_pcs: Any, metric_kwds: Any, transformer: Any) -> list[str]:
    given = {
        "use_rep": use_rep is not None,
        "n_pcs": n_pcs is not None,
        "metric_kwds": bool(metric_kwds),
        "transformer": transformer is not None and not isinstance(transformer, str),
    }
    return _named(given, "the distances are given")


def beside_transformer(asked: Measure, own: Measure) -> list[str]:
    given = {
        "n_neighbors": asked.n_neighbors is not UNSET and asked.n_neighbors != own.n_neighbors,
        "metric": asked.metric not in ("euclidean", own.metric),
        "metric_kwds": bool(asked.kwds),
    }
    return _named(given, "the transformer has its own")


def _named(given: dict[str, bool], reason: str) -> list[str]:
    names = [name for name, is_given in given.items() if is_given]
    return [f"{' and '.join(names)}, as {reason}"] if names else []


def warn_of(unused: list[str]) -> None:
    if unused:
        checks.warn(f"mugl ignores {'; and '.join(unused)}. Leave that out.", UserWarning)
