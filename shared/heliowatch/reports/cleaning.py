"""When to wash, what that saves, and whether robots or a crew of one's own would pay.

Money is in `assumptions.economics.currency`. A `cost` is the energy lost to dirt plus the washes, over the
plan's twelve months. Losses are expected values, in % of the clean plant's energy.
"""

import datetime as dt
from typing import ClassVar, Literal

from pydantic import BaseModel, ConfigDict, Field

from heliowatch.model.economics import Economics, Monthly, MonthlyPct, Programme
from heliowatch.reports import Outlook

Need = Literal["daily_kwh", "price_per_kwh", "wash_cost"]
Input = Literal["production", "cost_per_panel", "upkeep", "purchase", "discount_rate"]

USUAL_RATE_PCT = 0.26
"""What a dry day took at a plant in southern Spain. It stands in until a rate is measured."""
USUAL_CEILING_PCT = 35.0
"""Dust comes to lie on dust, so the loss levels off: at 34.4 % in pvlib's HSU model, and by default at 30 %
in its Kimber model."""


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
        None, gt=0, le=100, description="The loss at which dirt stops growing. Null when it never does."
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
    """What a week of waiting costs."""

    kwh: float = Field(description="Lost in the first seven days, and saved by a wash on the first.")
    money: float | None = Field(description="What that energy earns.")
    past_best_date: float | None = Field(
        None, description="What the plan's cost rises by if its next wash is a week late and the rest adapt."
    )


class CleaningPlan(Outlook):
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


class Investment(Outlook):
    KIND: ClassVar[str] = "investment"

    summary: str = Field(description="The answer in a sentence or two; without one, what it needs.")
    currency: str = ""
    appraisals: list[Appraisal] = Field([], description="Highest NPV first.")
