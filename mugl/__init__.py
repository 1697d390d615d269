"""Learn a sparse weighted graph from signals on its nodes."""

from . import baselines, datasets, metrics, reference
from ._clustering import spectral_clustering
from ._confidence import confidence_radii
from ._graph import LearnedGraph
from ._kernels import adjoint_map, laplacian_map, project_simplex
from ._learn import learn_graph, learn_graph_from_moments, learn_graph_path
from ._regularizers import SquaredFrobenius
from ._steps import StepRule
from ._types import ConvergenceWarning

__version__ = "0.1.0"

__all__ = [
    "ConvergenceWarning",
    "LearnedGraph",
    "SquaredFrobenius",
    "StepRule",
    "adjoint_map",
    "baselines",
    "confidence_radii",
    "datasets",
    "laplacian_map",
    "learn_graph",
    "learn_graph_from_moments",
    "learn_graph_path",
    "metrics",
    "project_simplex",
    "reference",
    "spectral_clustering",
]
