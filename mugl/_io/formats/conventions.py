"""Packed values and gaps, as attributes declare them in netCDF and HDF5 files (the CF conventions).

xarray decodes them. It takes attributes only in their exact name and type, and leaves valid ranges
alone, so this file tidies the attributes and applies the ranges.
"""

import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mugl._io.messages import quote
from mugl._io.tables.cells import NUMBER
from mugl._support.extras import require

# As `_spelt` gives them. The convention has the first two, and the rest are in common use.
_GAP_CODES = (
    "fillvalue",
    "missingvalue",
    "missingvalues",
    "codemissingvalue",
    "nodata",
    "nodatavalue",
)
_PACKING = "scalefactor", "addoffset", "unsigned"
_LIMITS = "validrange", "validmin", "validmax"
_NEVER_WRITTEN = dict.fromkeys(("f4", "f8"), 9.969209968386869e36)  # netCDF's own fill
_NEVER_WRITTEN_WHOLE = {"i2": 1 - 2**15, "i4": 1 - 2**31, "i8": 2 - 2**63}
_NEVER_WRITTEN_WHOLE |= {"u2": 2**16 - 1, "u4": 2**32 - 1, "u8": 2**64 - 2}
_MOST_CODES = 2  # distinct values outside the valid range. With more, the range is sooner stale
_MOST_DECIMALS = 9  # of a packing that someone chose, and no program computed


def encoding_of(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """The attributes that bear on the values. Others may be of a type that cannot be read."""
    wanted = {*_GAP_CODES, *_PACKING, *_LIMITS}
    return {_spelt(name): attributes[name] for name in attributes if _spelt(name) in wanted}


def decoded(
    stored: NDArray[Any], given: dict[str, Any], fill: Any = None, netcdf: bool = False
) -> NDArray[Any]:
    """What the stored values stand for, with NaN for gaps, by `encoding_of` and a further code."""
    if stored.dtype.kind not in "iuf":
        return stored
    stored = stored.astype(stored.dtype.newbyteorder("="), copy=False)
    defaults = _NEVER_WRITTEN | (
        _NEVER_WRITTEN_WHOLE if netcdf and "fillvalue" not in given else {}
    )
    declared = [*map(given.get, _GAP_CODES), fill, defaults.get(stored.dtype.str[1:])]
    packing = _packing(given, stored.dtype)
    forms = [_forms(code, stored.dtype, packing) for each in declared for code in _numbers(each)]
    # Without a code that occurs, integers stay integers and nothing is copied.
    codes = [code for each in forms if any(code in stored for code in each) for code in each]
    values = _by_xarray(stored, packing | ({"missing_value": codes} if codes else {}))
    outside = _out_of_range(values, stored.dtype, given)
    if len(np.unique(values[outside])) <= _MOST_CODES:
        return np.where(outside, np.nan, values) if outside.any() else values
    warnings.warn(
        f"{np.count_nonzero(outside):,} values lie outside the declared valid range, and were "
        "kept. If they are faults, save them as gaps.",
        stacklevel=1,
    )
    return values


def decoded_coordinate(stored: NDArray[Any], given: dict[str, Any]) -> NDArray[Any]:
    """The same without gaps, which a coordinate cannot have."""
    is_numbers = stored.dtype.kind in "iuf"
    return _by_xarray(stored, _packing(given, stored.dtype)) if is_numbers else stored


def _by_xarray(stored: NDArray[Any], attributes: dict[str, Any]) -> NDArray[Any]:
    if not attributes:
        return stored
    xarray = require("xarray", "hdf5")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of several codes for gaps
        packed = xarray.Dataset({"values": ("entry", stored.ravel(), attributes)})
        values = np.asarray(xarray.decode_cf(packed)["values"]).reshape(stored.shape)
    if stored.dtype.kind != "f" and values.dtype.kind == "f":
        values = values.astype(float, copy=False)  # short integers with gaps come as float32
    terms = [attributes[name] for name in ("scale_factor", "add_offset") if name in attributes]
    if stored.dtype.kind != "f" and terms and all(round(t, _MOST_DECIMALS) == t for t in terms):
        return values.round(_MOST_DECIMALS)  # so that --na-values -999.9 finds -9999 tenths
    return values


def _spelt(name: str) -> str:
    return re.sub(r"[_ ]", "", name.lower())


def _numbers(attribute: Any) -> list[Any]:
    """An attribute may be a number, several, or text that spells them."""
    found = []
    for item in np.ravel(attribute).tolist():
        if isinstance(item, str | bytes):
            text = item if isinstance(item, str) else item.decode(errors="replace")
            spelt = re.findall(NUMBER, text)
            found += [int(each) if each.lstrip("+-").isdigit() else float(each) for each in spelt]
        elif isinstance(item, int | float):
            found.append(item)
    return found


def _scalar(given: dict[str, Any], name: str) -> float | None:
    if name not in given:
        return None
    if len(numbers := _numbers(given[name])) != 1 or not np.isfinite(numbers[0]):
        raise ValueError(
            f"its scale_factor or add_offset is {quote(str(given[name]))}, where one number is "
            "due. Correct it, or save the values unpacked."
        )
    single = np.float32(numbers[0])  # whose 0.1 means 0.1
    return float(str(single) if float(single) == numbers[0] and abs(single) < 1e7 else numbers[0])


def _packing(given: dict[str, Any], dtype: np.dtype) -> dict[str, Any]:
    """The attributes as xarray takes them. It unpacks to their precision."""
    packing: dict[str, Any] = {
        name: np.float64(number)
        for name in ("scale_factor", "add_offset")
        if (number := _scalar(given, _spelt(name))) is not None
    }
    other_sign = {"i": "true", "u": "false"}.get(dtype.kind)
    if other_sign and other_sign in str(given.get("unsigned")).lower():
        packing["_Unsigned"] = other_sign
    return packing


def _forms(code: float, dtype: np.dtype, packing: dict[str, Any]) -> list[Any]:
    """The stored values that a code for gaps may mean."""
    if dtype.kind == "f":
        # Either side may have been rounded to single precision: 1e20 is not float32's 1e20.
        with np.errstate(over="ignore"):
            single = np.float32(code)
            return list(np.array([code, single, float(str(single))], dtype))
    span, scale = 256**dtype.itemsize, packing.get("scale_factor")
    if scale and not (-span // 2 <= code < span and code == round(code)):
        code = np.round((code - packing.get("add_offset", 0)) / scale)  # it is in the unpacked unit
    if not (-span // 2 <= code < span and code == round(code)):
        return []
    bits = np.array(round(code) % span, f"u{dtype.itemsize}")
    return [bits.item(), bits.view(f"i{dtype.itemsize}").item()]  # 255 is -1


def _out_of_range(values: NDArray[Any], dtype: np.dtype, given: dict[str, Any]) -> Any:
    limits = _numbers(given.get("validrange"))
    if len(limits) != 2:
        limits = [next(iter(_numbers(given.get(name))), None) for name in ("validmin", "validmax")]
    packing, slack = _packing(given, dtype), 0
    scale = packing.get("scale_factor", 0)
    outside = np.zeros(values.shape, bool)
    with np.errstate(over="ignore"):
        # Limits are in the stored unit, unless their type shows otherwise.
        if dtype.kind != "f" and any(isinstance(limit, float) for limit in limits):
            slack = abs(scale) / 2
        else:
            limits = [_limit(each, dtype, packing) for each in limits[:: -1 if scale < 0 else 1]]
        if limits[0] is not None:
            outside |= values < limits[0] - slack
        if limits[1] is not None:
            outside |= values > limits[1] + slack
    return outside


def _limit(stored: float | None, dtype: np.dtype, packing: dict[str, Any]) -> Any:
    """Unpacked just as the values are, so that one that equals it stays inside."""
    if stored is None:
        return None
    limit = np.array([stored])
    is_cast = dtype.kind == "f" or "_Unsigned" in packing  # otherwise it may exceed the type
    return _by_xarray(limit.astype(dtype) if is_cast else limit, packing)
