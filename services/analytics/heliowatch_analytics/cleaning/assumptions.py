"""What a site's record says of its soiling, its rain and its energy: the assumptions of its cleaning plan."""

from datetime import date, timedelta

import numpy as np

from heliowatch.model.economics import MONTHS
from heliowatch.model.plant import Device
from heliowatch.model.topology import Topology
from heliowatch.pv.arrays import Flags, Floats, stretch_starts
from heliowatch.pv.robust import median
from heliowatch.pv.soiling_estimate import RAINY_MM
from heliowatch.reports.cleaning import USUAL_CEILING_PCT, USUAL_RATE_PCT, Assumptions, with_economics
from heliowatch.reports.soiling import Soiling
from heliowatch.text.phrases import counted, percent
from heliowatch_analytics.history import History
from heliowatch_analytics.inputs.day import SLOT_S, Day

FEWEST_RAIN_DAYS = 14
"""A shorter record says nothing of the chance of rain."""
WHOLE_DAY = 0.8
"""The coverage from which a day's energy is counted."""
USUAL_YIELD = 0.65
"""Of nameplate times the clear sky's light: a performance ratio of 0.8 under a fairly sunny sky."""
WASH_SHOWS_DAYS = 2
"""For this long a logged wash goes before a measurement that may not show it yet."""
STEADY_DAYS = 5
ODD_DAY = 0.02
"""A station's day that lies further than this from the median of the last five gives way to it, so that a
bird or a shadow sends no crew. Sound stations repeat themselves to well within it."""
_BORROWED_DAYS = 5
"""Each month leans on the whole record as if that were this many days of its own."""
_NEIGHBOUR_MONTH = 0.25
"""A month has few days of rain, so those of its neighbours count this much too."""
_OFTEN_AT_LIMIT = 0.01
"""The share of the energy from which the hours at the inverters' limit are worth a word."""
_CURVES_PCT = (0.01, 1000)

Known = tuple[tuple[float, ...] | None, str]
"""A value for each month, if there is one, and where it came from."""


def assumptions(history: History, soiling: Soiling | None) -> Assumptions:
    rain, rain_note = _rain_pct(history, soiling)
    kwh, kwh_note = _daily_kwh(history, soiling)
    notes = {"rain_pct": rain_note, "daily_kwh": kwh_note}
    found = Assumptions(start=history.last_day + timedelta(days=1), rain_pct=rain, daily_kwh=kwh, notes=notes)
    if soiling and soiling.ratio:
        found = with_soiling(found, history, soiling)
    return with_economics(found, history.site.economics)


def with_soiling(
    base: Assumptions, history: History, soiling: Soiling, unit: Device | None = None
) -> Assumptions:
    """With the loss, its growth and the effect of rain as measured, for the site or else for one unit."""
    source = {
        "station": "Measured by soiling station.",
        "irradiance": "Estimated from power and irradiance.",
        "clear_sky": "Estimated from power alone.",
    }[soiling.source]
    notes = {"loss_pct": source, "rate_pct": source}
    curve = soiling.build_up
    rate = curve.rate_per_day.value if curve else soiling.rate_per_day
    if rate is None:
        rate, notes["rate_pct"] = USUAL_RATE_PCT / 100, "Assumed, until a dry spell has been measured."
    elif curve and curve.scale and soiling.rate_per_day:
        notes["rate_pct"] += (
            f" A dry day takes {percent(rate, 2)} from clean modules and less from dirty ones, which has "
            f"made {percent(soiling.rate_per_day, 2)} on average."
        )
    rate = min(max(rate, 0.0), 1.0)
    cleans, notes["rain_cleans_pct"] = _rain_cleans(history, soiling)

    assert soiling.ratio
    loss = 1 - soiling.ratio.value
    if soiling.daily and (steady := float(daily_losses(soiling, rate)[0][-1])) != 1 - soiling.daily.ratio[-1]:
        loss = steady
        notes["loss_pct"] += " The latest day is left out, as the days before do not bear it out."
    washes = [history.day_of(event.at) for event in history.events_on(unit, "wash")]
    if washes and ((soiling.last_observed or history.last_day) - max(washes)).days <= WASH_SHOWS_DAYS:
        loss = min(loss, rate * max((history.last_day - max(washes)).days, 0))
        notes["loss_pct"] = f"A wash was logged for {max(washes)}."
    elif history.column("rain_mm")[-1] - history.column("rain_by_noon_mm")[-1] >= RAINY_MM:
        loss *= 1 - cleans
        notes["loss_pct"] += " Less what the afternoon's rain should have taken off."
    if soiling.last_observed and soiling.last_observed < history.last_day:
        notes["loss_pct"] += f" Last seen on {soiling.last_observed}."
    scale = float(np.clip(100 * curve.scale, *_CURVES_PCT)) if curve and curve.scale else None
    ceiling, notes["ceiling_pct"] = _ceiling_pct(soiling)
    return base.model_copy(
        update={
            "loss_pct": round(min(max(100 * loss, 0.0), 99.0), 4),
            "rate_pct": round(100 * rate, 4),
            "curve_pct": scale and round(scale, 3),
            "ceiling_pct": ceiling,
            "rain_cleans_pct": round(100 * cleans, 1),
            "notes": base.notes | notes,
        }
    )


def _ceiling_pct(soiling: Soiling) -> tuple[float, str]:
    """A rate that was measured over weeks says nothing of where a year of dirt would end."""
    deepest = 100 * (1 - min(soiling.daily.ratio)) if soiling.daily else 0.0
    if deepest > USUAL_CEILING_PCT:
        return round(deepest, 1), "The most that dirt has taken here."
    return USUAL_CEILING_PCT, "Assumed, since dust comes to lie on dust."


def daily_losses(soiling: Soiling, rate: float) -> tuple[Floats, Floats]:
    """The loss on each listed day but for a station's odd ones, and what the days up to it bear out.

    Both are shares, and no day looks ahead.
    """
    assert soiling.daily
    loss: Floats = 1 - np.array(soiling.daily.ratio)
    cleanings = [cleaning.date for cleaning in soiling.cleanings]
    cleaned = stretch_starts(np.isin(np.array(soiling.daily.dates), np.array(cleanings)))
    ages = np.arange(STEADY_DAYS)
    before = np.arange(len(loss))[:, None] - ages
    steady = median(np.where(before >= cleaned[:, None], loss[np.maximum(before, 0)] + ages * rate, np.nan))
    steady = np.where(np.array(soiling.daily.source) == "production", loss, steady)
    loss = np.where(np.abs(loss - steady) > ODD_DAY, steady, loss)
    return loss, np.minimum(loss, steady)


def _rain_cleans(history: History, soiling: Soiling) -> tuple[float, str]:
    if soiling.rain:
        days = counted(soiling.rain.rainy_days, "day")
        return float(np.clip(soiling.rain.share_removed, 0, 1)), f"Measured on {days} of rain."
    unexplained = [one.share_removed for one in soiling.cleanings if one.cause == "unknown"]
    if unexplained and history.site.economics.rain_pct is None:
        return float(np.clip(np.mean(unexplained), 0, 1)), "What the cleanings that nobody logged took off."
    return 1.0, "Assumed, until a gauge has seen rain fall on dirt."


def _rain_pct(history: History, soiling: Soiling | None) -> Known:
    rain = history.column("rain_mm")
    known, rainy, source = ~np.isnan(rain), rain >= RAINY_MM, "The gauge's days with 1 mm or more"
    if not known.any() and soiling and soiling.daily:
        known = np.isin(np.array(history.days), np.array(soiling.daily.dates))
        cleaned = {one.date for one in soiling.cleanings if one.cause == "unknown"}
        rainy, source = np.array([day in cleaned for day in history.days]), "The cleanings that nobody logged"
    if known.sum() < FEWEST_RAIN_DAYS:
        return None, "There is no record of rain, so none is expected. Give rain_pct."
    days, wet = _by_month(history, known), _by_month(history, known & rainy)
    note = f"{source}, in {counted(int(known.sum()), 'day')}."
    if unseen := int((days == 0).sum()):
        note += f" The same is assumed of {counted(unseen, 'month')} with no record: give rain_pct for those."
    days, wet = (each + _NEIGHBOUR_MONTH * (np.roll(each, 1) + np.roll(each, -1)) for each in (days, wet))
    chance = (wet + _BORROWED_DAYS * wet.sum() / days.sum()) / (days + _BORROWED_DAYS)
    return tuple((100 * chance).round(1).tolist()), note


def _daily_kwh(history: History, soiling: Soiling | None) -> Known:
    clear, coverage = _clear_sky_kwh_m2(history.topology), history.column("coverage")
    ratio = (
        dict(zip(soiling.daily.dates, soiling.daily.ratio, strict=True)) if soiling and soiling.daily else {}
    )
    # Dirt costs nothing while an inverter is at its limit.
    energy, at_limit = history.column("energy_kwh"), np.nan_to_num(history.column("at_limit_kwh"))
    clean = (energy - at_limit) / np.array([ratio.get(day, 1.0) for day in history.days])
    whole = (coverage >= WHOLE_DAY) & (clean > 0) & np.isfinite(clean)
    possible = _by_month(history, whole) * clear
    if not possible.any():
        return _nameplate_kwh(history.topology, clear)
    made = _by_month(history, np.where(whole, clean, 0))
    borrowed = _BORROWED_DAYS * clear.mean()
    kwh = clear * (made + borrowed * made.sum() / possible.sum()) / (possible + borrowed)
    note = f"From {counted(int(whole.sum()), 'day')} of readings"
    if at_limit.sum() > _OFTEN_AT_LIMIT * np.nansum(energy):
        note += ", less the hours at the inverters' limit"
    return tuple(kwh.round(3).tolist()), f"{note}{'' if made.all() else '; other months follow the sun'}."


def _nameplate_kwh(topology: Topology, clear: Floats) -> Known:
    watts = topology.capacity_w()
    if not watts:
        return None, "There are no readings of energy, and no nameplates."
    return tuple(
        (USUAL_YIELD * clear * watts / 1000).round(3).tolist()
    ), "Roughly, from nameplates and the sun."


def _clear_sky_kwh_m2(topology: Topology) -> Floats:
    """On the site's modules, on the middle day of each month."""
    days = [Day.of(topology.site, date(2021, month + 1, 15)) for month in range(MONTHS)]
    planes = topology.plane_shares().items()
    watts = [sum(share * np.nansum(day.clear_sky(plane).total) for plane, share in planes) for day in days]
    return np.multiply(watts, SLOT_S / 3.6e6)


def _by_month(history: History, values: Floats | Flags) -> Floats:
    months = np.array([day.month - 1 for day in history.days], dtype=int)
    return np.bincount(months, values.astype(float), MONTHS).astype(float)
