"""Learn a sparse weighted graph from signals on its nodes."""

__version__ = "0.1.0"
