"""The yields and ratios of one unit, or of several as one, over any run of days."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import groupby
from typing import Self

import numpy as np

from heliowatch.model.plant import Device
from heliowatch.pv import performance
from heliowatch.pv.arrays import Flags, Floats, divide
from heliowatch.pv.degradation import YEAR_DAYS
from heliowatch.pv.gap_filling import fill_days, insolation_from_output
from heliowatch.pv.robust import total, weighted_mean
from heliowatch.reports.performance import Yields
from heliowatch_analytics.history import History

LEAST_SHARE_KWH = 1e-6
"""The weight of a day that seems to lack nothing, so that a counter's rise always has somewhere to go."""


@dataclass(frozen=True)
class DailyYields:
    """Arrays along `History.days`; energies are in kWh, and NaN is not known.

    energy, insolation: with their gaps filled by `filled` and `filled_insolation`. missing: a gap is left.
    lacks_insolation: the day has energy, but the insolation that goes with it is not known.
    rated_energy: the energy of the units with a nameplate, and peak_kw that of those which existed.
    produced, reference: over the hours in which both output and light were measured.
    temp_cell, mean_temp: the day's, and the year's mean [°C]. Like the two before them, they have a row for
    each unit, and `gamma` has one figure for each.
    """

    days: Sequence[date]
    energy: Floats
    filled: Floats
    missing: Flags
    rated_energy: Floats
    peak_kw: Floats
    insolation: Floats
    filled_insolation: Floats
    lacks_insolation: Flags
    produced: Floats
    reference: Floats
    temp_cell: Floats
    mean_temp: Floats
    gamma: Floats

    @classmethod
    def of(cls, history: History, device: Device) -> Self:
        def column(name: str) -> Floats:
            return history.column(name, device.id)

        months = np.array([day.month for day in history.days])
        measured = column("energy_kwh")
        reported = np.flatnonzero(~np.isnan(measured))
        # Before its first day it was not built, and after its last nobody knows.
        exists = (np.arange(len(months)) >= reported[0]) & (np.arange(len(months)) <= reported[-1])
        energy, filled, missing = _fill(measured, fill_days(measured + column("gap_kwh"), months), exists)
        gaps, bridged_days = [], column("bridged_days")
        for last in np.flatnonzero(~np.isnan(bridged := column("bridged_kwh"))).tolist():
            gaps.append((slice(max(last - int(bridged_days[last]), 0), last + 1), float(bridged[last])))
        energy, filled, missing = _by_counter(measured, energy, filled, missing, gaps)
        has_energy, sensed = ~np.isnan(energy), column("insolation_kwh_m2")
        held_back = missing | (column("stops_kwh") > 0) | (column("snow_kwh") > 0)
        by_output = insolation_from_output(np.where(held_back, np.nan, energy), sensed + column("gap_kwh_m2"))
        insolation, filled_insolation, partial = _fill(sensed, fill_days(by_output, months), has_energy)
        reference, temp_cell = column("reference_kwh"), column("temp_cell")
        peak_kw = np.where(np.isnan(energy), np.nan, (history.topology.capacity_w([device]) or np.nan) / 1000)
        return cls(
            history.days,
            energy,
            filled,
            missing,
            np.where(np.isnan(peak_kw), np.nan, energy),
            peak_kw,
            insolation,
            filled_insolation,
            has_energy & (np.isnan(insolation) | (partial & ~missing)),
            (column("performance_ratio") * reference)[None],
            reference[None],
            temp_cell[None],
            _yearly_mean(history.days, temp_cell, reference)[None],
            np.array([[device.gamma]]),
        )

    @classmethod
    def together(cls, units: Sequence[Self]) -> Self:
        def added(name: str) -> Floats:
            table = np.array([getattr(unit, name) for unit in units])
            return np.where(np.isnan(table).all(axis=0), np.nan, np.nansum(table, axis=0))

        lit = np.array([~np.isnan(unit.insolation) & ~unit.lacks_insolation for unit in units])
        sizes = np.array([np.nan_to_num(unit.peak_kw, nan=1e-3) for unit in units]) * lit

        def averaged(name: str) -> Floats:
            table = np.nan_to_num([getattr(unit, name) for unit in units])
            return divide((table * sizes).sum(axis=0), sizes.sum(axis=0))

        return cls(
            units[0].days,
            added("energy"),
            added("filled"),
            np.asarray(np.any([unit.missing for unit in units], axis=0)) | np.isnan(added("energy")),
            added("rated_energy"),
            added("peak_kw"),
            averaged("insolation"),
            np.nan_to_num(averaged("filled_insolation")),
            ~np.isnan(added("energy")) & ~lit.any(axis=0),
            *(
                np.concatenate([getattr(unit, name) for unit in units])
                for name in ("produced", "reference", "temp_cell", "mean_temp", "gamma")
            ),
        )

    def plain_ratio(self, span: slice) -> float | None:
        return known(performance.performance_ratio(self.produced[:, span], self.reference[:, span]), 4)

    def corrected_ratio(self, span: slice) -> float | None:
        """A unit with no thermometer counts as it is, unless none has one."""
        temp, mean = self.temp_cell[:, span], np.nan_to_num(self.mean_temp[:, span])
        produced = np.where(
            np.isnan(temp + self.reference[:, span]).all(axis=0), np.nan, self.produced[:, span]
        )
        temp = np.where(np.isnan(temp), mean, temp)
        ratio = performance.weather_corrected_ratio(produced, self.reference[:, span], temp, self.gamma, mean)
        return known(ratio, 4)

    def best_ratio(self, span: slice) -> float | None:
        """Corrected for the weather where it can be."""
        corrected = self.corrected_ratio(span)
        return self.plain_ratio(span) if corrected is None else corrected

    def yields(self, span: slice) -> Yields:
        # The light of only some of the days would make the yields contradict the ratio.
        is_whole = not self.lacks_insolation[span].any()
        days, insolation = self.days[span], known(total(self.insolation[span])) if is_whole else None
        filled_insolation = self.filled_insolation[span] * is_whole
        return Yields(
            start=days[0],
            end=days[-1],
            energy_kwh=known(total(self.energy[span])),
            insolation_kwh_m2=insolation,
            final_yield=known(total(performance.specific_yield(self.rated_energy[span], self.peak_kw[span]))),
            reference_yield=insolation,
            performance_ratio=self.plain_ratio(span),
            weather_corrected_ratio=self.corrected_ratio(span),
            filled_kwh=round(float(self.filled[span].sum()), 3),
            filled_kwh_m2=round(float(filled_insolation.sum()), 3),
            filled_days=int(((self.filled[span] > 0) | (filled_insolation > 0)).sum()),
            missing_days=int(self.missing[span].sum()),
        )


def spans(days: Sequence[date], pattern: str) -> Iterator[slice]:
    """The runs of days that a `strftime` pattern writes alike: `%Y` for years."""
    first = 0
    for _, run in groupby(days, key=lambda day: day.strftime(pattern)):
        yield slice(first, first := first + len(list(run)))


def known(value: float, decimals: int = 3) -> float | None:
    return round(value, decimals) if math.isfinite(value) else None


def _fill(measured: Floats, estimate: Floats, exists: Flags) -> tuple[Floats, Floats, Flags]:
    """Each day's whole, the part of it that is filled in, and where a gap remains."""
    estimate = np.where(exists, estimate, np.nan)
    whole = np.fmax(estimate, measured)
    return whole, np.nan_to_num(whole) - np.nan_to_num(measured), exists & np.isnan(estimate)


def _by_counter(
    measured: Floats, whole: Floats, estimated: Floats, missing: Flags, gaps: Sequence[tuple[slice, float]]
) -> tuple[Floats, Floats, Flags]:
    """As `_fill`, with what the counter rose by over each gap shared out in the place of the estimates.

    gaps: the days of each, with those of the counts either side, and that rise [kWh].
    """
    counted, shares = np.zeros(len(whole), dtype=bool), np.zeros(len(whole))
    usual = max(total(measured) / np.count_nonzero(~np.isnan(measured)), LEAST_SHARE_KWH)
    weights = np.maximum(np.where(missing, usual, estimated), LEAST_SHARE_KWH)
    for days, kwh in gaps:
        counted[days] = True
        shares[days] += kwh * weights[days] / weights[days].sum()
    return (
        np.where(counted, np.nan_to_num(measured) + shares, whole),
        np.where(counted, shares, estimated),
        missing & ~counted,
    )


def _yearly_mean(days: Sequence[date], temp_cell: Floats, reference: Floats) -> Floats:
    """For each day, its calendar year's cell temperature; where that is not whole, the nearest 365 days'."""
    means = np.empty(len(days))
    for year in spans(days, "%Y"):
        start = max(min(year.start, len(days) - YEAR_DAYS), 0)
        around = slice(start, max(year.stop, start + YEAR_DAYS))
        means[year] = weighted_mean(temp_cell[around], reference[around])
    return means
