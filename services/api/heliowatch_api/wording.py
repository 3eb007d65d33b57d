"""Times and amounts as the page says them."""

import re
from collections.abc import Callable, Mapping
from datetime import UTC, date, datetime, timedelta

from heliowatch.model.fields import FIELDS, field_label, spec
from heliowatch.text.phrases import day, money

_UNITS_OF_FACTS = {"pct_per_day": "% a day", "pct": "%", "a": "A", "c": "°C", "s": "s", "kwh": "kWh"}
_RANKS = {field: rank for rank, field in enumerate(FIELDS)}


def moment(local: datetime, now: datetime) -> str:
    """In the zone of `local`, with no more of the date than a reader needs."""
    today = now.astimezone(local.tzinfo).date()
    near = {0: "today", 1: "yesterday"}.get((today - local.date()).days)
    year = "" if local.year == today.year else f" {local.year}"
    return f"{near or f'{local:%a} {local.day} {local:%b}{year}'} {local:%H:%M}"


def duration(start: datetime, end: datetime) -> str:
    # Python subtracts the times of one zone by the clock on the wall, which summer time moves.
    minutes = max(0, (end.astimezone(UTC) - start.astimezone(UTC)) // timedelta(minutes=1))
    hours, minutes = divmod(minutes, 60)
    if hours >= 48:
        return f"{hours // 24:,} days"
    if hours == 0:
        return f"{minutes} min" if minutes else "under a minute"
    return f"{hours} h {minutes} min" if minutes and hours < 10 else f"{hours} h"


def number(value: float) -> str:
    """About three digits, and never an exponent."""
    digits = 0 if abs(value) >= 99.95 or value == round(value) else 1 if abs(value) >= 9.995 else 2
    return f"{round(value, digits) + 0:,.{digits}f}"


def measure(value: float, unit: str) -> str:
    if unit in ("W", "Wh"):
        for prefix, size in (("G", 1e9), ("M", 1e6), ("k", 1e3)):
            if abs(value) >= 0.9995 * size:
                return f"{number(value / size)} {prefix}{unit}"
    return f"{number(value)} {unit}".rstrip()


def percent(share: float, digits: int = 1) -> str:
    return f"{round(100 * share, digits) + 0:.{digits}f} %"


def ratio(value: float) -> str:
    return f"{value:.2f}"


def maybe(say: Callable[..., str], value: object, *more: object) -> str:
    """A dash for what is not known."""
    return "–" if value is None else say(value, *more)


def title(name: str) -> str:
    """A kind or a state as words."""
    return name.replace("_", " ").capitalize()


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
