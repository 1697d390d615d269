"""Column names that announce labels instead of measurements."""

import re

import numpy as np

_IDENTIFIERS = frozenset(
    {"id", "name", "node", "station", "sensor", "site", "subject", "label", "class", "unnamed 0"}
)
_COUNTERS = frozenset(
    {"time", "times", "timestamp", "date", "datetime", "year", "month", "week", "day", "doy"}
    | {"hour", "minute", "seconds", "epoch", "step", "frame", "sample", "trial", "period"}
    | {"index", "idx", "row", "obs", "observation", "#"}
    | {"zeit", "datum", "jahr", "monat", "temps", "année", "mois", "fecha", "año", "anno"}
)
# T is also a temperature and NO a gas, so these count only over values that keep rising.
_ABBREVIATIONS = frozenset({"t", "n", "no", "nr", "yr", "min", "sec", "second", "ms", "ts"})
# The parts of a split date, and what they may hold. Mo is also a metal, and HR a heart rate.
_DATE_PARTS = {
    ("yr", "yy", "yyyy"): (0, 2200),
    ("mo", "mon", "mm", "mnth"): (1, 12),
    ("dy", "dd"): (1, 31),
    ("hr", "hh"): (0, 24),
    ("mn", "mi", "min", "mm", "ss", "sec"): (0, 60),
}

# What a long table calls its values, the best first; and what it calls whole recordings.
_VALUES = (
    *("value", "values", "val", "adj close", "adjclose", "adjusted", "close", "price", "prc"),
    *("return", "ret", "signal", "reading", "measurement", "obs value", "expression", "count"),
)
_RECORDINGS = frozenset(
    {"subject", "participant", "patient", "session", "run", "trial", "condition", "batch"}
    | {"replicate", "rep", "group", "class", "label", "treatment", "experiment", "weekday"}
)
_NODES = frozenset(
    {"symbol", "ticker", "permno", "gvkey", "channel", "region", "roi", "electrode", "variable"}
    | {"station", "sensor", "site", "node", "gene", "series", "asset", "stock", "code", "stn"}
)


def _words(name: str) -> list[str]:
    without_unit = re.sub(r"[(\[].*", "", name.lower())
    return re.findall(r"[^\W_]+|#(?![a-z])", without_unit)  # in #YY, # marks the header


def is_identifier(name: str) -> bool:
    words = _words(name)
    ends_in_id = words[-1:] == ["id"] or bool(re.search(r"[a-z]I[Dd]$", name))  # PatientID
    return " ".join(words) in _IDENTIFIERS or ends_in_id or words == ["id", "ref"]


def may_be_identifier(name: str) -> bool:
    """PLINK's family and individual, over whole numbers. An FID is also a detector."""
    return _words(name) in (["fid"], ["iid"])


def is_counter(name: str) -> bool:
    words = _words(name)
    if len(words) == 2 and words[0] in ("time", "timestamp", "date"):
        return words[1].isalpha()  # time_s, but not time_1
    return " ".join(words) in _COUNTERS


def is_label(name: str) -> bool:
    return is_identifier(name) or is_counter(name)


def may_be_counter(name: str) -> bool:
    return " ".join(_words(name)) in _ABBREVIATIONS


def mentions_counter(name: str) -> bool:
    return not _COUNTERS.isdisjoint(_words(name)) or "counter" in _words(name)


def may_be_date_part(name: str, numbers: np.ndarray) -> bool:
    spans = (span for names, span in _DATE_PARTS.items() if " ".join(_words(name)) in names)
    return any(low <= numbers.min() and numbers.max() <= high for low, high in spans)


def value_rank(name: str) -> int | None:
    """How surely a column holds a long table's values, from 0 for the surest."""
    words = " ".join(_words(name))
    return _VALUES.index(words) if words in _VALUES else None


def names_recordings(name: str) -> bool:
    return not _RECORDINGS.isdisjoint(_words(name))


def names_nodes(name: str) -> bool:
    """Such as "station" or "station code", but not "station 3"."""
    words = _words(name)
    return not _NODES.isdisjoint(words) and set(words) <= _NODES | {"id", "name", "no", "number"}


def is_coordinate(name: str) -> bool:
    return " ".join(_words(name)) in ("lat", "latitude", "lon", "long", "lng", "longitude")


def is_period(name: str) -> bool:
    return " ".join(_words(name)) in ("quarter", "qtr", "season", "weekday", "dow", "semester")
