"""What the history says of a station, a unit or the site: the estimator's record, its fit, and a series."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self, get_args

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from heliowatch.model.events import Event
from heliowatch.model.finding import Finding
from heliowatch.model.indices import SeriesSource
from heliowatch.model.kinds import KINDS
from heliowatch.model.plant import Device
from heliowatch.model.topology import face_alike
from heliowatch.pv.arrays import Flags, Floats, divide, filled, stretches
from heliowatch.pv.robust import median, quantile
from heliowatch.pv.soiling_estimate import DAYS_NEEDED, Estimate, estimate, estimates, usable
from heliowatch.pv.soiling_record import Basis, Record, season_angle
from heliowatch.reports.cleaning import USUAL_CEILING_PCT
from heliowatch_analytics.history import History

STALE_DAYS = 14
"""A source that has given nothing for this long gives way to one that has."""
SOURCES: tuple[SeriesSource, ...] = get_args(SeriesSource)
PRODUCTION = SOURCES.index("production")
_NEAR_DAYS = 10
"""Within this many days on either side there is a clear one, under much the same sun."""
_CLEAR_QUANTILE = 0.9
"""Of those days' insolation: a clear day's, which one false reading cannot lift."""
_LEAST_SENSED = 1 / 3
"""A sensor that serves on a smaller share of the clear days is mostly out of order."""
_STEPS_THE_MEDIAN = 1 / 4
"""A step in more than this share of the units can move the median one."""
_COLUMNS: dict[Basis, str] = {"irradiance": "light_index", "clear_sky": "sky_index"}


@dataclass(frozen=True)
class Series:
    """Arrays along `History.days`. ratio: NaN where it is not known. low, high: its 95 % interval.

    observed: False where the day is bridged. source: a position in `SOURCES`.
    """

    ratio: Floats
    low: Floats
    high: Floats
    observed: Flags
    source: NDArray[np.intp]

    @classmethod
    def unknown(cls, days: int) -> Self:
        none = np.full(days, np.nan)
        return cls(none, none, none, none > 0, np.full(days, PRODUCTION))

    @classmethod
    def mean(cls, many: Sequence["Series"], weights: Sequence[float] | None = None) -> Self:
        """Over those known on each day. They share their weather and their errors, so bounds average too."""
        share = np.array([one.known for one in many]) * np.array(weights or [1.0] * len(many))[:, None]
        ratio, low, high = (
            divide((filled(np.array([getattr(one, name) for one in many])) * share).sum(axis=0), share.sum(0))
            for name in ("ratio", "low", "high")
        )
        sources = np.array([one.source for one in many])
        votes = np.array([((sources == n) * share).sum(axis=0) for n in range(len(SOURCES))])
        observed = (np.array([one.observed for one in many]) & (share > 0)).any(axis=0)
        return cls(ratio, low, high, observed, votes.argmax(axis=0))

    @cached_property
    def known(self) -> Flags:
        return ~np.isnan(self.ratio)

    def source_on(self, day: int) -> SeriesSource:
        return SOURCES[int(self.source[day])]

    def replaced(self, days: Flags, other: "Series") -> Self:
        """By the other on those days, where that is known."""
        taken = days & other.known
        return type(self)(
            *(np.where(taken, getattr(other, f.name), getattr(self, f.name)) for f in fields(self))
        )

    def scaled(self, factor: Floats) -> Self:
        ratio, low, high = (np.minimum(values * factor, 1) for values in (self.ratio, self.low, self.high))
        return replace(self, ratio=ratio, low=low, high=high)

    def levelled_off(self) -> Self:
        """A day that nothing saw is no dirtier than the usual ceiling, or than the dirtiest that was seen."""
        least = np.min(self.ratio[self.observed], initial=1 - USUAL_CEILING_PCT / 100)
        return replace(self, ratio=np.maximum(self.ratio, least), high=np.maximum(self.high, least))


def borne_out(suspected: Flags, sure: Flags, days: int) -> Flags:
    """The whole stretches of suspected days that have at least so many sure ones."""
    kept = np.zeros_like(suspected)
    for first, end in stretches(suspected):
        kept[first:end] = sure[first:end].sum() >= days
    return kept


@dataclass(frozen=True)
class Fit:
    """Of a station, a unit or the site. Its arrays run from its first usable day, `first` of the history's.

    measured: a station's series, which stands in place of the estimator's.
    """

    device: str | None
    first: int
    record: Record
    found: Estimate | None
    notes: tuple[str, ...] = ()
    measured: Series | None = None

    @classmethod
    def of(cls, device: str | None, record: Record) -> Self:
        first, record = _from_first_usable(record)
        return cls(device, first, record, estimate(record))

    @classmethod
    def of_units(cls, records: Mapping[str, Record]) -> Iterator[Self]:
        """From the records of a site's units, in any order.

        Dust falls on them all. So where half of them show it, one whose record proves less, as after a
        fault or a gap, is not called clean for that.
        """
        soiled, unproven = 0, {}
        for unit in cls._side_by_side(records, presumed=False):
            if unit.found and not unit.found.soiled:
                unproven[unit.device or ""] = unit
            else:
                soiled += unit.found is not None
                yield unit
        if soiled >= len(unproven):
            yield from cls._side_by_side({name: records[name] for name in unproven}, presumed=True)
        else:
            yield from unproven.values()

    @classmethod
    def _side_by_side(cls, records: Mapping[str, Record], *, presumed: bool) -> Iterator[Self]:
        names, cut = list(records), [_from_first_usable(record) for record in records.values()]
        for n, found in estimates([record for _, record in cut], presumed=presumed):
            yield cls(names[n], *cut[n], found)

    @cached_property
    def series(self) -> Series:
        if self.measured or not self.found:
            return self.measured or Series.unknown(self.first + len(self.record.index))
        found = self.found
        ratio, low, high = (
            np.append(np.full(self.first, np.nan), values) for values in (found.ratio, found.low, found.high)
        )
        observed = np.append(np.zeros(self.first, dtype=bool), found.used)
        return Series(ratio, low, high, observed, np.full(len(ratio), PRODUCTION)).levelled_off()

    @property
    def readings(self) -> Floats:
        """The record's index, along the history."""
        return np.append(np.full(self.first, np.nan), self.record.index)

    @property
    def days_unseen(self) -> int:
        """Since its last usable day."""
        return int(np.argmax(self.found.used[::-1])) if self.found else len(self.record.index)


def _from_first_usable(record: Record) -> tuple[int, Record]:
    first = int(np.argmax(usable(record))) if len(record.index) else 0
    return first, record.since(first)


def _hides_soiling(finding: Finding) -> bool:
    """Snow and derating take another share each day. A fault that takes a steady one is a step instead."""
    return finding.kind == "snow" or finding.evidence.get("cause") == "capped"


class Records:
    def __init__(self, history: History) -> None:
        self._history = history
        self._steps: dict[str | None, list[int]] = {}
        repairs = [(e.device, e.at) for e in history.events if e.kind == "repair"]
        faults = [
            (finding.device, moment)
            for finding in history.findings
            if KINDS[finding.kind].is_step
            for moment in (finding.start, finding.end)
            if moment
        ]
        for name, moment in (*repairs, *faults):
            lineage = history.topology.lineage(history.topology.device(name))
            for owner in {name, *(link.id for link in lineage)}:
                self._steps.setdefault(owner, []).append(history.position(history.day_of(moment)))

    @cached_property
    def rain_mm(self) -> Floats:
        """From noon to noon, as a day's ratio stands for its noon."""
        whole, early = self._history.column("rain_mm"), self._history.column("rain_by_noon_mm")
        early = np.where(np.isnan(early), whole / 2, early)
        return np.asarray(early + np.append(0, np.nan_to_num(whole - early)[:-1]))

    @cached_property
    def _gloom(self) -> Floats:
        insolation = self._history.daylight
        weeks = sliding_window_view(
            np.pad(insolation, _NEAR_DAYS, constant_values=np.nan), 2 * _NEAR_DAYS + 1
        )
        return np.clip(1 - divide(insolation, quantile(weeks, _CLEAR_QUANTILE)), 0, 1)

    @cached_property
    def _season(self) -> Floats:
        days = np.array([day.timetuple().tm_yday for day in self._history.days], dtype=float)
        return season_angle(days, self._history.site.latitude)

    def make(self, basis: Basis, index: Floats, error: Floats, washes: Iterable[Event] = ()) -> Record:
        # Modules washed the day before the first reading are as good as clean on it.
        washed = self._flags(0 if day == -1 else day for day in map(self._history.shows_on, washes))
        return Record.of(
            basis,
            index,
            error=error,
            rain_mm=self.rain_mm,
            washed=washed,
            gloom=self._gloom,
            season=self._season,
        )

    def against_irradiance(self, device: Device, washes: Iterable[Event] = ()) -> Record:
        """A unit's, or a station's reference's: against the sensor while that works, else the clear sky."""
        column = self._history.column
        stepped = self._flags([*self._steps.get(device.id, ()), *self._steps.get(None, ())])
        covered, choices = self._history.days_with(device, _hides_soiling), []
        transposed = self._is_transposed(device)
        for basis, name in _COLUMNS.items():
            # The day of a step is partly on each side of it.
            index = np.where(stepped, np.nan, column(name, device.id))
            record = self.make(basis, index, column(f"{name}_error", device.id), washes)
            choices.append(replace(record, stepped=stepped, covered=covered, transposed=transposed))
        sensed, alone = (np.flatnonzero(usable(record)) for record in choices)
        if len(alone) < DAYS_NEEDED["clear_sky"]:
            return choices[0] if len(sensed) else choices[1]
        works = len(sensed) >= max(_LEAST_SENSED * len(alone), DAYS_NEEDED["irradiance"])
        return choices[0] if works and alone[-1] - sensed[-1] < STALE_DAYS else choices[1]

    def _is_transposed(self, device: Device) -> bool:
        topology = self._history.topology
        own = [sensor for sensor in topology.sensors if sensor.device.id == device.id]
        fittest = next(iter(own or topology.site_sensors(device, topology.sensors)), None)
        return fittest is not None and not face_alike(fittest.plane, topology.plane(device))

    def of_site(self, units: list[Record]) -> Record:
        """The median unit, so that a fault in one is not taken for dirt on all."""
        sensed = [record for record in units if record.basis == "irradiance"]
        units = sensed if 2 * len(sensed) >= len(units) else [r for r in units if r.basis == "clear_sky"]
        logs = np.log([np.where(record.covered, np.nan, record.index) for record in units])
        common = median(logs - median(logs)[:, None], axis=0)
        # Units that joined late have a median of their own season, so each is sized against the others.
        common = median(logs - median(logs - common)[:, None], axis=0)
        errors = median(np.where(np.isnan(logs), np.nan, [record.error for record in units]), axis=0)
        record = self.make(units[0].basis, np.exp(common), errors, self._history.events_on(None, "wash"))
        return replace(
            record,
            stepped=np.mean([unit.stepped for unit in units], axis=0) > _STEPS_THE_MEDIAN,
            covered=np.all([unit.covered for unit in units], axis=0),
            transposed=2 * sum(unit.transposed for unit in units) > len(units),
        )

    def _flags(self, days: Iterable[int]) -> Flags:
        flags = np.zeros(len(self._history.days), dtype=bool)
        flags[[day for day in days if 0 <= day < len(flags)]] = True
        return flags
