"""What stands in the demo's plant, what goes wrong with it, and what its people have logged."""

from datetime import UTC, date, datetime, time, timedelta
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from heliowatch.model.events import Event, Work
from heliowatch.model.kinds import Kind
from heliowatch.model.plant import Plant
from heliowatch_simulator import description
from heliowatch_simulator.equipment import Inverter, Panel, SoilingStation, WeatherStation
from heliowatch_simulator.faults import BlownFuse, HotSpot, InverterStop, TreeShadow
from heliowatch_simulator.layout import lay_out
from heliowatch_simulator.scenario import Place, Scenario, Wash
from heliowatch_simulator.simulation import simulate

SITE = "demo"
HISTORY_DAYS = 21
# In the tropics the sun passes the same tree every morning, and in a desert no rain ends the dust.
_PLACE = Place(latitude=-20.3, longitude=-69.7, timezone="America/Santiago")
_ZONE = ZoneInfo(_PLACE.timezone)
_WASHED_AT_LOSS = 0.025
"""The crew comes just before the dust would be a finding, so that every finding of the demo is open."""
_WASHED_BY_DAY = 6


class Planted(NamedTuple):
    kind: Kind
    device: str | None
    string: int | None


_OUTAGE = Planted("outage", "inv-4", None)
_FUSE = Planted("string_loss", "inv-2-box-1", 3)
_SHADOW = Planted("shading", "inv-1-box-2", 6)
_ROAD_DUST = Planted("soiling", "dust-station", None)
_HILL_DUST = Planted("soiling", "hill-station", None)
_HOT_SPOT = Planted("hot_spot", "panel", None)
PLANTED = (
    *(_OUTAGE, _FUSE, _SHADOW, _ROAD_DUST, _HILL_DUST, _HOT_SPOT),
    Planted("cleaning_due", None, None),
    Planted("maintenance_due", None, None),
)

_ECONOMICS = {
    "currency": "USD",
    "price_per_kwh": 0.11,
    "wash_cost": 120,
    "rain_pct": 0,
    "no_crew": ["sunday"],
    "programmes": [
        {
            "name": "Cleaning robot",
            "panels": 865,
            "panels_per_day": 900,
            "purchase": 9000,
            "upkeep": 600,
            "cost_per_panel": 0.01,
        }
    ],
}
_KNOWN_TO_THE_OPERATOR: dict[str, dict[str, object]] = {
    "inv-1": {"zone": "road", "technology": "mono"},
    "inv-2": {"zone": "road", "technology": "mono"},
    "inv-3": {"zone": "hill", "technology": "poly"},
    "inv-4": {"zone": "hill", "technology": "poly"},
    "dust-station": {"zone": "road", "latitude": -20.3002, "longitude": -69.7006},
    "hill-station": {"zone": "hill", "latitude": -20.2996, "longitude": -69.6993},
}


def local_date(moment: datetime) -> date:
    return moment.astimezone(_ZONE).date()


def scenario(first_start: datetime, days: int = HISTORY_DAYS + 1) -> Scenario:
    """The demo's story, which begins `HISTORY_DAYS` before the day on which it was first started."""
    start = _first_day(first_start)
    faults = (
        InverterStop(device=_OUTAGE.device, start=_on(start, HISTORY_DAYS - 1, 10, 25)),
        BlownFuse(device=_FUSE.device, string=_FUSE.string, start=_on(start, HISTORY_DAYS - 6, 11, 5)),
        TreeShadow(device=_SHADOW.device, string=_SHADOW.string, azimuth=75, width=110, elevation=42),
        HotSpot(device="panel", probe=4, start=_on(start, HISTORY_DAYS - 5, 9, 0)),
    )
    return _field(start, days).model_copy(update={"faults": faults, "washes": (Wash(at=_washed(start)),)})


def plant_text() -> str:
    """The plant file, which is the same whenever the demo is started."""
    field = _field(date(2024, 1, 1), 1)
    (site,) = description.describe(field, lay_out(field)).model_dump(exclude_defaults=True)["sites"]
    devices = [device | _KNOWN_TO_THE_OPERATOR.get(device["id"], {}) for device in site["devices"]]
    site |= {"devices": devices, "economics": _ECONOMICS}
    return description.plant_text(Plant.model_validate({"sites": [site]}))


def events(first_start: datetime) -> list[Event]:
    """With the same `first_start` they are the same, so logging them again changes nothing."""
    start = _first_day(first_start)

    def done(kind: Work, at: datetime, note: str, cost: float | None = None) -> Event:
        at = at.replace(tzinfo=_ZONE).astimezone(UTC)
        return Event(id=f"demo-{kind}", site=SITE, kind=kind, at=at, logged=at, note=note, cost=cost)

    return [
        done("inspection", _on(start, HISTORY_DAYS - 70, 9, 0), "Nothing to report."),
        done("thermography", _on(start, HISTORY_DAYS - 40, 12, 0), "Nothing to report."),
        done("wash", _washed(start), "The whole site, with both stations.", cost=120),
    ]


def _first_day(first_start: datetime) -> date:
    return local_date(first_start) - timedelta(days=HISTORY_DAYS)


def _on(start: date, day: int, hour: int, minute: int) -> datetime:
    return datetime.combine(start + timedelta(days=day), time(hour, minute))


@cache
def _washed(start: date) -> datetime:
    loss = 1 - simulate(_field(start, _WASHED_BY_DAY)).soiling_ratio.min(axis=1)
    return _on(start, min(int((loss < _WASHED_AT_LOSS).sum()) + 1, _WASHED_BY_DAY), 5, 0)


def _field(start: date, days: int) -> Scenario:
    return Scenario(
        site=SITE,
        name="Pampa demo plant",
        climate="desert",
        place=_PLACE,
        start=start,
        days=days,
        interval_s=600,
        tilt=20,
        spacing_m=40,
        weather=WeatherStation(name="Weather station"),
        inverters=tuple(
            Inverter(name=f"{side} inverter", boxes=2, strings=6, string_currents=True)
            for side in ("Gate", "Road", "Ridge", "Canyon")
        ),
        panels=(
            Panel(id="panel", name="Reference panel", dust_factor=0, probe_grid=(3, 2), logger_health=True),
        ),
        soiling_stations=(
            SoilingStation(id=_ROAD_DUST.device, name="Road station", dust_factor=1.15, traces_curves=True),
            SoilingStation(id=_HILL_DUST.device, name="Hill station", dust_factor=0.85, measures_power=True),
        ),
        dust_per_day=0.007,
        dust_limit=0.2,
    )
