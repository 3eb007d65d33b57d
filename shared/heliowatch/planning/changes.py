"""Assumptions with some of their values replaced by those of the plant file, a flag or a query."""

from collections.abc import Mapping

from pydantic import ValidationError

from heliowatch.model.economics import Economics
from heliowatch.reports.cleaning import Assumptions

GIVEN = "As given."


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
