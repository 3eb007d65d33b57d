"""Numbers, dates and lists as people read them: the same on the page, in a message and in a terminal."""

import difflib
from collections.abc import Callable, Iterable, Sequence
from datetime import UTC, date, datetime, timedelta

_COMPASS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")


def day(when: date) -> str:
    return f"{when.day} {when:%b %Y}"


def spoken(day: date) -> str:
    return f"{day:%A} {day.day} {day:%B %Y}"


def counted(number: int, one: str, many: str | None = None) -> str:
    return f"{number:,} {one if number == 1 else many or f'{one}s'}"


def listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))


def abridged(names: Iterable[str], most: int = 6) -> str:
    """The first few, and how many more there are."""
    names = list(names)
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def span(values: Sequence[float], unit: str) -> str:
    """From the least to the most; one figure where they read alike."""
    ends = (f"{end:,.0f}" if end >= 10 else f"{round(end, 1):g}" for end in (min(values), max(values)))
    return f"{' to '.join(dict.fromkeys(ends))} {unit}"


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


MOST_LISTED = 20  # More names than this are no help in one line.


def nearest(name: str, valid: Iterable[str]) -> str | None:
    by_fold = {candidate.casefold(): candidate for candidate in valid}
    wanted = name.casefold()[:200]
    close = difflib.get_close_matches(wanted, by_fold, n=1)
    close = close or [fold for fold in by_fold if len(wanted) > 2 and fold.startswith(wanted[:3])]
    return by_fold[close[0]] if close else None


def suggestion(name: str, valid: Iterable[str]) -> str:
    """A sentence that offers the nearest name, else the few that there are, else nothing."""
    names = list(valid)
    if meant := nearest(name, names):
        return f'Did you mean "{meant}"?'
    return f"Choose from {', '.join(names)}." if 0 < len(names) <= MOST_LISTED else ""
