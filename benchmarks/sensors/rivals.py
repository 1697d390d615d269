"""What `sensor_graph` is compared with. All see centred nodes, scaled as its own are."""

import warnings
from functools import partial
from typing import Any

import numpy as np

import mugl

from . import data

default = partial(mugl.learn_graph, center=True, standardize=True)
log_det = partial(default, regularizer=mugl.LogDet())


def partial_correlations(estimator: Any, X: Any) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # some trial penalties of the lasso do not converge
        precision = estimator().fit(data.standardised(X)).precision_
    scale = np.sqrt(precision.diagonal())
    return -precision / scale / scale[:, None]
