"""How readings leave a plant: wired loggers, ESP32s on Wi-Fi and ESP32s on a SIM800L, with their mishaps.

Nothing here touches a network. A logger only says what it would send, and when.
"""

import heapq
import json
import math
import random
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import count
from typing import Literal

import pandas as pd

from heliowatch.model.notices import telemetry_topic
from heliowatch_simulator.equipment import LinkName
from heliowatch_simulator.layout import lay_out
from heliowatch_simulator.scenario import DAY_S, Scenario

Item = dict[str, object]
_UNSET_MODEM_CLOCK = datetime.fromisoformat("2004-01-01T00:00:00+00:00")
_BOOT_S = 36


@dataclass(frozen=True, slots=True)
class Sample:
    device: str
    ts: int
    fields: dict[str, float]

    @property
    def item(self) -> dict[str, object]:
        return {"ts": self.ts, **self.fields}


def samples(readings: pd.DataFrame) -> Iterator[Sample]:
    values = readings.drop(columns=["ts", "site", "device"])
    names = values.columns.tolist()
    stamps = readings["ts"].dt.as_unit("s").astype("int64").tolist()
    for device, ts, row in zip(readings["device"], stamps, values.to_numpy(), strict=True):
        pairs = zip(names, row.tolist(), strict=True)
        yield Sample(device, ts, {name: value for name, value in pairs if not math.isnan(value)})


def encode(payload: Mapping[str, object] | Sequence[Mapping[str, object]]) -> bytes:
    return json.dumps(payload, separators=(",", ":")).encode()


@dataclass(frozen=True, slots=True)
class Transmission:
    """at: when it arrives, in Unix time; never before any stamp in it.
    cut_at: where the sender breaks off, if it does.
    undated: one reading from an unset clock, which a server can only date by its arrival.
    """

    at: float
    device: str
    link: LinkName
    body: bytes
    cut_at: int | None = None
    undated: bool = False


@dataclass(frozen=True)
class _Radio:
    """most_bytes: in one message. backlog: readings that it can hold while off the air.
    dropout_s, clock_wait_s: the mean length of a dropout, and of the wait for the time after a reboot.
    lost, doubled, cut: the shares of its messages that vanish, come twice, or break off.
    """

    most_bytes: int
    delay_s: tuple[float, float]
    backlog: int
    dropouts_per_day: float
    dropout_s: float
    reboots_per_day: float
    clock_wait_s: float
    lost: float
    doubled: float
    cut: float


# The sizes are those of PubSubClient's buffer (which the topic shares) and of a SIM800L's largest safe
# write. The rates are those of a poor site, so that a rehearsal of a few days meets every mishap.
_RADIOS = {
    "wifi": _Radio(249, (0.1, 3), 50, 2, 900, 0.5, 300, lost=0.005, doubled=0.005, cut=0.002),
    "gprs": _Radio(1400, (3, 25), 5000, 2, 3600, 0.5, 900, lost=0, doubled=0.03, cut=0.02),
}


class RadioLogger:
    def __init__(self, scenario: Scenario, device: str, link: Literal["wifi", "gprs"]) -> None:
        self._device = device
        self._link = link
        self._tz = scenario.tz
        self._radio = _RADIOS[link]
        topic = len(telemetry_topic(scenario.site, device)) if link == "wifi" else 0
        self._room = self._radio.most_bytes - topic
        self._days_between = scenario.interval_s / DAY_S
        self._random = random.Random(f"{scenario.seed} {device}")
        self._backlog: deque[list[Item]] = deque(maxlen=self._radio.backlog)
        self._off_air_until = self._unset_until = self._booted = self._busy_until = -math.inf

    def take(self, sample: Sample) -> Iterator[Transmission]:
        radio, now = self._radio, sample.ts
        if self._happens(radio.reboots_per_day):
            self._booted = now - _BOOT_S
            self._unset_until = now + self._random.expovariate(1 / radio.clock_wait_s)
            # The modem's sketch keeps its backlog in flash, and the Wi-Fi one in RAM.
            if self._link == "wifi":
                self._backlog.clear()
        if now >= self._off_air_until and self._happens(radio.dropouts_per_day):
            self._off_air_until = now + self._random.expovariate(1 / radio.dropout_s)
        self._backlog.append(self._pieces(sample))
        if now >= self._off_air_until:
            yield from self.flush(now)

    def flush(self, now: float) -> Iterator[Transmission]:
        self._busy_until = max(self._busy_until, now)
        items = [item for pieces in self._backlog for item in pieces]
        self._backlog.clear()
        for batch in self._batches(items):
            body = encode(batch if len(batch) > 1 else batch[0])
            undated = len(batch) == 1 and _is_unset(batch[0]["ts"])
            for cut_at in self._attempts(len(body)):
                self._busy_until += self._random.uniform(*self._radio.delay_s)
                yield Transmission(self._busy_until, self._device, self._link, body, cut_at, undated)

    def _happens(self, per_day: float) -> bool:
        return self._random.random() < per_day * self._days_between

    def _attempts(self, size: int) -> Iterator[int | None]:
        """Where each try at one message breaks off. Only HTTP knows of a failure, and tries again."""
        if self._random.random() < self._radio.lost:
            return
        if self._random.random() < self._radio.cut:
            yield self._random.randrange(1, size)
            if self._link == "wifi":
                return
        yield None
        if self._random.random() < self._radio.doubled:
            yield None

    def _pieces(self, sample: Sample) -> list[Item]:
        """A reading that is too large for one message goes as several, under one stamp."""
        stamp: Item = {"ts": self._stamp(sample.ts)}
        pieces = [stamp]
        for name, value in sample.fields.items():
            if len(encode(pieces[-1] | {name: value})) > self._room:
                pieces.append(stamp)
            pieces[-1] = pieces[-1] | {name: value}
        return pieces

    def _batches(self, items: list[Item]) -> Iterator[list[Item]]:
        batch: list[Item] = []
        for item in items:
            if batch and len(encode([*batch, item])) > self._room:
                yield batch
                batch = []
            batch.append(item)
        if batch:
            yield batch

    def _stamp(self, ts: int) -> int | str:
        uptime = round(ts - self._booted) if ts < self._unset_until else None
        if self._link == "wifi":
            return ts if uptime is None else uptime
        if uptime is None:
            local = datetime.fromtimestamp(ts, self._tz)
        else:
            local = _UNSET_MODEM_CLOCK + timedelta(seconds=uptime)
        quarter_hours = (local.utcoffset() or timedelta()) // timedelta(minutes=15)
        return f"{local:%y/%m/%d,%H:%M:%S}{quarter_hours:+03d}"


def _is_unset(stamp: object) -> bool:
    return stamp < 365 * DAY_S if isinstance(stamp, int) else str(stamp).startswith("04/")


def links(scenario: Scenario) -> dict[str, LinkName]:
    """The link of each device. A box has its inverter's."""
    layout = lay_out(scenario)
    chosen = {device: unit.spec.link or scenario.link for unit in layout.units for device in unit.devices}
    if layout.weather_id and scenario.weather:
        chosen[layout.weather_id] = scenario.weather.link or scenario.link
    return chosen


def transmissions(scenario: Scenario, samples: Iterable[Sample]) -> Iterator[Transmission]:
    """What reaches the server for samples that come in order of time, in the order of arrival."""
    radios = {
        device: RadioLogger(scenario, device, link)
        for device, link in links(scenario).items()
        if link != "wired"
    }
    on_the_way: list[tuple[float, int, Transmission]] = []
    order = count()

    def post(sent: Iterable[Transmission]) -> None:
        for transmission in sent:
            heapq.heappush(on_the_way, (transmission.at, next(order), transmission))

    latest = -math.inf
    for sample in samples:
        latest = max(latest, sample.ts)
        if radio := radios.get(sample.device):
            post(radio.take(sample))
        else:
            post([Transmission(sample.ts, sample.device, "wired", encode(sample.item))])
        while on_the_way and on_the_way[0][0] <= sample.ts:
            yield heapq.heappop(on_the_way)[2]
    for radio in radios.values():
        post(radio.flush(latest))
    yield from (transmission for _, _, transmission in sorted(on_the_way))
