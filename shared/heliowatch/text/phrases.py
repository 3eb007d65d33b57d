"""Numbers, dates and lists as people read them: the same on the page, in a message and in a terminal."""

from collections.abc import Sequence
from datetime import date

_COMPASS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")


def day(when: date) -> str:
    return f"{when.day} {when:%b %Y}"


def spoken(day: date) -> str:
    return f"{day:%A} {day.day} {day:%B %Y}"


def counted(number: int, one: str, many: str | None = None) -> str:
    return f"{number:,} {one if number == 1 else many or f'{one}s'}"


def listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))


def energy(kwh: float) -> str:
    if abs(kwh) >= 9999.5:
        return f"{kwh / 1000:,.{0 if abs(kwh) >= 999_950 else 1}f} MWh"
    if abs(kwh) >= 0.9995:
        return f"{kwh:,.{0 if abs(kwh) >= 99.95 else 1}f} kWh"
    return f"{round(kwh * 1000)} Wh"


def money(amount: float, currency: str) -> str:
    """Cents only where they matter."""
    digits = 0 if abs(amount) >= 100 else 2
    return f"{round(amount, digits) + 0.0:,.{digits}f} {currency}".rstrip()


def compass_point(azimuth: float) -> str:
    """azimuth: degrees east of north."""
    return _COMPASS[round(azimuth / 45) % len(_COMPASS)]
