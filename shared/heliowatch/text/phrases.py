"""Phrases that the plans share."""

from collections.abc import Sequence
from datetime import date


def spoken(day: date) -> str:
    return f"{day:%A} {day.day} {day:%B %Y}"


def counted(number: int, one: str, many: str | None = None) -> str:
    return f"{number:,} {one if number == 1 else many or f'{one}s'}"


def listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))


def energy(kwh: float) -> str:
    return f"{kwh:,.{0 if kwh >= 10 else 2}f} kWh"
