"""Column names that announce labels instead of measurements."""

import re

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


def _words(name: str) -> list[str]:
    without_unit = re.sub(r"[(\[].*", "", name.lower())
    return re.findall(r"[^\W_]+|#", without_unit)


def is_identifier(name: str) -> bool:
    words = _words(name)
    ends_in_id = words[-1:] == ["id"] or bool(re.search(r"[a-z]I[Dd]$", name))  # PatientID
    return " ".join(words) in _IDENTIFIERS or ends_in_id or words == ["id", "ref"]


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


def may_be_date_part(name: str, least: float, most: float) -> bool:
    spans = (span for names, span in _DATE_PARTS.items() if " ".join(_words(name)) in names)
    return any(low <= least and most <= high for low, high in spans)
