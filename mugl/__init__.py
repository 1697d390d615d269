"""Learn a sparse weighted graph from signals on its nodes."""

import importlib as _importlib

try:
    from mugl import _core
except ImportError as error:
    raise ImportError(
        f"mugl's kernels are not compiled in {__path__[0]}. If that is a clone, run "
        "pip install -e . in it, or start Python from another folder."
    ) from error

from mugl import _moved, baselines, datasets, metrics, reference, single_cell
from mugl._config import show_config
from mugl._graph.clustering import spectral_clustering
from mugl._graph.graph import LearnedGraph
from mugl._graph.layout import layout
from mugl._graph.leiden import leiden
from mugl._graph.spreading import spread_labels
from mugl._input.regularizers import LogDet, SquaredFrobenius
from mugl._input.steps import StepRule
from mugl._model.api import learn_graph, learn_graph_from_moments, learn_graph_path
from mugl._model.confidence import confidence_radii
from mugl._model.kernels import adjoint_map, laplacian_map, project_simplex
from mugl._model.windows import learn_graph_windows
from mugl._samples.api import neighbors_graph
from mugl._sensors.api import sensor_graph
from mugl._sensors.graph import SensorGraph
from mugl._support.pickles import _restore
from mugl._support.records import ConvergenceWarning

__version__ = "0.2.0"

__all__ = [
    "ConvergenceWarning",
    "LearnedGraph",
    "LogDet",
    "SensorGraph",
    "SquaredFrobenius",
    "StepRule",
    "adjoint_map",
    "baselines",
    "confidence_radii",
    "datasets",
    "laplacian_map",
    "layout",
    "learn_graph",
    "learn_graph_from_moments",
    "learn_graph_path",
    "learn_graph_windows",
    "leiden",
    "metrics",
    "neighbors_graph",
    "project_simplex",
    "reference",
    "sensor_graph",
    "show_config",
    "single_cell",
    "spectral_clustering",
    "spread_labels",
]


def __getattr__(name: str) -> object:
    if name == "estimators":  # on demand, because it imports scikit-learn
        return _importlib.import_module("mugl.estimators")
    raise AttributeError(f"module 'mugl' has no attribute {name!r}")
