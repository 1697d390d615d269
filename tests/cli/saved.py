"""A clean table, and reading what was saved of it."""

import re
import shlex

import numpy as np
import pandas as pd

from mugl._cli.arguments import build_parser
from mugl._cli.learn import read_options
from mugl._io.formats.readers import read_signals

FRAME = pd.DataFrame(np.random.default_rng(0).normal(9, 3, (60, 4)).round(2), columns=list("ABCD"))
DATED = FRAME.set_index(pd.date_range("2024", periods=60, freq="9D", name="when"))


def read(path, flags=""):
    args = build_parser().parse_args(["learn", str(path), *shlex.split(flags)])
    return read_signals(args.file, read_options(args))


def obey(path):
    """The table, after at most one error whose first advice is taken."""
    try:
        return read(path)
    except ValueError as error:
        return read(
            path,
            re.search(
                r"(--(labels|skip-rows|skip-columns|na-values) .*?)(,| if|\.( |$))", str(error)
            )[1],
        )


def assert_clean(signals, names="ABCD", expected=FRAME):
    np.testing.assert_allclose(signals.values, expected, rtol=1e-15)
    assert signals.column_names == (names and list(names))


def advice(problem, flags):
    """The first flags of these kinds that a message offers, with their values."""
    return re.search(rf"((?:--(?:{flags})\b).*?)(, | if| in place|\.( |$))", str(problem))[1]
