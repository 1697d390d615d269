"""netCDF: signs, coordinates that lie elsewhere, and stations with times of their own."""

from pathlib import Path

import h5netcdf
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from saved import read

FIELD = Path(__file__).parent / "cases" / "field"
DAYS = {"units": "days since 2000-01-01"}
TIMES = np.arange(8.0) + np.array([[0], [2], [3]])
READINGS = TIMES + np.array([[100], [200], [300]])


def test_signed_bytes():
    with xr.open_dataset(FIELD / "signed_bytes.nc", engine="h5netcdf") as data:
        assert_array_equal(read(FIELD / "signed_bytes.nc").values, data.t)
        assert -15 in data.t.values


def test_coordinates_of_a_parent_group():
    names = [f"lat={lat} lon={lon}" for lat in (50, 50.25) for lon in (7, 8, 9)]
    for flags in ("", "--variable data/t"):
        assert read(FIELD / "parent_coordinates.nc", flags).column_names == names


def test_the_nearest_coordinates_that_fit(tmp_path):
    with h5netcdf.File(path := tmp_path / "in.nc", "w") as file:
        file.dimensions = {"x": 5, "n": 8}
        file.create_variable("x", ("x",), data=np.arange(5) + 70)
        file.create_variable("n", ("n",), data=np.arange(8)).attrs.update(DAYS)
        for name in ("a", "b"):
            file.create_group(name).dimensions = {"x": 3}
            file.create_variable(f"{name}/deep/v", ("x", "n"), data=READINGS)
        file.create_variable("a/x", ("x",), data=[7, 8, 9])
    for name, expected in ("a", "789"), ("b", "012"):
        signals = read(path, f"--variable {name}/deep/v")
        assert (signals.row_names, signals.usual_nodes) == (list(expected), "rows")


def test_own_times():
    signals = read(FIELD / "own_times.nc", "--missing pairwise")
    assert (signals.usual_nodes, signals.values.shape) == ("rows", (5, 80))
    with xr.open_dataset(FIELD / "own_times.nc", engine="h5netcdf") as data:
        for k, row in enumerate(signals.values):
            assert_array_equal(row[10 * k : 10 * k + 40], data.t[k])
            assert np.isnan(row).sum() == 40


def stations(tmp_path, times=TIMES, values=READINGS, dims=("a", "b"), name="time", **settings):
    data = xr.Dataset({"v": (dims, values), name: (dims[:2], times, DAYS)})
    data.to_netcdf(path := tmp_path / "in.nc", **{"engine": "h5netcdf"} | settings)
    signals = read(path, "--variable v")
    return signals.values.T if signals.usual_nodes == "rows" else signals.values


def assert_aligned(values):
    """A reading is its station's hundreds plus its time."""
    assert values.shape == (11, 3)
    assert np.isfinite(values).sum() >= 23
    assert np.nanmax(abs(values % 100 - np.arange(11)[:, None])) == 0


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
@pytest.mark.parametrize("name", ["time", "obs_time"])
def test_other_layouts_of_own_times(tmp_path, engine, name):
    settings = {"name": name, "engine": engine}
    assert_aligned(stations(tmp_path, **settings))
    assert_aligned(stations(tmp_path, TIMES.T, READINGS.T, **settings))
    assert_aligned(stations(tmp_path, TIMES[:, ::-1], READINGS[:, ::-1], **settings))
    padding = np.where(READINGS == 107, np.nan, 0)
    assert_aligned(stations(tmp_path, TIMES + padding, READINGS + padding, **settings))
    deep = stations(tmp_path, TIMES, np.dstack([READINGS, -READINGS]), tuple("abz"), **settings)
    assert_aligned(deep[:, ::2])


@pytest.mark.parametrize(
    ("times", "words"),
    [
        (TIMES + np.array([[0], [0.1], [0.2]]), "few of them coincide"),
        (TIMES // 2, "two readings at the same time"),
        (np.where(TIMES == 3, np.nan, TIMES), "some readings have none"),
    ],
)
def test_times_that_cannot_be_aligned(tmp_path, times, words):
    with pytest.raises(ValueError, match=words):
        stations(tmp_path, times)


def test_other_times_move_nothing(tmp_path):
    assert_array_equal(stations(tmp_path, name="day_of_maximum"), READINGS)
    dims = "station", "time"
    axes = {"time": ("time", TIMES[0], DAYS), "valid_time": (dims, TIMES, DAYS)}
    xr.Dataset({"v": (dims, READINGS)}, axes).to_netcdf(tmp_path / "in.nc", engine="h5netcdf")
    assert_array_equal(read(tmp_path / "in.nc").values, READINGS)
