"""What the daily job works from. It has the daily rows, and never the readings."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from functools import cached_property
from typing import Self

import numpy as np

from heliowatch.model.events import Event
from heliowatch.model.finding import Finding
from heliowatch.model.indices import Daily
from heliowatch.model.kinds import CHORES, Kind
from heliowatch.model.plant import Device, Site
from heliowatch.model.topology import Topology
from heliowatch.pv import HORIZONTAL
from heliowatch.pv.arrays import Floats
from heliowatch_analytics.inputs.day import Day

HINDSIGHT_KINDS: tuple[Kind, ...] = CHORES
"""The findings that the daily job makes, and the engine does not."""


def is_estimated(row: Daily, devices: Mapping[str, Device]) -> bool:
    """Whether the row's soiling ratio is the daily job's to fill."""
    device = devices.get(row.device or "")
    return row.string is None and (device is None or device.kind != "soiling_station")


def with_estimate(row: Daily, ratio: float | None) -> Daily:
    return row if row.soiling_ratio == ratio else replace(row, soiling_ratio=ratio)


def last_whole_day(site: Site, as_of: float) -> date:
    """Today counts once its evening has come."""
    today = datetime.fromtimestamp(as_of, site.tz).date()
    return today if as_of >= Day.of(site, today).evening else today - timedelta(days=1)


@dataclass(frozen=True)
class History:
    """A site up to the evening of `last_day`.

    daily: the rows of the site and its devices (not of strings), as the engine made them.
    events: the work done (`events.work_done`), today's too, though today may come after `last_day`.
    findings: the engine's, open and closed.
    advised: the `cleaning_due` findings that earlier runs published, so that advice need not flap.
    """

    topology: Topology
    last_day: date
    daily: Sequence[Daily]
    events: Sequence[Event] = ()
    findings: Sequence[Finding] = ()
    advised: Sequence[Finding] = ()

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
        site, devices = topology.site, topology.devices
        last_day = last_whole_day(site, as_of)
        end = Day.of(site, last_day).end
        rows = [row for row in daily if row.string is None and row.date <= last_day]
        settled = [f for f in findings if f.kind not in HINDSIGHT_KINDS and f.detected.timestamp() < end]
        return cls(
            topology,
            last_day,
            [with_estimate(row, None) if is_estimated(row, devices) else row for row in rows],
            [event for event in work if event.at.timestamp() <= as_of],
            sorted(settled, key=lambda f: (f.start, f.device or "", f.string or 0, f.kind)),
            [finding for finding in findings if finding.kind == "cleaning_due"],
        )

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

    def evening(self, day: date) -> float:
        """The time to give a verdict on that day [Unix seconds]."""
        return Day.of(self.site, day).evening

    def daylight_after(self, moment: datetime) -> float:
        """The share of its day's sunshine that was still to come."""
        day = Day.of(self.site, self.day_of(moment))
        light = day.clear_sky(HORIZONTAL).total
        return float(light[day.slots >= moment.timestamp()].sum() / max(light.sum(), 1e-9))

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

    @cached_property
    def stations(self) -> list[Device]:
        return [device for _, device in sorted(self.devices.items()) if device.kind == "soiling_station"]

    @cached_property
    def _rows(self) -> dict[str | None, list[Daily]]:
        rows = defaultdict(list)
        for row in self.daily:
            rows[row.device].append(row)
        return dict(rows)
