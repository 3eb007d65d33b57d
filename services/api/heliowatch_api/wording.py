"""Times and amounts as the page says them."""

from datetime import UTC, datetime, timedelta


def moment(local: datetime, now: datetime) -> str:
    """In the zone of `local`, with no more of the date than a reader needs."""
    today = now.astimezone(local.tzinfo).date()
    day = {0: "today", 1: "yesterday"}.get((today - local.date()).days)
    year = "" if local.year == today.year else f" {local.year}"
    return f"{day or f'{local:%a} {local.day} {local:%b}{year}'} {local:%H:%M}"


def duration(start: datetime, end: datetime) -> str:
    # Python subtracts the times of one zone by the clock on the wall, which summer time moves.
    minutes = max(0, (end.astimezone(UTC) - start.astimezone(UTC)) // timedelta(minutes=1))
    hours, minutes = divmod(minutes, 60)
    if hours >= 48:
        return f"{hours // 24:,} days"
    if hours == 0:
        return f"{minutes} min" if minutes else "under a minute"
    return f"{hours} h {minutes} min" if minutes and hours < 10 else f"{hours} h"


def energy(kwh: float) -> str:
    if abs(kwh) >= 9999.5:
        return f"{kwh / 1000:,.1f} MWh"
    if abs(kwh) >= 0.9995:
        return f"{kwh:,.{0 if abs(kwh) >= 99.95 else 1}f} kWh"
    return f"{round(kwh * 1000)} Wh"
