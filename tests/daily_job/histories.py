"""Made-up histories, whose right answers can be worked out by hand."""

from datetime import UTC, date, datetime, timedelta

import numpy as np

from heliowatch.model.events import Event
from heliowatch.model.indices import Daily
from heliowatch.model.plant import Site
from heliowatch.model.topology import Topology
from heliowatch_analytics import account
from heliowatch_analytics.history import History
from heliowatch_analytics.performance import report as performance
from heliowatch_analytics.performance.losses import SoilingLosses

FIRST = date(2022, 1, 1)
INVERTER = {"id": "inv", "kind": "inverter", "peak_w": 10_000}
SOUND_DAY = {
    "energy_kwh": 42.5,
    "performance_ratio": 0.85,
    "reference_kwh": 50.0,
    "insolation_kwh_m2": 5.0,
    "temp_cell": 25.0,
    "gap_kwh": 0.0,
    "gap_kwh_m2": 0.0,
}


def site(devices=(INVERTER,), **keys):
    return Site.model_validate(
        {"id": "north", "latitude": 40, "longitude": 0, "timezone": "UTC", "devices": devices} | keys
    )


def at(day, hour=0):
    return datetime(FIRST.year, 1, 1, hour, tzinfo=UTC) + timedelta(days=day)


def row(day, device, **changes):
    return Daily(at(day).date(), at(day), "north", device, **SOUND_DAY | changes)


def event(kind, day, **keys):
    return Event(site="north", kind=kind, at=at(day, 9), logged=at(day, 9), **keys)


def history(days, changes=lambda day: {}, of=None, **keys):
    """Of one inverter. `changes(day)` gives what differs from a sound day, or None for a day with no row."""
    of = of or site()
    rows = [
        row(day, device, **changed)
        for day in range(days)
        if (changed := changes(day)) is not None
        for device in (None, "inv")
    ]
    return History(Topology(of), at(days - 1).date(), rows, **keys)


def report(past, soiling_ratio=np.nan):
    """soiling_ratio: of the inverter, on each day."""
    ratio = np.full(len(past.days), soiling_ratio)
    exposed = account.exposed_kwh(past)[past.tops[0].id] if past.tops else ratio
    soiling = SoilingLosses({None: ratio, "inv": ratio}, exposed / ratio - exposed, 0 * ratio)
    return performance.report(past, soiling)[0]


def making(kwh, **changes):
    return {"energy_kwh": kwh, "performance_ratio": kwh / SOUND_DAY["reference_kwh"], **changes}
