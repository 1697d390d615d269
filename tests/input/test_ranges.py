"""The pass that finds the signals' ranges, against NumPy."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from mugl._input.ranges import signal_ranges

seeds, heights = st.integers(0, 2**32 - 1), st.integers(1, 9)
widths = st.integers(1, 70) | st.sampled_from([1023, 1024, 1025, 2100])


@given(seeds, heights, widths, st.sampled_from("df"), st.sampled_from([0, np.nan, -np.inf, np.inf]))
def test_floats(seed, m, n, kind, value):
    rng = np.random.default_rng(seed)
    values = (np.finfo(kind).max * rng.uniform(-1, 1, (m, n))).astype(kind)
    values[rng.integers(m), rng.integers(n)] = value
    values.flags.writeable = False
    low, high, finite = signal_ranges(values)
    assert finite == np.isfinite(values).all()
    np.testing.assert_array_equal(low, np.fmin.reduce(values, initial=np.inf))
    np.testing.assert_array_equal(high, np.fmax.reduce(values, initial=-np.inf))


@given(seeds, heights, widths, st.sampled_from("hB"))
def test_integers(seed, m, n, kind):
    limits = np.iinfo(kind)
    values = np.random.default_rng(seed).integers(limits.min, limits.max + 1, (m, n)).astype(kind)
    low, high, finite = signal_ranges(values)
    assert finite
    np.testing.assert_array_equal([low, high], [values.min(axis=0), values.max(axis=0)])
