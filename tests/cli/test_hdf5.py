"""HDF5 and netCDF: what attributes say of the values, and data that lies elsewhere."""

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from saved import FRAME, assert_clean, read

VALUES, HOLES = FRAME.to_numpy(), np.eye(60, 4, dtype=bool)
HOLED = np.where(HOLES, np.nan, VALUES)
PACKING = {"scale_factor": 0.01, "add_offset": 10}


def saved(tmp_path, stored, attributes, **settings):
    with h5py.File(path := tmp_path / "in.h5", "w") as file:
        file.create_dataset("x", data=stored, **settings).attrs.update(attributes)
    return path


@pytest.mark.parametrize("kind", ["<f4", ">f4", "<f8"])
@pytest.mark.parametrize(
    ("code", "attributes"),
    [
        (1e20, {"_FillValue": 1e20}),
        (1e20, {"missing_value": np.float32(1e20)}),
        (-999.9, {"missing_value": "-999.9f"}),
        (-999.9, {"missing_value": np.bytes_("-999.9")}),
        (-88, {"missing_value": np.int16([-77, -88]), "_FillValue": np.nan}),
        (-1, {"Missing Value": -1, "_FillValue": "none"}),
        (9.969209968386869e36, {}),
        (-50, {"valid_min": -40}),
        (90, {"valid_range": np.float32([-40, 60])}),
    ],
)
def test_codes_of_any_type_are_gaps(tmp_path, kind, code, attributes):
    path = saved(tmp_path, np.where(HOLES, code, VALUES).astype(kind), attributes)
    np.testing.assert_allclose(read(path).values, HOLED, 1e-6)


@pytest.mark.parametrize(
    ("code", "attributes"),
    [
        (-32767, {"_FillValue": np.int16(-32767)}),
        (-32767, {"missing_value": -32767.0, "scale_factor": "0.01", "add_offset": [10.0]}),
        (32000, {"valid_range": np.int16([-3000, 3000])}),
        (32000, {"valid_range": [-20.0, 40.0]}),
        (-10990, {"missing_value": -99.9}),
    ],
)
def test_packed_values(tmp_path, code, attributes):
    stored = np.where(HOLES, code, np.round(100 * VALUES - 1000)).astype(np.int16)
    path = saved(tmp_path, stored, PACKING | attributes)
    np.testing.assert_allclose(read(path).values, HOLED, atol=1e-12)


@pytest.mark.parametrize(
    "gaps", [{"_FillValue": -1}, {"_FillValue": 255}, {"valid_range": [0, -6]}]
)
def test_unsigned_bytes(tmp_path, gaps):
    counts = np.arange(240).reshape(60, 4)
    stored = np.where(HOLES, 255, counts).astype(np.uint8).view(np.int8)
    path = saved(tmp_path, stored, gaps | {"_Unsigned": "true"})
    np.testing.assert_array_equal(read(path).values, np.where(HOLES, np.nan, counts))


def test_what_was_never_written_is_a_gap(tmp_path):
    assert_clean(
        read(saved(tmp_path, np.where(HOLES, -500, VALUES), {}, fillvalue=-500)), None, HOLED
    )
    with pytest.warns(UserWarning, match="add --na-values -5"):
        assert (
            read(saved(tmp_path, np.where(HOLES, -5, VALUES), {}, fillvalue=-5)).values[0, 0] == -5
        )
    with pytest.raises(ValueError, match="one number is due"):
        read(saved(tmp_path, VALUES, {"scale_factor": [1, 2, 3, 4]}))


def test_a_stale_range_blanks_nothing(tmp_path):
    with pytest.warns(UserWarning, match="outside the declared valid range, and were kept"):
        assert_clean(read(saved(tmp_path, VALUES, {"valid_min": 9.0})), None)


def test_an_undeclared_code_is_found_after_unpacking(tmp_path):
    stored = np.where(HOLES, -9999, np.round(100 * VALUES)).astype(np.int16)
    path = saved(tmp_path, stored, {"scale_factor": np.float32(0.01)})
    np.testing.assert_array_equal(read(path, "--na-values -99.99").values, HOLED)


def test_links(tmp_path):
    other = saved(tmp_path, VALUES, {})
    with h5py.File(path := tmp_path / "links.h5", "w") as file:
        file["run/x"] = h5py.ExternalLink("in.h5", "x")
        file["latest"], file["circle"] = h5py.SoftLink("/run"), h5py.SoftLink("/circle")
        file["lost"] = h5py.SoftLink("/nowhere")
    for flags in ("", "--variable latest/x", "--variable /run/x"):
        assert_clean(read(path, flags), None)
    with pytest.raises(ValueError, match="'lost' is a link to '/nowhere', which is missing"):
        read(path, "--variable lost")
    with pytest.raises(ValueError, match=r"link"):
        read(path, "--variable circle")
    other.unlink()
    with pytest.raises(ValueError, match=r"'run/x' is a link to 'in\.h5', which is missing"):
        read(path)


def virtual(path, source, name="x", rows=60, fill=None):
    layout = h5py.VirtualLayout((60, 4), float)
    layout[:rows] = h5py.VirtualSource(source, name, (60, 4))[:rows]
    with h5py.File(path, "w") as file:
        file.create_virtual_dataset("x", layout, fill)
    return path


def test_virtual_data(tmp_path):
    source, path = saved(tmp_path, VALUES, {}), tmp_path / "virtual.h5"
    assert_clean(read(virtual(path, "in.h5")), None)
    assert np.isnan(read(virtual(path, "in.h5", rows=50, fill=-1)).values[50:]).all()
    with pytest.raises(ValueError, match="part of it has no source"):
        read(virtual(path, "in.h5", rows=50))
    with pytest.raises(ValueError, match="has no 'y'"):
        read(virtual(path, "in.h5", "y"))
    with pytest.raises(ValueError, match="lead in a circle"):
        read(virtual(path, "."))
    outer = virtual(tmp_path / "outer.h5", virtual(path, "in.h5").name)
    source.unlink()
    with pytest.raises(ValueError, match=r"its source 'in\.h5' is missing"):
        read(outer)


TIMES = pd.date_range("2024", periods=60)
ENCODING = {"x": PACKING | {"dtype": "int16", "_FillValue": -32767}}


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
@pytest.mark.parametrize("order", [("time", "station"), ("station", "time")])
def test_stations_are_the_nodes(tmp_path, engine, order):
    data = xr.Dataset({"x": (("time", "station"), HOLED)}, {"time": TIMES})
    data = data.assign(name=("station", list("ABCD")), time_bnds=(("time", "two"), VALUES[:, :2]))
    path = tmp_path / "in.nc"
    data.transpose(*order, ...).to_netcdf(path, engine=engine, encoding=ENCODING)
    signals = read(path)
    signals = signals if signals.usual_nodes == "columns" else signals.transposed()
    assert signals.column_names == list("ABCD")
    np.testing.assert_allclose(signals.values, HOLED, atol=1e-12)


@pytest.mark.parametrize("other", ["index", "lead_time"])
@pytest.mark.parametrize(("kind", "fill"), [("i8", 2 - 2**63), ("u8", 2**64 - 2), ("i2", -32767)])
def test_the_surest_time_and_the_default_fills(tmp_path, other, kind, fill):
    counts = np.arange(240, dtype=kind).reshape(60, 4)
    counts[HOLES] = fill
    data = xr.Dataset({"x": ((other, "time"), counts.T)}, {"time": TIMES})
    data.to_netcdf(path := tmp_path / "in.nc", engine="h5netcdf")
    signals = read(path)
    assert signals.usual_nodes == "rows"
    np.testing.assert_array_equal(np.isnan(signals.values.T), HOLES)


def test_a_field_has_a_node_for_each_point_with_values(tmp_path):
    field = np.insert(VALUES, [1, 4], np.nan, axis=1).reshape(60, 1, 2, 3)
    axes = {"valid_time": TIMES, "level": [850], "lat": [50.0, 50.25], "lon": [7, 8, 9]}
    data = xr.DataArray(field, axes, list(axes), "x").transpose("lat", ...).to_dataset()
    data.to_netcdf(path := tmp_path / "in.nc", engine="h5netcdf", group="sea")
    names = ["lat=50 lon=7", "lat=50 lon=9", "lat=50.25 lon=7", "lat=50.25 lon=8"]
    assert_clean(read(path), names)
    data.assign(y=data.x).to_netcdf(path, engine="h5netcdf")
    with pytest.raises(ValueError, match="as in --variable x"):
        read(path)
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(ValueError, match="cannot be read as"):
        read(path)


@pytest.mark.parametrize("scale", [1, 0.5, -0.5])
@pytest.mark.parametrize(
    "gaps", [{"_FillValue": 128}, {"missing_value": -128}, {"valid_range": [-120, 119]}]
)
def test_signed_bytes_that_are_stored_as_unsigned(tmp_path, gaps, scale):
    counts = np.arange(-120, 120).reshape(60, 4)
    stored = np.where(HOLES, -128, counts).astype(np.int8).view(np.uint8)
    path = saved(tmp_path, stored, gaps | {"_Unsigned": "false", "scale_factor": scale})
    np.testing.assert_array_equal(read(path).values, np.where(HOLES, np.nan, scale * counts))
