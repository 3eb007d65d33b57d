"""Days on which no crew can come: a weekday, a month, a date, a day of every year, or a range of these."""

import re
from collections.abc import Callable, Sequence
from datetime import date

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_LEAP_YEAR = 2000
_PLACES: dict[str, Callable[[date], int]] = {
    "weekday": date.weekday,
    "month": lambda day: day.month - 1,
    "day of the year": lambda day: day.replace(year=_LEAP_YEAR).toordinal(),
    "date": date.toordinal,
}
_FORMS = (
    "write a weekday (sunday), a month (august), a date (2026-05-01), a month and day of every year (12-25), "
    "or a range of one of them (12-24..01-06)"
)


def checked_rule(rule: str) -> str:
    """The rule itself, or a ValueError that says how to write one."""
    _span(rule)
    return rule


def crew_can_come(days: Sequence[date], no_crew: Sequence[str]) -> list[bool]:
    spans = [_span(rule) for rule in no_crew]
    return [not any(_within(_PLACES[kind](day), first, last) for kind, first, last in spans) for day in days]


def _within(place: int, first: int, last: int) -> bool:
    # Such as friday..monday or december..february, which go round the end.
    return first <= place <= last if first <= last else not last < place < first


def _span(rule: str) -> tuple[str, int, int]:
    ends = [_place(end.strip().lower()) for end in re.split(r"\.\.| to ", rule, maxsplit=1)]
    (kind, first), (last_kind, last) = ends[0], ends[-1]
    if kind != last_kind:
        raise ValueError(f"a range cannot run from a {kind} to a {last_kind}")
    if kind == "date" and last < first:
        raise ValueError("this range ends before it begins")
    return kind, first, last


def _place(text: str) -> tuple[str, int]:
    for kind, names in (("weekday", _WEEKDAYS), ("month", _MONTHS)):
        for place, name in enumerate(names):
            if text in (name, name[:3], f"{name}s"):
                return kind, place
    if not (found := re.fullmatch(r"(?:(\d{4})-)?(\d\d?)-(\d\d?)", text)):
        raise ValueError(_FORMS)
    try:
        day = date(int(found[1] or _LEAP_YEAR), int(found[2]), int(found[3]))
    except ValueError:
        raise ValueError(f"{text} is no day of the calendar; the month comes before the day") from None
    return "date" if found[1] else "day of the year", day.toordinal()
