"""The numbers typed as flags, checked before any reading is read."""

import math
import re
from datetime import date

from pydantic import ValidationError

from heliowatch.errors import UserError
from heliowatch.model.economics import LARGEST, MONTHS, Programme
from heliowatch.reports.cleaning import Assumptions, changed, refusal

MOST_CASH_FLOWS = 101
_MONTHLY = ("daily_kwh", "price_per_kwh", "rain_pct")
_NO_COMMAS = "Write decimals with a point, and no mark between thousands."


def flag(name: str) -> str:
    return "--" + name.removesuffix("_pct").removesuffix("_per_kwh").replace("_", "-")


def checked(programme: dict[str, float | None], **flags: object) -> dict[str, object]:
    """Those that were given, by their names in `Assumptions` and `Economics`."""
    values = {name: value for name, value in flags.items() if value is not None}
    for name in values.keys() & _MONTHLY:
        values[name] = numbers = _numbers(str(values[name]), flag(name))
        if len(numbers) not in (1, MONTHS):
            raise UserError(
                f"{flag(name)}: give one number, or twelve from January on, not {len(numbers)}. {_NO_COMMAS}"
            )
    if "start" in values:
        try:
            values["start"] = date.fromisoformat(str(values["start"]))
        except ValueError:
            raise UserError(f"--start: {values['start']!r} is no date. Write it as 2026-05-31.") from None
    if given := {name: value for name, value in programme.items() if value is not None}:
        values["programmes"] = [given]
    try:
        changed(Assumptions(start=date(2000, 1, 1)), values)
    except ValidationError as error:
        name, why = refusal(error)
        raise UserError(f"{flag(name)}: {why}") from None
    return values


def cash_flows(text: str, discount_pct: float | None) -> tuple[list[float], float]:
    if re.search(r"\d,\d{3}\b", text) and re.search(r"[\s;]|,0\d\d\b", text.strip()):
        raise UserError(f"--cash-flows: these commas could mark thousands. {_NO_COMMAS}")
    flows = _numbers(text, "--cash-flows")
    if not 2 <= len(flows) <= MOST_CASH_FLOWS:
        raise UserError(f"--cash-flows: give 2 to {MOST_CASH_FLOWS} amounts: now, then one for each year.")
    discount = Programme.model_fields["discount_pct"].default if discount_pct is None else discount_pct
    if not 0 <= discount <= 100:
        raise UserError("--discount: it must be between 0 and 100.")
    return flows, discount


def _numbers(text: str, name: str) -> list[float]:
    numbers = []
    for part in re.split(r"\s*[,;\s]\s*", text.strip()):
        try:
            number = float(part.replace("−", "-"))
        except ValueError:
            number = math.nan
        if not abs(number) <= LARGEST:
            raise UserError(f"{name}: {part!r} is not a plain number. Leave out any unit.")
        numbers.append(number)
    return numbers
