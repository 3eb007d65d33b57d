"""The performance report: yields, ratios, the degradation rate and the losses."""

from collections.abc import Iterator, Sequence
from typing import get_args

import numpy as np

from heliowatch.model.finding import Finding
from heliowatch.model.indices import Loss
from heliowatch.model.kinds import KINDS
from heliowatch.model.losses import LossCause
from heliowatch.model.plant import Device, Technology
from heliowatch.pv import degradation
from heliowatch.pv.arrays import Floats
from heliowatch.pv.robust import median
from heliowatch.reports.performance import (
    DegradationRate,
    Orientation,
    PerformanceReport,
    Period,
    Repair,
    TechnologyYields,
    UnitYields,
)
from heliowatch.text.phrases import abridged
from heliowatch_analytics.history import History
from heliowatch_analytics.inputs.day import midnight
from heliowatch_analytics.performance.losses import SoilingLosses, charged_to_findings, losses_by_cause
from heliowatch_analytics.performance.periods import DailyYields, spans

REPAIR_DAYS = 7
"""A week on each side evens out the weather, and is short beside the seasons."""
LEAST_CONVERSION = 0.01
"""No inverter loses less than this share."""
WIDEST_INTERVAL_PCT = 4.0
"""[% a year] Modules lose from 0 to 2, so a wider interval says less than was known without it."""
_ALL = slice(None)


def report(history: History, soiling: SoilingLosses) -> tuple[PerformanceReport, list[Loss]]:
    site = history.site
    if not history.tops:
        needs = "Not enough data: it needs one whole day of an inverter's, box's or module's power or energy."
        return PerformanceReport(site=site.id, not_enough_data=needs), []
    units = {device.id: DailyYields.of(history, device) for device in history.tops}
    whole, ageing = DailyYields.together(list(units.values())), _degradation(history, soiling, history.tops)
    # Degradation that cannot be told from none explains nothing.
    proven_pct = ageing.pct_per_year if (ageing.low or 0) > 0 else None
    lost = losses_by_cause(history, soiling, (proven_pct or 0) / 100)
    lost = {cause: lost[cause].round(3) + 0.0 for cause in get_args(LossCause)}
    charged, prices = charged_to_findings(history, soiling), None
    if site.economics.price_per_kwh is not None:
        prices = np.array([site.economics.price_per_kwh[day.month - 1] for day in history.days])

    def periods(pattern: str) -> list[Period]:
        return [_period(whole, lost, prices, span) for span in spans(history.days, pattern)]

    found = PerformanceReport(
        as_of=history.last_day,
        site=site.id,
        currency=site.economics.currency,
        peak_w=history.topology.capacity_w(history.tops),
        total=_period(whole, lost, prices, _ALL),
        findings_kwh={cause: round(float(kwh.sum()), 3) + 0.0 for cause, kwh in charged.items()},
        years=periods("%Y"),
        months=periods("%Y-%m"),
        days=periods("%Y-%m-%d"),
        units=[
            _unit(history, device, units[device.id], _degradation(history, soiling, [device]))
            for device in history.tops
        ],
        technologies=list(_technologies(history, soiling, units)),
        decline=ageing,
        repairs=list(_repairs(history, whole)),
        notes=list(_notes(history, whole, soiling, lost)),
    )
    return found, [
        Loss(
            midnight(day, site.tz),
            site.id,
            cause,
            kwh,
            None if prices is None else round(kwh * prices[n], 4),
        )
        for n, day in enumerate(history.days)
        for cause, along in lost.items()
        if (kwh := float(along[n])) or not np.isnan(whole.energy[n])
    ]


def _period(whole: DailyYields, lost: dict[LossCause, Floats], prices: Floats | None, span: slice) -> Period:
    kwh = {cause: round(float(along[span].sum()), 3) for cause, along in lost.items()}
    money = None
    if prices is not None:
        money = {cause: round(float(along[span] @ prices[span]), 4) for cause, along in lost.items()}
    return Period(
        **dict(whole.yields(span)),
        missing_kwh=round(sum(kwh.values()), 3),
        missing_money=round(sum(money.values()), 4) if money else None,
        lost_kwh=kwh,
        lost_money=money,
    )


def _unit(history: History, device: Device, daily: DailyYields, decline: DegradationRate) -> UnitYields:
    return UnitYields(
        device=device.id,
        peak_w=device.peak_w,
        total=daily.yields(_ALL),
        years=[daily.yields(span) for span in spans(daily.days, "%Y")],
        decline=decline,
        learned_orientation=_learned_orientation(history, device),
    )


def _learned_orientation(history: History, device: Device) -> Orientation | None:
    # The rows of days whose readings have expired may be older than the plant file's orientation.
    if history.topology.stated_plane(device) is not None:
        return None
    tilt, azimuth = history.column("tilt", device.id), history.column("azimuth", device.id)
    if not len(known := np.flatnonzero(~np.isnan(tilt + azimuth))):
        return None
    return Orientation(tilt=round(tilt[known[-1]], 1), azimuth=round(azimuth[known[-1]], 1))


def _technologies(
    history: History, soiling: SoilingLosses, units: dict[str, DailyYields]
) -> Iterator[TechnologyYields]:
    """Of the highest metered units that name one, so that an inverter's boxes may differ."""
    highest = history.topology.roots(device for device in history.metered if device.technology)
    for technology in get_args(Technology):
        if devices := [device for device in highest if device.technology == technology]:
            daily = DailyYields.together([units.get(d.id) or DailyYields.of(history, d) for d in devices])
            yield TechnologyYields(
                technology=technology,
                devices=[device.id for device in devices],
                peak_w=history.topology.capacity_w(devices),
                total=daily.yields(_ALL),
                months=[daily.yields(span) for span in spans(history.days, "%Y-%m")],
                decline=_degradation(history, soiling, devices),
            )


def _degradation(history: History, soiling: SoilingLosses, devices: Sequence[Device]) -> DegradationRate:
    days = len(history.days)
    if days < degradation.DAYS_NEEDED:
        needs = (
            f"Not enough data: it needs two years, {degradation.DAYS_NEEDED - days} more days than there are."
        )
        return DegradationRate(pct_per_year=None, not_enough_data=needs)
    soiling_changes = degradation.yearly_changes(soiling.ratio(devices[0].id if len(devices) == 1 else None))
    for column in ("light_index", "sky_index"):
        changes = [
            degradation.yearly_changes(_healthy_index(history, soiling, device, column)) for device in devices
        ]
        if rate := degradation.degradation_rate(median(np.array(changes), axis=0), soiling_changes):
            value, low, high = (round(100 * share, 3) for share in rate)
            if high - low > WIDEST_INTERVAL_PCT:
                needs = "Not enough data: its sunny days differ too much from year to year to tell a rate."
                return DegradationRate(pct_per_year=None, not_enough_data=needs)
            return DegradationRate(pct_per_year=value, low=low, high=high)
    needs = (
        f"Not enough data: it needs {degradation.PAIRS_NEEDED} sunny days "
        "that were also measured a year before."
    )
    return DegradationRate(pct_per_year=None, not_enough_data=needs)


def _healthy_index(history: History, soiling: SoilingLosses, device: Device, column: str) -> Floats:
    index = history.column(column, device.id) / soiling.ratio(device.id)
    faulty = history.column("strings_kwh", device.id) > 0
    return np.where(faulty | history.days_with(device, _is_fault), np.nan, index)


def _is_fault(finding: Finding) -> bool:
    """A gradual loss may be the degradation itself, and a unit that was always weak ages like any other."""
    if finding.evidence.get("cause") in ("decline", "weak"):
        return False
    return KINDS[finding.kind].is_step or finding.kind == "snow"


def _repairs(history: History, whole: DailyYields) -> Iterator[Repair]:
    metered = {device.id: device for device in history.metered}
    for event in history.events:
        day = history.day_of(event.at)
        if event.kind == "repair" and 0 <= (n := history.position(day)) <= len(history.days):
            chain = history.topology.lineage(history.topology.device(event.device))
            unit = next((link for link in chain if link.id in metered and link.peak_w), None)
            daily = DailyYields.of(history, unit) if unit else whole
            yield Repair(
                event=event.id,
                date=day,
                device=event.device,
                ratio_before=daily.best_ratio(slice(max(n - REPAIR_DAYS, 0), n)),
                ratio_after=daily.best_ratio(slice(n + 1, n + 1 + REPAIR_DAYS)),
            )


def _notes(
    history: History, whole: DailyYields, soiling: SoilingLosses, lost: dict[LossCause, Floats]
) -> Iterator[str]:
    if unrated := [device.label for device in history.tops if not device.peak_w]:
        names = abridged(unrated, 3)
        yield f"The yields and ratios leave out {names}: give each its peak_w in the plant file."
    if np.isnan(whole.insolation).all():
        yield (
            "With no irradiance (poa_global or ghi) there is no performance ratio, and the losses are only "
            "those that comparison shows."
        )
    elif np.isnan(history.column("temp_cell")).all():
        yield "With no temp_module or temp_air nothing is weather-corrected, and heat counts as conversion."
    elif len(history.days) < degradation.YEAR_DAYS:
        yield "Until there is a whole year, the weather correction is to the mean cell temperature so far."
    if whole.lacks_insolation.any() and not np.isnan(whole.insolation).all():
        yield (
            "Insolation and reference yield are left empty for periods with a day whose irradiance was not "
            "measured and cannot be estimated."
        )
    if ((whole.filled_insolation > 0) & (whole.filled == 0) & np.isnan(whole.reference).all(axis=0)).any():
        yield (
            "On days without irradiance readings, insolation and reference yield are estimates, mostly from "
            "the plant's own output. The ratios and the losses by heat and conversion leave those days out."
        )
    if lost["conversion"].sum() < LEAST_CONVERSION * np.nansum(whole.reference):
        yield (
            "Without its known losses the plant would make as much as its nameplate allows, or more, so they "
            "are counted from its own level. Check peak_w, the orientation and the irradiance sensor."
        )
    if np.isnan(soiling.ratios.get(None, np.nan)).all():
        yield "There is no estimate of soiling yet, so it counts as conversion or as unexplained."
    if history.site.economics.price_per_kwh is None:
        yield "For losses in money, give economics.price_per_kwh in the plant file."
