"""The command's reading of a large clean CSV, against `pandas.read_csv`.

python -m benchmarks.reading
"""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from mugl._io.formats.readers import read_signals
from mugl._io.signals import ReadOptions

from . import inputs
from .measure import best_times

SHAPE = 100_000, 200


def main() -> None:
    frame = pd.DataFrame(inputs.noise(*SHAPE).round(6)).add_prefix("sensor ")
    with tempfile.TemporaryDirectory() as folder:
        frame.to_csv(path := Path(folder, "signals.csv"), index=False)
        ours = partial(read_signals, path, ReadOptions())
        np.testing.assert_allclose(ours().values, frame, 1e-15)
        times = best_times({"mugl": ours, "pandas": partial(pd.read_csv, path)})
    print(f"mugl {times['mugl']:.1f} s, {times['mugl'] / times['pandas']:.2f}x of pandas' time")


if __name__ == "__main__":
    main()
