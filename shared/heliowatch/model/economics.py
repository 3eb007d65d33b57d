"""What energy is worth, what washing costs and when a crew can come: `economics:` in the plant file."""

import re
from collections.abc import Callable, Sequence
from datetime import date
from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, WithJsonSchema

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


MONTHS = 12
LARGEST = 1e15
"""BodyBudget for any currency, and far from where sums of floats overflow."""


def _by_month(most: float) -> BeforeValidator:
    def spread(value: object) -> object:
        values = list(value) if isinstance(value, list | tuple) else [value]
        if len(values) not in (1, MONTHS):
            raise ValueError(f"give one number, or twelve from January to December, not {len(values)}")
        for one in values:
            if isinstance(one, bool) or not isinstance(one, int | float):
                raise ValueError("each value must be a number, with no unit")
            if not 0 <= one <= most:
                raise ValueError(f"{one:g} is not between 0 and {most:g}")
        return values * (MONTHS // len(values))

    return BeforeValidator(spread)


def _one_or_twelve(most: float) -> WithJsonSchema:
    number = {"type": "number", "minimum": 0, "maximum": most}
    twelve = {"type": "array", "items": number, "minItems": 1, "maxItems": MONTHS}
    return WithJsonSchema({"anyOf": [number, twelve]}, mode="validation")


Monthly = Annotated[tuple[float, ...], _by_month(LARGEST), _one_or_twelve(LARGEST)]
"""Twelve values from January on. One number stands for all twelve."""
MonthlyPct = Annotated[tuple[float, ...], _by_month(100), _one_or_twelve(100)]
Money = Annotated[float, Field(ge=0, le=LARGEST)]
NoCrew = tuple[Annotated[str, AfterValidator(checked_rule)], ...]


class _Entry(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Programme(_Entry):
    """Robots, or crews of one's own. A unit is one robot or one crew."""

    name: str = Field("Own cleaning", description="What people call it.")
    panels: int = Field(ge=1, le=10**9, description="How many panels the site has.")
    panels_per_day: float = Field(ge=1, le=10**9, description="How many one unit washes in a day.")
    purchase: Money = Field(0, description="The price of one unit.")
    upkeep: Money = Field(0, description="What one unit costs a year, wages included.")
    cost_per_panel: Money = Field(0, description="Water, power and labour to wash one panel once.")
    years: int = Field(10, ge=1, le=50, description="How long the units last.")
    discount_pct: float = Field(10, ge=0, le=100, description="The yearly discount rate.")


class Economics(_Entry):
    currency: str = Field("", max_length=12, description="Shown after amounts of money, such as EUR.")
    price_per_kwh: Monthly | None = Field(
        None, description="What a kWh earns: one number, or twelve from January on."
    )
    wash_cost: Money | None = Field(None, description="What one wash of the whole site costs.")
    rain_pct: MonthlyPct | None = Field(
        None, description="The chance of rain on a day: one number, or twelve. By default the site's record."
    )
    daily_kwh: Monthly | None = Field(
        None, description="What the clean site makes in a day: one number, or twelve. By default its record."
    )
    no_crew: NoCrew = Field(
        (), description="Days with no washing, such as sunday, august, 12-24..01-06 or 2026-05-01."
    )
    fixed_days: int | None = Field(
        None, ge=1, le=366, description="Days between washes of the schedule to beat. By default the best."
    )
    notice_days: int = Field(7, ge=0, le=90, description="Be told this long before the best date to wash.")
    due_at_loss_pct: float | None = Field(
        None, gt=0, lt=100, description="Be told at this soiling loss, whatever the best date."
    )
    programmes: tuple[Programme, ...] = Field((), description="Robots or crews to appraise.")

    def price(self, month: int) -> float | None:
        """Of a kWh in a month from 1 to 12."""
        return None if self.price_per_kwh is None else self.price_per_kwh[month - 1]
