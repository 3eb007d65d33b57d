"""Sending the fleet's readings at their times, planting faults, and watching what comes of it."""

import asyncio
import json
import math
import random
import time
from dataclasses import dataclass, field

import numpy as np

from benchmarks.latency.fleet import Fleet, Sender
from benchmarks.latency.stack import Stack
from heliowatch.bus import Bus, connected
from heliowatch.model.notices import telemetry_topic
from heliowatch_analytics.detectors.outage import SURE_S
from heliowatch_analytics.detectors.string_loss import CERTAIN_S

SETTLE_S = 15.0
"""Between planting the faults and the first deciding reading."""
LOOK_S = 10.0
GIVE_UP_S = 120.0
"""After the last deciding reading. A fault that is still untold counts as endlessly late."""

Unit = tuple[str, str, int | None]


@dataclass
class Outcome:
    """backlog: at each look, its second, the readings not yet stored, and the longest wait for indices."""

    warm_up_s: float = 0.0
    seconds: float = 0.0
    latencies: list[float] = field(default_factory=list)
    unplanted: int = 0
    backlog: list[tuple[float, int, float]] = field(default_factory=list)
    usage: dict[str, tuple[float, int]] = field(default_factory=dict)
    lanes: dict[str, float] = field(default_factory=dict)


class Trial:
    def __init__(self, fleet: Fleet, stack: Stack) -> None:
        self._fleet, self._stack = fleet, stack
        self._sent = 0
        self._deciding: dict[Unit, float] = {}

    async def run(self, since: float, seconds: float, faults: int) -> Outcome:
        """since: the whole minute up to which the store was filled."""
        outcome, began = Outcome(), time.time()
        async with connected(self._stack.broker_url) as bus, asyncio.TaskGroup() as tasks:
            since = await self._bridge(bus, since)
            sending = tasks.create_task(self._send(bus, since))
            while (await self._metrics()).get("heliowatch_analytics_sites_starting", 1):  # noqa: ASYNC110
                await asyncio.sleep(2)
            outcome.warm_up_s = time.time() - began
            await self._plant(bus, time.time() + SETTLE_S, seconds, faults)
            await asyncio.sleep(SETTLE_S)
            await self._watch(outcome, seconds)
            heard, deadline = self._stack.webhook.heard, time.time() + GIVE_UP_S
            while self._deciding.keys() - heard.keys() and time.time() < deadline:  # noqa: ASYNC110
                await asyncio.sleep(0.2)
            sending.cancel()
        outcome.latencies = sorted(
            heard.get(unit, (math.inf,))[0] - due for unit, due in self._deciding.items()
        )
        outcome.unplanted = len(heard.keys() - self._deciding.keys())
        return outcome

    async def _metrics(self) -> dict[str, float]:
        return await asyncio.to_thread(self._stack.metrics)

    async def _publish(self, bus: Bus, sender: Sender, times: np.ndarray) -> None:
        body = [{"ts": one.ts.timestamp(), **one.fields} for one in self._fleet.readings(sender, times)]
        await bus.publish(
            telemetry_topic(sender.site, sender.device), json.dumps(body if len(body) > 1 else body[0])
        )
        self._sent += len(body)

    async def _bridge(self, bus: Bus, since: float) -> float:
        """The whole minutes that filling the store and starting took, as one message a device."""
        until, senders = time.time() // 60 * 60, self._fleet.senders
        for first in range(0, len(senders) if until > since else 0, 200):
            minutes = np.arange(since, until, 60.0)
            await asyncio.gather(
                *(self._publish(bus, one, minutes + one.phase) for one in senders[first : first + 200])
            )
        return until

    async def _send(self, bus: Bus, minute: float) -> None:
        senders, window = sorted(self._fleet.senders, key=lambda sender: sender.phase), asyncio.Semaphore(500)
        async with asyncio.TaskGroup() as tasks:
            while True:
                for sender in senders:
                    if (wait := minute + sender.phase - time.time()) > 0:
                        await asyncio.sleep(wait)
                    await window.acquire()
                    task = tasks.create_task(self._publish(bus, sender, np.array([minute + sender.phase])))
                    task.add_done_callback(lambda _: window.release())
                minute += 60

    async def _plant(self, bus: Bus, start: float, seconds: float, faults: int) -> None:
        """A fault takes 15 or 20 readings to be certain, so its first ones are sent again, as faulty."""
        chance, now = random.Random(0), time.time()
        inverters = [sender for sender in self._fleet.senders if sender.device != "meteo"]
        for sender in chance.sample(inverters, faults):
            minutes = np.arange(start // 60 * 60, start + seconds + 60, 60) + sender.phase
            due = float(chance.choice([minute for minute in minutes if start <= minute < start + seconds]))
            string = 1 if sender.strings else None
            first = due - (CERTAIN_S if string else SURE_S) + 60
            setattr(sender, "dead_string" if string else "stopped", first - 1)
            self._deciding[sender.site, sender.device, string] = due
            await self._publish(bus, sender, np.arange(first, now, 60.0))

    async def _watch(self, outcome: Outcome, seconds: float) -> None:
        began, before, first = time.time(), self._stack.usage(), await self._metrics()
        metrics = first
        while time.time() < began + seconds:
            await asyncio.sleep(LOOK_S)
            sent, metrics = self._sent, await self._metrics()
            waiting = max(sent - int(metrics["heliowatch_ingest_readings_total"]), 0)
            outcome.backlog.append(
                (time.time() - began, waiting, metrics["heliowatch_analytics_lag_seconds"])
            )
        outcome.seconds = time.time() - began
        outcome.usage = {
            name: (cpu - before[name][0], rss) for name, (cpu, rss) in self._stack.usage().items()
        }
        for name, spent in metrics.items():
            if name.startswith("heliowatch_analytics_cpu_seconds_total "):
                outcome.lanes[name.split()[1]] = spent - first.get(name, 0.0)
