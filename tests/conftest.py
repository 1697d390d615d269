import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

from mugl._simd import dispatch

os.environ.setdefault("SCIPY_ARRAY_API", "1")  # lets scikit-learn run its array API check
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.register_profile("emulated", settings.get_profile("seeded"), max_examples=12)
settings.register_profile("fresh", deadline=None, max_examples=400, database=None, print_blob=True)
settings.load_profile(os.environ.get("MUGL_EXAMPLES", "seeded"))


@pytest.fixture(scope="session")
def data_dir():
    """The folder of real data sets that may not be redistributed."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("MUGL_DATA", default))
    if not folder.is_dir():
        reason = "needs the real data sets: set MUGL_DATA to their folder"
        if os.environ.get("MUGL_REQUIRE_DATA"):
            pytest.fail(reason)
        pytest.skip(reason)
    return folder


@pytest.fixture(scope="session")
def usps(data_dir):
    return np.load(data_dir / "usps.npz")["images"]


@pytest.fixture(scope="module", params=dispatch.USABLE)
def level(request):
    """Runs a test at each vector level that this machine has."""
    usual = dispatch.in_use()
    dispatch.use(request.param)
    yield request.param
    dispatch.use(usual)
