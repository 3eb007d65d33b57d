"""Short ways to write the records that tests put in a store."""

from datetime import UTC, date, datetime, time, timedelta

from heliowatch.model.finding import Finding
from heliowatch.model.indices import Daily, Sample
from heliowatch.model.reading import Reading, Reject

NOON = datetime(2024, 6, 1, 12, tzinfo=UTC)


def at(minutes):
    return NOON + timedelta(minutes=minutes)


def june(day):
    return date(2024, 6, day)


def reading(minutes, device="inv-1", site="north", **fields):
    return Reading(site, device, at(minutes), fields or {"p_ac": 1.0})


def reject(minutes, reason="not JSON", payload="{", **more):
    return Reject(at(minutes), "pv/north/inv-1/telemetry", reason, payload, **more)


def sample(minutes, device="panel", site="north", **values):
    names = [name for name in Sample.__slots__ if name not in ("ts", "site", "device")]
    return Sample(at(minutes), site, device, **dict.fromkeys(names) | values)


def daily(day, device=None, string=None, site="north", tz=UTC, **values):
    return Daily(june(day), datetime.combine(june(day), time(), tz), site, device, string, **values)


def finding(id="f1", start=0, end=None, **changes):
    values = {
        "id": id,
        "site": "north",
        "device": "inv-1",
        "string": None,
        "kind": "outage",
        "severity": "warning",
        "status": "open" if end is None else "closed",
        "start": at(start),
        "detected": at(start + 15),
        "end": None if end is None else at(end),
        "last_seen": at(start + 15 if end is None else end),
        "loss_kwh": 12.5,
        "summary": "Inverter 1 has stopped.",
        "evidence": {"ratio": 0.0, "peers": ["inv-2"]},
        "revision": 1,
    }
    return Finding(**values | changes)
