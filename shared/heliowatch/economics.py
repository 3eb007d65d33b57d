"""What energy is worth and what washing costs: `economics:` in the plant file. Every key is optional."""

from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, WithJsonSchema

from heliowatch.crew_days import checked_rule

MONTHS = 12
LARGEST = 1e15
"""Room for any currency, and far from where sums of floats overflow."""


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


def money(amount: float, currency: str) -> str:
    """Cents only where they matter."""
    digits = 0 if abs(amount) >= 100 else 2
    return f"{round(amount, digits) + 0.0:,.{digits}f} {currency}".rstrip()
