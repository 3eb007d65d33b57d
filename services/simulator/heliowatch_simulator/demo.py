"""The plant of `heliowatch demo`: three weeks of history at once, and then live for ever."""

import asyncio
from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime
from functools import partial
from itertools import count, groupby

from heliowatch.bus import Bus
from heliowatch.model.notices import telemetry_topic
from heliowatch.runtime.clock import Clock, wall_clock
from heliowatch.runtime.retry import retry
from heliowatch_simulator.demo_story import (
    HISTORY_DAYS,
    PLANTED,
    SITE,
    events,
    local_date,
    plant_text,
    scenario,
)
from heliowatch_simulator.instruments import Sweep
from heliowatch_simulator.live import Pace
from heliowatch_simulator.loggers import Sample, encode, samples
from heliowatch_simulator.scenario import DAY_S
from heliowatch_simulator.senders import BACKOFF, lasting_bus
from heliowatch_simulator.simulation import simulate

__all__ = ["HISTORY_DAYS", "PLANTED", "SITE", "events", "plant_text", "publish", "scenario"]


async def publish(bus_url: str, first_start: datetime, clock: Clock = wall_clock) -> None:
    """Send the last three weeks, then each reading at its time, until cancelled. It waits for the broker.

    With the same `first_start`, a reading that is sent again has the same values.
    """
    pace = Pace(clock)
    began = clock()
    today = HISTORY_DAYS + max(0, (local_date(began) - local_date(first_start)).days)
    async with lasting_bus(bus_url) as bus:
        recent = await asyncio.to_thread(_messages, first_start, range(today - HISTORY_DAYS, today + 1))
        history = [message for message in recent if message.ts <= began.timestamp()]
        for _, day in groupby(history, key=lambda message: message.ts // DAY_S):
            await _send_day(bus, day)
        coming = recent[len(history) :]
        for next_day in count(today + 1):
            for message in coming:
                await pace.reach(message.ts)
                if isinstance(message, Sweep):
                    await _send(bus, message.topic, message.body)
                else:
                    await _send(bus, telemetry_topic(SITE, message.device), encode(message.item))
            coming = await asyncio.to_thread(_messages, first_start, range(next_day, next_day + 1))


def _messages(first_start: datetime, days: range) -> list[Sample | Sweep]:
    simulation = simulate(scenario(first_start, days.stop))
    messages: list[Sample | Sweep] = [*samples(simulation.readings_of(days)), *simulation.sweeps_of(days)]
    return sorted(messages, key=lambda message: message.ts)


async def _send_day(bus: Bus, day: Iterable[Sample | Sweep]) -> None:
    """Each device's readings as one array."""
    items, sweeps = defaultdict(list), []
    for message in day:
        if isinstance(message, Sweep):
            sweeps.append((message.topic, message.body))
        else:
            items[telemetry_topic(SITE, message.device)].append(message.item)
    arrays = [(topic, encode(array)) for topic, array in items.items()]
    await asyncio.gather(*(_send(bus, topic, body) for topic, body in (*arrays, *sweeps)))


async def _send(bus: Bus, topic: str, body: bytes) -> None:
    await retry(partial(bus.publish, topic, body), BACKOFF)
