"""When to wash and in which order, whether robots or a crew would pay, and the calendar of other upkeep.

Money is in `assumptions.economics.currency`. A `cost` is the energy lost to dirt plus the washes, over the
plan's twelve months. Losses are expected values, in % of the clean plant's energy.
"""

import datetime as dt
from collections.abc import Mapping
from typing import ClassVar, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from heliowatch.model.economics import Economics, Monthly, MonthlyPct, Programme
from heliowatch.reports import Report

Need = Literal["daily_kwh", "price_per_kwh", "wash_cost"]
Input = Literal["production", "cost_per_panel", "upkeep", "purchase", "discount_rate"]

USUAL_RATE_PCT = 0.26
"""What a dry day took at a plant in southern Spain. It stands in until a rate is measured."""
USUAL_CEILING_PCT = 35.0
"""Dust comes to lie on dust, so the loss levels off: at 34.4 % in pvlib's HSU model, and by default at 30 %
in its Kimber model."""
GIVEN = "As given."


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Assumptions(_Part):
    """All that a plan is worked out from."""

    start: dt.date = Field(ge=dt.date(1900, 1, 1), le=dt.date(9000, 1, 1), description="Its first day.")
    loss_pct: float | None = Field(
        None, ge=0, lt=100, description="On the eve of `start`. Null for a year that repeats."
    )
    rate_pct: float = Field(
        USUAL_RATE_PCT, ge=0, le=100, description="What a dry day takes from clean glass."
    )
    curve_pct: float | None = Field(
        None, ge=0.01, le=1000, description="c in the loss c·ln(1 + rate·days/c). Null when it is linear."
    )
    ceiling_pct: float | None = Field(
        USUAL_CEILING_PCT, gt=0, le=100, description="The loss at which soiling levels off."
    )
    rain_pct: MonthlyPct | None = Field(None, description="The chance of rain on a day, by month.")
    rain_cleans_pct: float = Field(100, ge=0, le=100, description="The dirt that a day of rain takes off.")
    daily_kwh: Monthly | None = Field(None, description="What the clean plant makes in a day, by month.")
    economics: Economics = Economics()
    notes: dict[str, str] = Field({}, description="Where a value above came from, by its name.")


class Schedule(_Part):
    washes: int
    dates: list[dt.date]
    lost_kwh: float
    lost_money: float
    cost: float | None = Field(description="Null without the cost of a wash.")
    profit: float | None = Field(description="Over never washing. Null without the cost of a wash.")
    every_days: float | None = Field(None, description="Of a fixed schedule.")


class Days(_Part):
    """A value for each day from `start` on."""

    start: dt.date
    loss_pct: list[float] = Field(description="Following the plan.")
    unwashed_loss_pct: list[float]
    cost: list[float | None] = Field(
        description="Of the best plan whose next wash is on that day (in a year that repeats: that has one "
        "on that day). Null where no crew can come."
    )

    @property
    def dates(self) -> list[dt.date]:
        return [self.start + dt.timedelta(days=n) for n in range(len(self.cost))]


class Waiting(_Part):
    """What a week of this soiling loses, and what a wash that is a week late costs on balance."""

    kwh: float = Field(description="Lost in the first seven days, and saved by a wash on the first.")
    money: float | None = Field(description="What that energy earns.")
    past_best_date: float | None = Field(
        None, description="What the plan's cost rises by if its next wash is a week late and the rest adapt."
    )


class CleaningPlan(Report):
    KIND: ClassVar[str] = "cleaning_plan"

    summary: str = Field(description="The answer in a sentence or two; without one, what it needs.")
    needs: list[Need] = Field([], description="What must be given before there is a `best`.")
    assumptions: Assumptions | None = None
    next_wash: dt.date | None = Field(None, description="Null when no wash pays, or there is no `best`.")
    best: Schedule | None = None
    never: Schedule | None = None
    fixed: Schedule | None = Field(None, description="Washes at even intervals, on their best first day.")
    saving_over_never: float | None = None
    saving_over_fixed: float | None = None
    break_even_wash_cost: float | None = Field(None, description="No dearer wash pays.")
    waiting: Waiting | None = Field(None, description="Null for a year that repeats.")
    by_count: list[Schedule] = Field(
        [], description="The best dates for each number of washes near the best."
    )
    days: Days | None = None


class Returns(_Part):
    cash_flows: list[float] = Field(description="Now, then at the end of each year.")
    npv: float
    irr_pct: list[float] = Field(description="Every rate at which the NPV is 0, highest first. May be none.")
    payback_years: int | None = Field(description="From when the sum of the flows stays at or above 0.")


class Sensitivity(_Part):
    """One input changed, with the units and the dates left as they are."""

    input: Input
    change_pct: float = Field(description="Of the input's own value.")
    npv: float
    irr_pct: list[float]


class Appraisal(_Part):
    programme: Programme
    summary: str
    against: Literal["hired_washes", "never_washing"] = Field(
        description="What the site would do without it."
    )
    units: int = Field(description="The robots or crews that the plan needs.")
    washes: int = Field(description="A year.")
    days_per_wash: int = Field(description="Working days that those units take over the site.")
    returns: Returns
    sensitivity: list[Sensitivity]


class Investment(Report):
    KIND: ClassVar[str] = "investment"

    summary: str = Field(description="The answer in a sentence or two; without one, what it needs.")
    currency: str = ""
    appraisals: list[Appraisal] = Field([], description="Highest NPV first.")


def with_economics(assumptions: Assumptions, economics: Economics) -> Assumptions:
    """What a person states of the rain and the energy goes before the site's record."""
    stated = {name: value for name in ("rain_pct", "daily_kwh") if (value := getattr(economics, name))}
    notes = assumptions.notes | dict.fromkeys(stated, "From the plant file.")
    return assumptions.model_copy(update={**stated, "economics": economics, "notes": notes})


def changed(assumptions: Assumptions, values: Mapping[str, object]) -> Assumptions:
    """values: by the name of a field of `Assumptions` or of `Economics`. None leaves it as it is.

    Raises pydantic's ValidationError, which `refusal` puts in words.
    """
    given = {name: value for name, value in values.items() if value is not None}
    own = {name: value for name, value in given.items() if name in Assumptions.model_fields}
    economics = dict(assumptions.economics) | {name: given[name] for name in given.keys() - own.keys()}
    notes = assumptions.notes | dict.fromkeys(own.keys() - {"start"}, GIVEN)
    return Assumptions.model_validate(dict(assumptions) | own | {"economics": economics, "notes": notes})


def refusal(error: ValidationError) -> tuple[str, str]:
    """The name of the first value that was refused, and why."""
    first = error.errors()[0]
    name = next(part for part in reversed(first["loc"]) if isinstance(part, str))
    if first["type"] == "missing":
        return name, "it is needed too."
    return name, first["msg"].removeprefix("Value error, ").replace("Input should", "it must") + "."


class Zone(_Part):
    id: str = Field(description="Its `zone` in the plant file. A station without one is a zone by itself.")
    name: str
    order: int | None = Field(None, description="1 is to be washed first. Null with too little data.")
    not_enough_data: str | None = None
    measured_by: list[str] = Field(description="Its stations; without a working one, its units.")
    share: float = Field(description="Of the site's energy, 0 to 1.")
    loss_pct: float | None = None
    rate_pct: float | None = Field(None, description="What a dry day takes from clean glass.")
    curve_pct: float | None = Field(None, description="As in the assumptions of the cleaning plan.")
    lost_kwh_per_day: float | None = None
    lost_money_per_day: float | None = None
    next_wash: dt.date | None = Field(None, description="If it is washed alone, at its share of the cost.")
    washes: int | None = Field(None, description="In twelve months, likewise. Null without the economics.")


class MapPoint(_Part):
    station: str
    name: str
    latitude: float
    longitude: float
    loss_pct: float


class SoilingMap(_Part):
    """The loss between the stations, weighted by the inverse square of the distance to each."""

    stations: list[MapPoint]
    latitudes: list[float]
    longitudes: list[float]
    loss_pct: list[list[float]] = Field(description="A row for each latitude.")


class Zones(Report):
    KIND: ClassVar[str] = "zones"

    summary: str = Field(description="The answer in a sentence; without one, what it needs.")
    currency: str = ""
    zones: list[Zone] = Field([], description="In the order in which to wash.")
    map: SoilingMap | None = Field(None, description="Needs two stations with a latitude and a longitude.")


Task = Literal["inspection", "thermography"]


class Round(BaseModel):
    task: Task
    every_months: int
    last_done: dt.date | None = Field(description="Null if none is logged: it counts from the first reading.")
    next_due: dt.date


class UpkeepCalendar(Report):
    KIND: ClassVar[str] = "upkeep"

    rounds: list[Round] = Field([])
