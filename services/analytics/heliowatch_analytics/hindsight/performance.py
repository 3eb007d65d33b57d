"""The performance report: the daily job's step that adds up yields, ratios and losses."""

from collections.abc import Iterator, Sequence
from typing import get_args

import numpy as np

from heliowatch.model.indices import Loss
from heliowatch.model.plant import Device, Technology
from heliowatch.pv import LossCause, decline
from heliowatch.pv.arrays import Floats
from heliowatch.pv.robust import median
from heliowatch.reports.performance import (
    Decline,
    PerformanceReport,
    Period,
    Repair,
    TechnologyYields,
    UnitYields,
)
from heliowatch_analytics.hindsight.accounts import Accounts, spans
from heliowatch_analytics.hindsight.history import History
from heliowatch_analytics.hindsight.missing_energy import losses_by_cause
from heliowatch_analytics.hindsight.results import Hindsight
from heliowatch_analytics.inputs.day import midnight

REPAIR_DAYS = 7
_ALL = slice(None)


def report(history: History, found: Hindsight) -> None:
    site = history.site
    if not history.tops:
        needs = "Not enough data: it needs one whole day of an inverter's, box's or module's power or energy."
        found.outlooks.append(PerformanceReport(site=site.id, not_enough_data=needs))
        return
    units = {device.id: Accounts.of(history, device) for device in history.tops}
    whole, ageing = Accounts.together(list(units.values())), _decline(history, found, history.tops)
    soiling_ratio = found.soiling_ratios.get(None, np.full(len(history.days), np.nan))
    # A decline that cannot be told from none explains nothing.
    proven_pct = ageing.pct_per_year if (ageing.low or 0) > 0 else None
    lost = losses_by_cause(history, soiling_ratio, (proven_pct or 0) / 100)
    lost = {cause: lost[cause].round(3) + 0.0 for cause in get_args(LossCause)}
    prices = None
    if site.economics.price_per_kwh is not None:
        prices = np.array([site.economics.price_per_kwh[day.month - 1] for day in history.days])

    def periods(pattern: str) -> list[Period]:
        return [_period(whole, lost, prices, span) for span in spans(history.days, pattern)]

    found.outlooks.append(
        PerformanceReport(
            as_of=history.last_day,
            site=site.id,
            currency=site.economics.currency,
            peak_w=_peak_w(history.tops),
            total=_period(whole, lost, prices, _ALL),
            years=periods("%Y"),
            months=periods("%Y-%m"),
            days=periods("%Y-%m-%d"),
            units=[_unit(device, units[device.id]) for device in history.tops],
            technologies=list(_technologies(history, found, units)),
            decline=ageing,
            repairs=list(_repairs(history, whole)),
            notes=list(_notes(history, whole, soiling_ratio)),
        )
    )
    found.losses = [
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


def _period(whole: Accounts, lost: dict[LossCause, Floats], prices: Floats | None, span: slice) -> Period:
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


def _peak_w(devices: Sequence[Device]) -> float | None:
    return sum(device.peak_w or 0 for device in devices) or None


def _unit(device: Device, accounts: Accounts) -> UnitYields:
    years = [accounts.yields(span) for span in spans(accounts.days, "%Y")]
    return UnitYields(device=device.id, peak_w=device.peak_w, total=accounts.yields(_ALL), years=years)


def _technologies(
    history: History, found: Hindsight, units: dict[str, Accounts]
) -> Iterator[TechnologyYields]:
    """Of the highest metered units that name one, so that an inverter's boxes may differ."""
    named = {device.id: device for device in history.metered if device.technology}
    highest = [
        d for d in named.values() if not any(parent.id in named for parent in history.topology.ancestors(d))
    ]
    for technology in get_args(Technology):
        if devices := [device for device in highest if device.technology == technology]:
            accounts = Accounts.together([units.get(d.id) or Accounts.of(history, d) for d in devices])
            yield TechnologyYields(
                technology=technology,
                devices=[device.id for device in devices],
                peak_w=_peak_w(devices),
                total=accounts.yields(_ALL),
                months=[accounts.yields(span) for span in spans(history.days, "%Y-%m")],
                decline=_decline(history, found, devices),
            )


def _decline(history: History, found: Hindsight, devices: Sequence[Device]) -> Decline:
    days = len(history.days)
    if days < decline.DAYS_NEEDED:
        needs = f"Not enough data: it needs two years, {decline.DAYS_NEEDED - days} more days than there are."
        return Decline(pct_per_year=None, not_enough_data=needs)
    dirt = decline.yearly_changes(found.soiling_ratios.get(None, np.ones(days)))
    for column in ("light_index", "sky_index"):
        changes = [decline.yearly_changes(_sound_index(history, found, device, column)) for device in devices]
        if rate := decline.decline_rate(median(np.array(changes), axis=0), dirt):
            value, low, high = (round(100 * share, 3) for share in rate)
            return Decline(pct_per_year=value, low=low, high=high)
    needs = (
        f"Not enough data: it needs {decline.PAIRS_NEEDED} sunny days that were also measured a year before."
    )
    return Decline(pct_per_year=None, not_enough_data=needs)


def _sound_index(history: History, found: Hindsight, device: Device, column: str) -> Floats:
    index = history.column(column, device.id) / np.nan_to_num(
        found.soiling_ratios.get(device.id, 1.0), nan=1.0
    )
    return np.where(history.column("strings_kwh", device.id) > 0, np.nan, index)


def _repairs(history: History, whole: Accounts) -> Iterator[Repair]:
    metered = {device.id: device for device in history.metered}
    for event in history.events:
        day = history.day_of(event.at)
        if event.kind == "repair" and 0 <= (n := history.position(day)) <= len(history.days):
            device = history.devices.get(event.device or "")
            chain = [device, *history.topology.ancestors(device)] if device else []
            unit = next((link for link in chain if link.id in metered and link.peak_w), None)
            accounts = Accounts.of(history, unit) if unit else whole
            yield Repair(
                event=event.id,
                date=day,
                device=event.device,
                ratio_before=accounts.best_ratio(slice(max(n - REPAIR_DAYS, 0), n)),
                ratio_after=accounts.best_ratio(slice(n + 1, n + 1 + REPAIR_DAYS)),
            )


def _notes(history: History, whole: Accounts, soiling_ratio: Floats) -> Iterator[str]:
    if unrated := [device.label for device in history.tops if not device.peak_w]:
        names = ", ".join(unrated[:3]) + (f" and {len(unrated) - 3} more" if len(unrated) > 3 else "")
        yield f"The yields and ratios leave out {names}: give each its peak_w in the plant file."
    if np.isnan(whole.insolation).all():
        yield (
            "With no irradiance (poa_global or ghi) there is no performance ratio, and the losses are only "
            "those that comparison shows."
        )
    elif np.isnan(history.column("temp_cell")).all():
        yield "With no temp_module or temp_air nothing is weather-corrected, and heat counts as conversion."
    elif len(history.days) < decline.YEAR_DAYS:
        yield "Until there is a whole year, the weather correction is to the mean cell temperature so far."
    if np.isnan(soiling_ratio).all():
        yield "There is no estimate of dirt yet, so it counts as conversion or as unexplained."
    if history.site.economics.price_per_kwh is None:
        yield "For losses in money, give economics.price_per_kwh in the plant file."
