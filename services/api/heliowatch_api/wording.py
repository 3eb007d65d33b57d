"""Fields, devices and evidence as the page labels them."""

import re
from collections.abc import Mapping
from datetime import date

from heliowatch.model.fields import FIELDS, field_label, spec
from heliowatch.text.phrases import day, measure, money, percent, title

_UNITS_OF_FACTS = {"pct_per_day": "% a day", "pct": "%", "a": "A", "c": "°C", "s": "s", "kwh": "kWh"}
_LABELS = {"string_box": "Combiner box", "low_light": "Low irradiance"}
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


def evidence(facts: Mapping[str, object], currency: str) -> list[tuple[str, str]]:
    """A finding's single facts, as labels and values. Its lists are for plots."""
    return [
        _fact(name, value, currency)
        for name, value in facts.items()
        if isinstance(value, str | int | float) and name != "currency"
    ]


def _fact(name: str, value: str | float, currency: str) -> tuple[str, str]:
    """The name of a number ends in its unit."""
    if isinstance(value, bool):
        return title(name), "Yes" if value else "No"
    if isinstance(value, str):
        if re.fullmatch(r"\d{4}-\d\d-\d\d", value):
            return title(name), day(date.fromisoformat(value))
        if value in FIELDS:
            return title(name), field_label(value)
        return title(name), title(value) if value.islower() else value
    if name.endswith("_cost"):
        return title(name), money(value, currency)
    if 0 < abs(value) < 1 and ("ratio" in name.split("_") or name == "uncertainty"):
        return title(name), percent(value, 2)
    suffix = next((suffix for suffix in _UNITS_OF_FACTS if name.endswith(f"_{suffix}")), "")
    return title(name.removesuffix(f"_{suffix}")), measure(value, _UNITS_OF_FACTS.get(suffix, ""))
