import asyncio
import json
from contextlib import asynccontextmanager
from datetime import UTC, datetime, timedelta

import pytest

from heliowatch.bus import Bus
from heliowatch.model.notices import TELEMETRY_TOPICS
from heliowatch.model.plant_file import parse_plant
from heliowatch_simulator import demo
from heliowatch_simulator.simulation import simulate
from tests.simulator.runs import of
from tests.waiting import eventually

DEVICES = len(parse_plant(demo.plant_text()).sites[0].devices)
# Each season, at hours that include the site's midnight and the night on which its summer time begins.
STARTS = ["2025-03-20T03:00Z", "2025-06-21T11:00Z", "2025-09-07T04:00Z", "2026-12-21T23:59Z"]


@pytest.mark.parametrize("now", [datetime.fromisoformat(text) for text in STARTS], ids=STARTS)
def test_whenever_it_starts_every_fault_can_be_seen_and_is_going_on(now):
    simulation = simulate(demo.scenario(now))
    (site,) = parse_plant(demo.plant_text()).sites
    assert [(d.id, d.peak_w) for d in simulation.plant.sites[0].devices] == [
        (d.id, d.peak_w) for d in site.devices
    ]
    assert all(truth.end is None for truth in simulation.truth)
    stop, fuse, shadow, dust, *_ = demo.PLANTED

    def lately(device, days):
        return of(simulation, device).loc[now - timedelta(days=days) : now]

    assert ((lately(stop.device, 1)["p_ac"] == 0) & (lately("weather", 1)["poa_global"] > 200)).sum() > 18
    assert lately(fuse.device, 5)[f"i_string_{fuse.string}"].max() == 0
    box = lately(shadow.device, 20).query("i_string_1 > 2")
    shaded = box[box[f"i_string_{shadow.string}"] < 0.7 * box["i_string_1"]]
    assert len(set(shaded.index.date)) >= 15
    assert len(shaded) > 100
    station = lately(dust.device, 2).sum()
    assert station["isc_test"] / station["isc_ref"] < 0.955


@asynccontextmanager
async def publishing(broker, first_start, clock):
    """Yields the list of (device, payload) that a subscriber gets."""
    heard = []

    async def hear(messages):
        heard.extend((message.topic.split("/")[2], json.loads(message.payload)) for message in messages)

    bus = Bus(broker.url, topics=[TELEMETRY_TOPICS])
    async with asyncio.TaskGroup() as group:
        tasks = [group.create_task(bus.run(hear))]
        await eventually(lambda: bus.problem is None, "the subscription")
        tasks.append(group.create_task(demo.publish(broker.url, first_start, clock)))
        yield heard
        for task in tasks:
            task.cancel()


def readings(heard):
    listed = ((device, body if isinstance(body, list) else [body]) for device, body in heard)
    return {(device, item["ts"]): item for device, items in listed for item in items}


async def until_sent(heard, moment):
    def complete():
        last = (body[-1] if isinstance(body, list) else body for _, body in heard)
        return sum(item["ts"] == moment.timestamp() for item in last) == DEVICES

    await eventually(complete, f"the readings of {moment}")


async def test_it_sends_history_then_goes_on_live_and_a_restart_contradicts_nothing(mosquitto):
    first_start = now = datetime(2025, 5, 10, 3, 40, tzinfo=UTC)  # 23:40 at the site.
    async with publishing(mosquitto, first_start, lambda: now) as heard:
        await until_sent(heard, now)
        assert all(isinstance(body, list) for _, body in heard)
        stamps = [body[0]["ts"] for _, body in heard]
        assert stamps == sorted(stamps)
        assert now.timestamp() - stamps[0] > 21 * 86_400
        now += timedelta(hours=12)
        await until_sent(heard, now)
    before = readings(heard)
    assert max(ts for _, ts in before) == now.timestamp()

    now += timedelta(days=3)
    async with publishing(mosquitto, first_start, lambda: now) as heard:
        await until_sent(heard, now)
    after = readings(heard)
    repeated = before.keys() & after.keys()
    assert len(repeated) > 17 * 144 * DEVICES
    assert all(before[key] == after[key] for key in repeated)
