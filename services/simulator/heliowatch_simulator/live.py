"""Play a simulation to a running Heliowatch, at a given pace, through its emulated loggers."""

import asyncio
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from contextlib import AsyncExitStack
from dataclasses import dataclass
from datetime import date, datetime
from functools import partial

from heliowatch.bus import Bus, connected
from heliowatch.model.notices import telemetry_topic
from heliowatch.runtime.clock import Clock
from heliowatch.runtime.retry import retry
from heliowatch_simulator.loggers import Transmission, links, samples, transmissions
from heliowatch_simulator.scenario import DAY_S, Scenario
from heliowatch_simulator.senders import BACKOFF, HttpGateway, lasting_bus
from heliowatch_simulator.simulation import Simulation

# The clock is read again this often, as it jumps when a laptop wakes.
_LONGEST_SLEEP_S = 0.5

_MOST_AT_ONCE = 200
# A server dates a reading from an unset clock by its arrival. In a run that is further than this behind
# the real clock, that would put a false reading in the present, so such a message is left out.
_PRESENT_S = 120


@dataclass(frozen=True)
class Pace:
    """When each moment of a run comes in real time: `origin` comes at `began`, both Unix times."""

    clock: Clock
    began: float = 0.0
    origin: float = 0.0
    speed: float = 1.0

    def now(self) -> float:
        return self.clock().timestamp()

    def wait_s(self, moment: float) -> float:
        """However fast the run, no moment comes before the real clock has reached it."""
        return max(self.began + (moment - self.origin) / self.speed, moment) - self.now()

    async def reach(self, moment: float) -> None:
        while (left := self.wait_s(moment)) > 0:  # noqa: ASYNC110
            await asyncio.sleep(min(left, _LONGEST_SLEEP_S))


def ending_now(scenario: Scenario, speed: float, now: datetime) -> tuple[date, float]:
    """The latest first day from which a run at this speed stays behind the clock, and its moment now."""
    origin = now.timestamp() - scenario.days * DAY_S * max(0, 1 - 1 / speed)
    return datetime.fromtimestamp(origin, scenario.tz).date(), origin


async def play(
    simulation: Simulation,
    bus_url: str,
    gateway: HttpGateway,
    *,
    origin: float,
    speed: float,
    clock: Clock,
    reached: Callable[[float], None],
) -> int:
    """Send the whole run, and return how many messages that took.

    origin: the run's moment at which to begin; what came before it is sent at once.
    reached: told of each moment that the run gets to.
    """
    scenario = simulation.scenario
    used = set(links(scenario).values())
    async with AsyncExitStack() as stack:
        bus = None
        if "gprs" in used:
            await gateway.check()
        sweeps = deque(simulation.sweeps_of(range(scenario.days)))
        if used != {"gprs"} or sweeps:
            # A broker that is away at the start is the user's mistake, and later on it is an outage.
            async with connected(bus_url):
                bus = await stack.enter_async_context(lasting_bus(bus_url))
        pace = Pace(clock, clock().timestamp(), origin, speed)
        readings = (sample for frame in simulation.readings_in_parts() for sample in samples(frame))
        sent = 0
        for batch in _due_together(transmissions(scenario, readings), pace):
            await pace.reach(batch[-1].at)
            by_device = defaultdict(list)
            for transmission in batch:
                if not transmission.undated or pace.now() - transmission.at < _PRESENT_S:
                    by_device[transmission.device].append(transmission)
                    sent += 1
            await asyncio.gather(*(_send(scenario.site, queue, bus, gateway) for queue in by_device.values()))
            while bus and sweeps and sweeps[0].ts <= batch[-1].at:
                sweep = sweeps.popleft()
                await retry(partial(bus.publish, sweep.topic, sweep.body), BACKOFF)
                sent += 1
            reached(batch[-1].at)
    return sent


def _due_together(stream: Iterator[Transmission], pace: Pace) -> Iterator[list[Transmission]]:
    """Waiting for each acknowledgement in turn would hold a fast run back."""
    batch: list[Transmission] = []
    for transmission in stream:
        is_due = batch and (transmission.at <= batch[-1].at or pace.wait_s(transmission.at) <= 0)
        if batch and (len(batch) >= _MOST_AT_ONCE or not is_due):
            yield batch
            batch = []
        batch.append(transmission)
    if batch:
        yield batch


async def _send(site: str, queue: list[Transmission], bus: Bus | None, gateway: HttpGateway) -> None:
    for message in queue:
        if message.link == "gprs":
            await retry(partial(gateway.post, site, message.device, message.body, message.cut_at), BACKOFF)
        else:
            assert bus
            topic, qos = telemetry_topic(site, message.device), int(message.link == "wired")
            await retry(partial(bus.publish, topic, message.body[: message.cut_at], qos), BACKOFF)
