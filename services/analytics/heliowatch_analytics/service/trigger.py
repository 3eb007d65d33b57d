"""A cheap look at new readings, for those that may open or close a finding.

It changes when the engine runs, and never what it finds. What it misses waits for the site's routine turn.
"""

import statistics
from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

import numpy as np

from heliowatch.model.finding import Finding
from heliowatch.model.plant import Site
from heliowatch.model.topology import Topology
from heliowatch_analytics.detectors.outage import NOTHING, SURE_UNSENSED_S
from heliowatch_analytics.detectors.string_loss import DEAD, LEAST_AMPS, WORKING
from heliowatch_analytics.inputs.day import LOW_SUN, Day
from heliowatch_analytics.inputs.readings import SiteReadings

DROPPED = 0.25
"""A unit under this share of its peers is worth one run. Passing clouds seldom part units so far."""
PEERS = 15
"""So many of the site's latest readings stand for a unit's peers."""
WATCH_S = 1.5 * SURE_UNSENSED_S
"""The engine has made up its mind about a stop, or about its end, by then."""
PAUSE_S = 600.0
"""A device that is part of a silence is back with its first reading after this long."""

_OUTPUTS = ("p_ac", "p_dc", "i_dc")
_STRING = "i_string_"

State = Literal["running", "dropped", "stopped"]
Unit = tuple[str | None, int | None]


@dataclass(slots=True)
class Seen:
    state: State
    since: float
    last: float


class Trigger:
    def __init__(self, site: Site) -> None:
        self._site, self._topology = site, Topology(site)
        self._highest: dict[str, float] = {}
        self._heard: dict[str, float] = {}
        self._peers: deque[float] = deque(maxlen=PEERS)
        self._seen: dict[Unit, Seen] = {}
        self._open: set[Unit] = set()
        self._told: set[Unit] = set()
        self._silent: set[object] = set()

    def learn(self, readings: SiteReadings, now: float) -> None:
        """What the units gave before the service started."""
        for device, columns in readings.items():
            best = {name: float(np.fmax.reduce(values)) for name, values in columns.fields.items()}
            if (output := _output(best)) and output > self._highest.get(device, 0.0):
                self._highest[device] = output
            for name, amps in best.items():
                if name.startswith(_STRING) and amps >= LEAST_AMPS:
                    self._seen.setdefault((device, int(name[len(_STRING) :])), Seen("running", now, now))

    def note_findings(self, findings: Iterable[Finding]) -> None:
        """The site's open ones."""
        self._open, self._told, self._silent = set(), set(), set()
        for finding in findings:
            if finding.evidence.get("cause") in ("stopped", "dead_string"):
                self._open.add(unit := (finding.device, finding.string))
                if finding.severity != "info":
                    self._told.add(unit)
            elif finding.kind == "silent" and isinstance(devices := finding.evidence.get("devices"), list):
                self._silent.update(devices)

    def may_decide(self, newest: Mapping[str, Mapping[str, float]], now: float) -> bool:
        """newest: the fields of devices' readings that have just been stored."""
        signs = []
        for device, fields in newest.items():
            signs.append(device in self._silent and now - self._heard.get(device, 0.0) > PAUSE_S)
            self._heard[device] = now
            if state := self._device_state(device, fields, now):
                signs.append(self._follow((device, None), state, now))
            signs += [
                self._follow((device, n), state, now) for n, state in self._string_states(device, fields)
            ]
        return any(signs)

    def _device_state(self, device: str, fields: Mapping[str, float], now: float) -> State | None:
        """None where it cannot be told, as at night."""
        if (output := _output(fields)) is None:
            return None
        highest = self._highest[device] = max(self._highest.get(device, 0.0), output)
        if ("p_ac" in fields or "p_dc" in fields) and (listed := self._site.device(device)):
            highest = listed.peak_w or highest
        share = output / highest if highest > 0 else 0.0
        self._peers.append(share)
        if share <= NOTHING:
            day = Day.of(self._site, datetime.fromtimestamp(now, self._site.tz).date())
            return "stopped" if day.elevation(np.array([now]))[0] > LOW_SUN else None
        return "dropped" if share < DROPPED * statistics.median_high(self._peers) else "running"

    def _string_states(self, device: str, fields: Mapping[str, float]) -> list[tuple[int, State]]:
        numbers = {name[len(_STRING) :]: amps for name, amps in fields.items() if name.startswith(_STRING)}
        currents = {int(n): amps for n, amps in numbers.items() if n.isdecimal() and len(n) < 6}
        if (best := max(currents.values(), default=0.0)) < LEAST_AMPS:
            return []
        return [
            (n, "stopped" if amps <= DEAD * best else "dropped" if amps < DROPPED * best else "running")
            for n, amps in currents.items()
            # An input that has never carried current may have no string on it.
            if amps >= WORKING * best or (device, n) in self._seen or (device, n) in self._open
        ]

    def _follow(self, unit: Unit, state: State, now: float) -> bool:
        seen = self._seen.get(unit) or self._seen.setdefault(unit, Seen("running", now, now))
        before = seen.state
        if (state == "stopped") != (before == "stopped") or now - seen.last > WATCH_S:
            seen.since = now
        seen.state, seen.last = state, now
        watched = now - seen.since <= WATCH_S
        if state == "stopped":
            return watched and not self._is_told(unit)
        return (watched and unit in self._open) or (before, state) == ("running", "dropped")

    def _is_told(self, unit: Unit) -> bool:
        """Of it, or of what it feeds."""
        device = self._topology.device(unit[0])
        feeds = self._topology.ancestors(device) if device else []
        return unit in self._told or any((parent.id, None) in self._told for parent in feeds)


def _output(fields: Mapping[str, float]) -> float | None:
    for name in _OUTPUTS:
        if name in fields:
            return fields[name]
    currents = [amps for name, amps in fields.items() if name.startswith(_STRING)]
    return sum(currents) if currents else None
