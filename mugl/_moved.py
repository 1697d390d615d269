"""Private modules that the pickles of a release name, and where their contents are now."""

import importlib
import sys

_MOVED = {
    "mugl._clustering": "mugl._tools.clustering",
    "mugl._out_of_sample": "mugl._result.out_of_sample",
    "mugl._regularizers": "mugl._input.regularizers",
    "mugl._steps": "mugl._input.steps",
    "mugl._types": "mugl._support.records",
}

sys.modules.update({old: importlib.import_module(new) for old, new in _MOVED.items()})
