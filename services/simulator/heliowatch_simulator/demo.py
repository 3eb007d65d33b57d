"""The plant of `heliowatch demo`: three weeks of history at once, and then live for ever."""

import asyncio
from collections import defaultdict
from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta
from functools import partial
from itertools import count, groupby
from typing import NamedTuple
from zoneinfo import ZoneInfo

from heliowatch.bus import Bus
from heliowatch.clock import Clock, wall_clock
from heliowatch.finding import Kind
from heliowatch.notices import telemetry_topic
from heliowatch_simulator import description
from heliowatch_simulator.clouds import DAY_S
from heliowatch_simulator.equipment import Inverter, Panel, SoilingStation, WeatherStation
from heliowatch_simulator.faults import BlownFuse, InverterStop, TreeShadow
from heliowatch_simulator.layout import lay_out
from heliowatch_simulator.pace import Pace
from heliowatch_simulator.samples import Sample, encode, samples
from heliowatch_simulator.scenario import Place, Scenario
from heliowatch_simulator.senders import insist, lasting_bus
from heliowatch_simulator.simulation import simulate

SITE = "demo"
HISTORY_DAYS = 21
# In the tropics the sun passes the same tree every morning, and in a desert no rain ends the dust.
_PLACE = Place(latitude=-20.3, longitude=-69.7, timezone="America/Santiago")


class Planted(NamedTuple):
    kind: Kind
    device: str
    string: int | None


_OUTAGE = Planted("outage", "inv-4", None)
_FUSE = Planted("string_loss", "inv-2-box-1", 3)
_SHADOW = Planted("shading", "inv-1-box-2", 6)
PLANTED = (_OUTAGE, _FUSE, _SHADOW, Planted("soiling", "dust-station", None))


def scenario(first_start: datetime, days: int = HISTORY_DAYS + 1) -> Scenario:
    """The demo's story, which begins `HISTORY_DAYS` before the day on which it was first started."""
    start = _local_date(first_start) - timedelta(days=HISTORY_DAYS)

    def on(day: int, hour: int, minute: int) -> datetime:
        return datetime.combine(start + timedelta(days=day), time(hour, minute))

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
        panels=(Panel(id="panel", name="Reference panel", dust_factor=0),),
        soiling_stations=(SoilingStation(id="dust-station", name="Soiling station"),),
        dust_per_day=0.006,
        dust_limit=0.15,
        faults=(
            InverterStop(device=_OUTAGE.device, start=on(HISTORY_DAYS - 1, 10, 25)),
            BlownFuse(device=_FUSE.device, string=_FUSE.string, start=on(HISTORY_DAYS - 6, 11, 5)),
            TreeShadow(device=_SHADOW.device, string=_SHADOW.string, azimuth=75, width=110, elevation=42),
        ),
    )


def plant_text() -> str:
    """The plant file, which is the same whenever the demo is started."""
    story = scenario(datetime(2024, 1, 1, tzinfo=UTC))
    return description.plant_text(description.describe(story, lay_out(story)))


async def publish(bus_url: str, first_start: datetime, clock: Clock = wall_clock) -> None:
    """Send the last three weeks, then each reading at its time, until cancelled. It waits for the broker.

    With the same `first_start`, a reading that is sent again has the same values.
    """
    pace = Pace(clock)
    began = clock()
    today = HISTORY_DAYS + max(0, (_local_date(began) - _local_date(first_start)).days)
    async with lasting_bus(bus_url) as bus:
        recent = await asyncio.to_thread(_samples, first_start, range(today - HISTORY_DAYS, today + 1))
        history = [sample for sample in recent if sample.ts <= began.timestamp()]
        for _, day in groupby(history, key=lambda sample: sample.ts // DAY_S):
            await _send_arrays(bus, day)
        coming = recent[len(history) :]
        for next_day in count(today + 1):
            for sample in coming:
                await pace.reach(sample.ts)
                await _send(bus, sample.device, encode(sample.item))
            coming = await asyncio.to_thread(_samples, first_start, range(next_day, next_day + 1))


def _local_date(moment: datetime) -> date:
    return moment.astimezone(ZoneInfo(_PLACE.timezone)).date()


def _samples(first_start: datetime, days: range) -> list[Sample]:
    return list(samples(simulate(scenario(first_start, days.stop)).readings_of(days)))


async def _send_arrays(bus: Bus, day: Iterable[Sample]) -> None:
    items = defaultdict(list)
    for sample in day:
        items[sample.device].append(sample.item)
    await asyncio.gather(*(_send(bus, device, encode(array)) for device, array in items.items()))


async def _send(bus: Bus, device: str, body: bytes) -> None:
    await insist(partial(bus.publish, telemetry_topic(SITE, device), body))
