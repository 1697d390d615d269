"""Private modules that the pickles of a release name, and where their contents are now."""

import importlib
import sys

_MOVED = {
    "mugl._clustering": "mugl._graph.clustering",
    "mugl._confidence": "mugl._model.confidence",
    "mugl._kernels": "mugl._model.kernels",
    "mugl._learn": "mugl._model.api",
    "mugl._neighbors": "mugl._samples.api",
    "mugl._out_of_sample": "mugl._samples.new_rows.links",
    "mugl._regularizers": "mugl._input.regularizers",
    "mugl._result.graph": "mugl._graph.graph",
    "mugl._steps": "mugl._input.steps",
    "mugl._tools.clustering": "mugl._graph.clustering",
    "mugl._types": "mugl._support.records",
    "mugl._windows": "mugl._model.windows",
}

sys.modules.update({old: importlib.import_module(new) for old, new in _MOVED.items()})
