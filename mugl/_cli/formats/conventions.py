"""Packed values and gaps, as attributes declare them in netCDF and HDF5 files (the CF conventions).

xarray decodes them. It compares a code in the attribute's own type, and leaves valid ranges alone,
so those are settled here.
"""

import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mugl._cli.messages import quote
from mugl._cli.tables.cells import NUMBER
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
    if stored.dtype.kind == "b":
        return stored
    stored = stored.astype(stored.dtype.newbyteorder("="), copy=False)
    defaults = _NEVER_WRITTEN | (
        _NEVER_WRITTEN_WHOLE if netcdf and "fillvalue" not in given else {}
    )
    declared = [given[name] for name in _GAP_CODES if name in given]
    codes = [
        c for each in (*declared, fill, defaults.get(stored.dtype.str[1:])) for c in _numbers(each)
    ]
    values = _unpacked(stored, given)
    gaps = np.zeros(stored.shape, bool)
    for code in codes:
        gaps |= _has_code(stored, values, code, _scalar(given, "scalefactor") or 0)
    outside = _out_of_range(stored, values, given) & ~gaps
    if len(np.unique(values[outside])) <= _MOST_CODES:
        gaps |= outside
    else:
        warnings.warn(
            f"{np.count_nonzero(outside):,} values lie outside the declared valid range, and were "
            "kept. If they are faults, save them as gaps.",
            stacklevel=1,
        )
    return np.where(gaps, np.nan, values) if gaps.any() else values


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


def _is_unsigned(stored: NDArray[Any], given: dict[str, Any]) -> bool:
    return stored.dtype.kind == "i" and "true" in str(given.get("unsigned")).lower()


def _unpacked(stored: NDArray[Any], given: dict[str, Any]) -> NDArray[Any]:
    packing: dict[str, Any] = {
        name: np.float64(number)
        for name in ("scale_factor", "add_offset")
        if (number := _scalar(given, _spelt(name))) is not None
    }
    if packing:  # without an offset, older versions of xarray unpack to single precision
        packing.setdefault("add_offset", np.float64(0))
    packing |= {"_Unsigned": "true"} if _is_unsigned(stored, given) else {}
    if not packing:
        return stored
    xarray = require("xarray", "hdf5")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a code for gaps may overflow
        packed = xarray.Dataset({"values": ("entry", stored.ravel(), packing)})
        values = np.asarray(xarray.decode_cf(packed)["values"]).reshape(stored.shape)
    terms = [packing.get(name, 0) for name in ("scale_factor", "add_offset")]
    if stored.dtype.kind != "f" and all(round(term, _MOST_DECIMALS) == term for term in terms):
        return values.round(_MOST_DECIMALS)  # so that --na-values -999.9 finds -9999 tenths
    return values


def _has_code(stored: NDArray[Any], values: NDArray[Any], code: float, step: float) -> Any:
    if stored.dtype.kind == "f":
        # Either side may have been rounded to single precision: 1e20 is not float32's 1e20.
        with np.errstate(over="ignore"):
            single = np.float32(code)
            return np.isin(stored, np.array([code, single, float(str(single))], stored.dtype))
    span = 256**stored.dtype.itemsize
    if np.isfinite(code) and code == round(code) and -span // 2 <= code < span:
        return stored.view(f"u{stored.dtype.itemsize}") == round(code) % span  # -1 is 255
    return np.abs(values - code) < abs(step) / 2  # then it is in the unpacked unit


def _out_of_range(stored: NDArray[Any], values: NDArray[Any], given: dict[str, Any]) -> Any:
    limits = _numbers(given.get("validrange"))
    if len(limits) != 2:
        low, high = (_numbers(given.get(name)) for name in ("validmin", "validmax"))
        limits = [*(low[:1] or [None]), *(high[:1] or [None])]
    # Limits are in the stored unit, unless their type shows otherwise.
    if stored.dtype.kind != "f" and any(isinstance(limit, float) for limit in limits):
        slack, stored = abs(_scalar(given, "scalefactor") or 0) / 2, values
    else:
        slack = 0
    if stored is not values and _is_unsigned(stored, given):
        limits = [limit and limit % 256**stored.dtype.itemsize for limit in limits]
        stored = stored.view(f"u{stored.dtype.itemsize}")
    outside = np.zeros(stored.shape, bool)
    with np.errstate(over="ignore"):
        if limits[0] is not None:
            outside |= stored < limits[0] - slack
        if limits[1] is not None:
            outside |= stored > limits[1] + slack
    return outside
