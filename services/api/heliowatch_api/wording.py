"""Fields, devices and evidence as the page labels them."""

import re
from collections.abc import Callable, Mapping
from datetime import date

from heliowatch.model.fields import FIELDS, field_label, spec
from heliowatch.text.phrases import abridged, day, measure, money, percent, title

_UNITS_OF_FACTS = {"pct_per_day": "% a day", "pct": "%", "a": "A", "c": "°C", "s": "s", "kwh": "kWh"}
_LABELS = {"string_box": "Combiner box", "low_light": "Low irradiance"}
_FACT_LABELS = {
    "all_day": "Shaded all day",
    "baseline_days": "Healthy days in its baseline",
    "certain": "Confirmed as snow",
    "faces_unlike": "Not compared with (facing another way)",
    "loss_at_most_pct": "Soiling loss at most",
    "week_cost": "Worth of that energy",
    "week_kwh": "Lost in a week of this soiling",
}
_SOILING_KNOWN_FROM = {
    "station": "A soiling station",
    "dry_spell": "Output in a dry spell",
    "build_up": "A gradual loss of output",
    "dust": "Output against the clean model",
    "cleaning_due": "The cleaning plan",
}
"""By the causes of findings about soiling, which say how it was seen."""
_SOILING_LABELS = {
    "cause": "Known from",
    "deepest_pct": "Highest soiling loss",
    "rate_pct_per_day": "Soiling rate",
    **dict.fromkeys(("deficit_pct", "loss_pct", "pce_pct", "soiling_pct"), "Soiling loss"),
}
_BEFORE_UNIT = re.compile(
    r"(?<=\d) (?=[%°€$£¥]|(?:[kMG]?Wh?|kWp|m?[AV]|mm|[A-Z]{3}|s|min|h|"
    r"(?:minute|hour|day|week|month|year)s?)\b)"
)
_RANKS = {field: rank for rank, field in enumerate(FIELDS)}


def label(name: str) -> str:
    """A kind of device or a state, in the glossary's words."""
    return _LABELS.get(name) or title(name)


def field_order(field: str) -> tuple[int, str, int, str]:
    """Known fields first, and string 2 before string 10."""
    stem = field.rstrip("0123456789")
    return _RANKS.get(field, len(_RANKS) + (spec(field) is None)), stem, len(field), field


def field_value(field: str, value: float) -> str:
    known = spec(field)
    return measure(value, known.unit) if known and known.unit else f"{value:,.6g}"


def main_value(fields: Mapping[str, float]) -> str:
    """The one that says most of a device, such as its power."""
    field = min(fields, key=field_order, default=None)
    return "" if field is None else field_value(field, fields[field]) + ("" if spec(field) else f" {field}")


def unbroken(text: str) -> str:
    """With each number tied to its unit, so that no line ends between them."""
    return _BEFORE_UNIT.sub("\N{NO-BREAK SPACE}", text)


def evidence(
    facts: Mapping[str, object], currency: str, device_label: Callable[[str], str]
) -> list[tuple[str, str]]:
    """A finding's single facts, as labels and values. Its other lists are for plots."""
    labels, shown = _FACT_LABELS, dict(facts)
    if known_from := _SOILING_KNOWN_FROM.get(str(facts.get("cause"))):
        labels, shown["cause"] = labels | _SOILING_LABELS, known_from
        if facts.get("soiling_pct") is not None:
            labels["deficit_pct"] = "Fall from its baseline"
    if isinstance(unlike := facts.get("faces_unlike"), list):
        shown["faces_unlike"] = abridged(map(device_label, unlike))
    return [
        (labels.get(name) or title(name.removesuffix(f"_{_suffix(name)}")), _fact(name, value, currency))
        for name, value in shown.items()
        if isinstance(value, str | int | float) and name != "currency"
    ]


def _suffix(name: str) -> str:
    """The name of a number ends in its unit."""
    return next((suffix for suffix in _UNITS_OF_FACTS if name.endswith(f"_{suffix}")), "")


def _fact(name: str, value: str | float, currency: str) -> str:
    if isinstance(value, bool):
        return "Yes" if value else "No"
    if isinstance(value, str):
        if re.fullmatch(r"\d{4}-\d\d-\d\d", value):
            return day(date.fromisoformat(value))
        if value in FIELDS:
            return field_label(value)
        return title(value) if value.islower() and name != "faces_unlike" else value
    if name.endswith("_cost"):
        return money(value, currency)
    if 0 < abs(value) < 1 and ("ratio" in name.split("_") or name == "uncertainty"):
        return percent(value, 2)
    return measure(value, _UNITS_OF_FACTS.get(_suffix(name), ""))
