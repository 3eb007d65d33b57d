"""What the daily rows, the events and the findings say of each subject, as the estimator takes it."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from heliowatch.model.events import Event
from heliowatch.model.plant import Device
from heliowatch.pv.arrays import Flags, Floats, divide
from heliowatch.pv.robust import median, quantile
from heliowatch.pv.soiling_estimate import DAYS_NEEDED, usable
from heliowatch.pv.soiling_record import Basis, Record
from heliowatch_analytics.hindsight.history import History
from heliowatch_analytics.inputs.day import Day

STEP_KINDS = ("string_loss", "short_circuit", "underperformance")
STALE_DAYS = 14
"""A source that has given nothing for this long gives way to one that has."""
_COLUMNS: dict[Basis, str] = {"irradiance": "light_index", "clear_sky": "sky_index"}


class Records:
    def __init__(self, history: History) -> None:
        self._history = history
        self._steps: dict[str | None, list[int]] = {}
        repairs = [(e.device, e.at) for e in history.events if e.kind == "repair"]
        faults = [
            (finding.device, moment)
            for finding in history.findings
            if finding.kind in STEP_KINDS and finding.device
            for moment in (finding.start, finding.end)
            if moment
        ]
        for name, moment in (*repairs, *faults):
            device = history.devices.get(name or "")
            for owner in (
                [device.id, *(d.id for d in history.topology.ancestors(device))] if device else [name]
            ):
                self._steps.setdefault(owner, []).append(history.position(history.day_of(moment)))

    @cached_property
    def rain_mm(self) -> Floats:
        """From noon to noon, as a day's ratio stands for its noon."""
        whole, early = self._history.column("rain_mm"), self._history.column("rain_by_noon_mm")
        early = np.where(np.isnan(early), whole / 2, early)
        return np.asarray(early + np.append(0, np.nan_to_num(whole - early)[:-1]))

    @cached_property
    def light(self) -> Floats:
        """Each day's insolation, or failing that the site's energy, on any scale."""
        insolation = self._history.column("insolation_kwh_m2")
        energy = self._history.column("energy_kwh")
        return insolation if 2 * np.sum(insolation > 0) >= np.sum(energy > 0) else energy

    @cached_property
    def _gloom(self) -> Floats:
        weeks = sliding_window_view(np.pad(self.light, 10, constant_values=np.nan), 21)
        return np.clip(1 - divide(self.light, quantile(weeks, 0.9)), 0, 1)

    def shows_on(self, wash: Event) -> int:
        """The first day whose noon comes after it."""
        day = self._history.day_of(wash.at)
        return self._history.position(day) + (wash.at.timestamp() > Day.of(self._history.site, day).noon)

    def make(self, basis: Basis, index: Floats, error: Floats, washes: Iterable[Event] = ()) -> Record:
        # Modules washed the day before the first reading are as good as clean on it.
        washed = self._flags(0 if day == -1 else day for day in map(self.shows_on, washes))
        return Record.of(basis, index, error=error, rain_mm=self.rain_mm, washed=washed, gloom=self._gloom)

    def against_light(self, device: Device, washes: Iterable[Event] = ()) -> Record:
        """A unit's, or a station's reference's: against the sensor while that works, else the clear sky."""
        column = self._history.column
        stepped = self._flags([*self._steps.get(device.id, ()), *self._steps.get(None, ())])
        choices = []
        for basis, name in _COLUMNS.items():
            # The day of a step is partly on each side of it.
            index = np.where(stepped, np.nan, column(name, device.id))
            record = self.make(basis, index, column(f"{name}_error", device.id), washes)
            choices.append(replace(record, stepped=stepped))
        sensed, alone = (np.flatnonzero(usable(record)) for record in choices)
        if len(alone) < DAYS_NEEDED["clear_sky"]:
            return choices[0] if len(sensed) else choices[1]
        works = len(sensed) >= max(len(alone) / 3, DAYS_NEEDED["irradiance"])
        return choices[0] if works and alone[-1] - sensed[-1] < STALE_DAYS else choices[1]

    def of_site(self, units: list[Record]) -> Record:
        """The median unit, so that a fault in one is not taken for dirt on all."""
        sensed = [record for record in units if record.basis == "irradiance"]
        units = sensed if 2 * len(sensed) >= len(units) else [r for r in units if r.basis == "clear_sky"]
        logs = np.log([record.index for record in units])
        common = median(logs - median(logs)[:, None], axis=0)
        # Units that joined late have a median of their own season, so each is sized against the others.
        common = median(logs - median(logs - common)[:, None], axis=0)
        errors = median(np.where(np.isnan(logs), np.nan, [record.error for record in units]), axis=0)
        record = self.make(units[0].basis, np.exp(common), errors, self._history.events_on(None, "wash"))
        return replace(record, stepped=np.mean([unit.stepped for unit in units], axis=0) > 1 / 4)

    def _flags(self, days: Iterable[int]) -> Flags:
        flags = np.zeros(len(self._history.days), dtype=bool)
        flags[[day for day in days if 0 <= day < len(flags)]] = True
        return flags
