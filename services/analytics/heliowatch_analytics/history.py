"""What the daily job works from. It has the daily rows, and never the readings."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cached_property
from itertools import chain
from typing import Self

import numpy as np

from heliowatch.model.events import Event
from heliowatch.model.finding import Finding
from heliowatch.model.indices import Daily
from heliowatch.model.plant import Device, Site
from heliowatch.model.topology import Topology
from heliowatch.pv import HORIZONTAL
from heliowatch.pv.arrays import Flags, Floats, filled
from heliowatch.pv.robust import quantile
from heliowatch_analytics.findings import as_detected, is_daily_jobs
from heliowatch_analytics.inputs.day import Day

GOOD_DAY = 0.9
"""The quantile of a unit's daily energy that tells its size: a clear day, but no counter's leap."""


def last_whole_day(site: Site, as_of: float) -> date:
    """Today counts once its evening has come."""
    today = datetime.fromtimestamp(as_of, site.tz).date()
    return today if as_of >= Day.of(site, today).evening else today - timedelta(days=1)


@dataclass(frozen=True)
class History:
    """A site up to the evening of `last_day`.

    daily: the rows of the site and its devices (not of strings), of which it reads the engine's columns.
    events: the work done (`events.work_done`), today's too, though today may come after `last_day`.
    findings: the engine's, open and closed.
    """

    topology: Topology
    last_day: date
    daily: Sequence[Daily]
    events: Sequence[Event] = ()
    findings: Sequence[Finding] = ()

    @classmethod
    def at(
        cls,
        topology: Topology,
        as_of: float,
        daily: Sequence[Daily],
        work: Sequence[Event],
        findings: Sequence[Finding],
    ) -> Self:
        """The part of these that the job may see at that moment, wherever they came from."""
        last_day = last_whole_day(topology.site, as_of)
        end = Day.of(topology.site, last_day).end
        settled = [as_detected(f) for f in findings if not is_daily_jobs(f) and f.detected.timestamp() < end]
        return cls(
            topology,
            last_day,
            [row for row in daily if row.string is None and row.date <= last_day],
            [event for event in work if event.at.timestamp() <= as_of],
            sorted(settled, key=lambda f: (f.start, f.device or "", f.string or 0, f.kind)),
        )

    def until(self, day: date) -> Self:
        """As it was on the evening of that day."""
        return self.at(self.topology, self.evening(day), self.daily, self.events, self.findings)

    @property
    def site(self) -> Site:
        return self.topology.site

    @property
    def devices(self) -> Mapping[str, Device]:
        return self.topology.devices

    @cached_property
    def days(self) -> list[date]:
        """Every calendar day from the first row to `last_day`; none without a row."""
        first = min((row.date for row in self.daily), default=date.max)
        return [first + timedelta(days=n) for n in range((self.last_day - first).days + 1)]

    def column(self, name: str, device: str | None = None) -> Floats:
        """A column of `Daily` along `days`, NaN where it is unknown. Without a device, the site's."""
        values = np.full(len(self.days), np.nan)
        for row in self._rows.get(device, ()):
            if (value := getattr(row, name)) is not None:
                values[self.position(row.date)] = value
        return values

    def position(self, day: date) -> int:
        """Its index in `days`, which is out of range for a day outside them."""
        return (day - self.last_day).days + len(self.days) - 1

    def day_of(self, moment: datetime) -> date:
        return moment.astimezone(self.site.tz).date()

    def days_of(self, finding: Finding) -> slice:
        """The positions of those that it lasted."""
        first, last = (self.position(self.day_of(at)) for at in (finding.start, finding.last_seen))
        return slice(max(first, 0), max(min(last + 1, len(self.days)), 0) if finding.end else len(self.days))

    def evening(self, day: date) -> float:
        """The time to give a verdict on that day [Unix seconds]."""
        return Day.of(self.site, day).evening

    def shows_on(self, wash: Event) -> int:
        """The position of the first day whose noon comes after it."""
        day = self.day_of(wash.at)
        return self.position(day) + (wash.at.timestamp() > Day.of(self.site, day).noon)

    @cached_property
    def daylight(self) -> Floats:
        """Each day's insolation, or failing that the site's energy, on any scale."""
        insolation, energy = self.column("insolation_kwh_m2"), self.column("energy_kwh")
        return insolation if 2 * np.sum(insolation > 0) >= np.sum(energy > 0) else energy

    def daylight_after(self, moment: datetime) -> float:
        """The share of its day's sunshine that was still to come."""
        day = Day.of(self.site, self.day_of(moment))
        irradiance = day.clear_sky(HORIZONTAL).total
        return float(irradiance[day.slots >= moment.timestamp()].sum() / max(irradiance.sum(), 1e-9))

    def events_on(self, device: Device | None, kind: str) -> list[Event]:
        """Those that cover all of the device: its own, its zone's, those of what it feeds, and the site's."""
        return [
            event
            for event in self.events
            if event.kind == kind
            and self.topology.is_within(device, of_device=event.device, of_zone=event.zone)
        ]

    @cached_property
    def producers(self) -> list[Device]:
        """The inverters, boxes and modules that have a row."""
        return [d for name, d in sorted(self.devices.items()) if d.is_producer and name in self._rows]

    @cached_property
    def metered(self) -> list[Device]:
        """The producers whose energy is known on some day."""
        return [d for d in self.producers if any(row.energy_kwh is not None for row in self._rows[d.id])]

    @cached_property
    def tops(self) -> list[Device]:
        """The metered producers that feed no other, whose energy adds up to the site's."""
        return self.topology.roots(self.metered)

    def bearers(self, device: Device | None) -> list[Device]:
        """The tops whose rows bear what is charged to that device, or to the site."""
        lineage = {link.id for link in self.topology.lineage(device)}
        return [top for top in self.tops if device is None or top.id in lineage]

    def size(self, unit: Device) -> float:
        """Its weight among the tops: its nameplate, or where one is lacking the energy of a good day."""
        if self._all_rated:
            return self.topology.weights([unit])[0]
        return float(quantile(self.column("energy_kwh", unit.id), GOOD_DAY))

    @cached_property
    def _all_rated(self) -> bool:
        return all(unit.peak_w for unit in self.tops)

    @cached_property
    def stations(self) -> list[Device]:
        return [device for _, device in sorted(self.devices.items()) if device.kind == "soiling_station"]

    @cached_property
    def potential_kwh(self) -> Floats:
        """What the site could have made on each day: the more of what was expected and what it made."""
        return filled(np.fmax(self.column("expected_kwh"), self.column("energy_kwh")))

    def findings_on(self, unit: Device) -> list[Finding]:
        """Those whose losses its rows bear."""
        return self._findings.get(unit.id, [])

    def days_with(self, device: Device, matters: Callable[[Finding], bool]) -> Flags:
        """The days of such findings on it, on its parts, on what it feeds, or on the whole site."""
        above = {None, *(link.id for link in self.topology.ancestors(device))}
        days = np.zeros(len(self.days), dtype=bool)
        for finding in chain(self.findings_on(device), *(self._by_device.get(name, ()) for name in above)):
            if matters(finding):
                days[self.days_of(finding)] = True
        return days

    @cached_property
    def _by_device(self) -> dict[str | None, list[Finding]]:
        found = defaultdict(list)
        for finding in self.findings:
            found[finding.device].append(finding)
        return dict(found)

    @cached_property
    def _findings(self) -> dict[str, list[Finding]]:
        found = defaultdict(list)
        for finding in self.findings:
            also = finding.evidence.get("also_kwh")
            for name in (finding.device, *(also if isinstance(also, dict) else ())):
                for unit in self.topology.lineage(self.topology.device(name)) or self.tops:
                    found[unit.id].append(finding)
        return dict(found)

    @cached_property
    def _rows(self) -> dict[str | None, list[Daily]]:
        rows = defaultdict(list)
        for row in self.daily:
            rows[row.device].append(row)
        return dict(rows)
