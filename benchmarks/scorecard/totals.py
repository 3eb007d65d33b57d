"""Real plants reduced to a total a day, as they are and with faults injected. Labels are model-labelled."""

from datetime import date, timedelta

import numpy as np
import pandas as pd

from benchmarks.scorecard.methods import METHODS
from benchmarks.scorecard.real import WEAK, load
from benchmarks.scorecard.table import Row, share
from heliowatch.pv.snow import in_snow_season
from heliowatch_analytics.batch import analyse

LONG_PLANTS = (
    ("bavaria", False),
    ("colorado", False),
    ("colorado", True),
    ("nevada", False),
    ("nevada", True),
)
"""Each with whether its weather is kept."""
STOPS = {"bavaria": ((date(2012, 8, 10), date(2012, 9, 8)), (date(2012, 12, 5), date.max))}
WHOLE_DAY = 0.9
"""A day with less of the usual readings of its month had a logger gap, which a meter's total would not."""
SLACK = timedelta(days=2)
SPACING_DAYS, LASTS_DAYS = 146, 45
"""Injected drops are this long, and so far apart that none has another a year before it."""


def daily_totals(site, readings, *, weather=False):
    """One `energy` row a day for each inverter, stamped at midnight, beside the weather if asked for."""
    frames = []
    for device in site.devices:
        rows = readings[readings["device"] == device.id]
        if device.kind == "inverter":
            frames.append(_totals(site, rows.set_index("ts")["p_ac"].dropna()).assign(device=device.id))
        elif weather:
            frames.append(rows.dropna(axis=1, how="all"))
    return pd.concat(frames, ignore_index=True)


def _totals(site, power):
    hours = power.index.to_series().diff().median() / pd.Timedelta(hours=1)
    even = power.clip(lower=0).tz_convert(site.tz).resample(pd.Timedelta(hours=hours)).mean()
    days = even.interpolate(limit=2, limit_area="inside").resample("D")
    counts = days.count()
    whole = (counts > 0) & (counts >= WHOLE_DAY * counts.rolling(15, center=True, min_periods=1).median())
    wh = days.sum()[whole] * hours
    return pd.DataFrame({"ts": wh.index.tz_convert("UTC"), "energy": wh.to_numpy(), "interval_s": 86_400.0})


def findings(site, totals):
    return [f for f in analyse(site, totals, daily_job=False).findings if f.kind != "silent"]


def alarms(site, found):
    """Warnings and criticals by the date on which they begin: those that begin together count once."""
    return {f.start.astimezone(site.tz).date(): f for f in found if f.severity != "info"}


def india_totals(data, _):
    site, readings = load(data / "india-plant")
    row = Row("India as daily totals", "both weak inverters; at most 1 other alarm", {})
    cells = []
    for weather in (False, True):
        found = findings(site, daily_totals(site, readings, weather=weather))
        weak = [f for f in found if f.device in WEAK and f.evidence.get("from_the_start")]
        others = alarms(site, [f for f in found if f not in weak])
        cells.append(f"{share(len(weak), len(WEAK))}, {len(others)} other")
        row.faults += [f.summary for f in others.values()]
    row.cells[METHODS[0]] = f"{cells[0]}; with weather {cells[1]}"
    return [row]


def _long_plants(data):
    for name, weather in LONG_PLANTS:
        site, readings = load(data / "long-plants" / name)
        label = f"`{name}` as daily totals{', with weather' if weather else ''}"
        yield label, site, daily_totals(site, readings, weather=weather)


def long_totals(data, _):
    rows = []
    for label, site, totals in _long_plants(data):
        found, stops = findings(site, totals), STOPS.get(site.id, ())
        raised, years = alarms(site, found), (totals["ts"].max() - totals["ts"].min()).days / 365.25
        labelled = [[d for d in raised if first - SLACK <= d <= last] for first, last in stops]
        others = [f for day, f in raised.items() if not any(day in days[:1] for days in labelled)]
        cell = f"{len(others) / years:.1f} ({len(others)} in {years:.1f} years)"
        if stops:
            cell += f"; stops {share(sum(map(bool, labelled)), len(stops))}"
        target = "at most 1 alarm a site-year besides its stops"
        rows.append(Row(label, target, {METHODS[0]: cell}, [f.summary for f in others]))
    return rows


def injected_into_totals(data, rng, rounds=3):
    rows = []
    for label, site, totals in _long_plants(data):
        inverters = [device.id for device in site.devices if device.kind == "inverter"]
        depth = 0.1 if len(inverters) > 1 else 0.25
        row = Row(f"{label}: drops of {100 * depth:.0f} %", "told; winter apart", {})
        delays = {False: [], True: []}
        for _ in range(rounds):
            broken, planted = _with_drops(rng, site, totals, inverters, depth)
            found = [f for f in findings(site, broken) if f.kind in ("underperformance", "string_loss")]
            for device, start, end in planted:
                times = [f.detected for f in found if f.device == device and start <= f.detected <= end]
                winter = any(in_snow_season(site.latitude, (start + 7 * n * SLACK).dayofyear) for n in (0, 1))
                delays[winter].append((min(times) - start).days + 1 if times else np.inf)
                if not times:
                    row.faults.append(f"missed: {device} from {start:%Y-%m-%d}")
        summer, winter = (
            f"{share(sum(d <= 14 for d in days), len(days))} in 14 days, "
            f"{share(sum(d < np.inf for d in days), len(days))} in {LASTS_DAYS}"
            for days in delays.values()
        )
        row.cells[METHODS[0]] = f"{summer}; winter {winter}"
        rows.append(row)
    return rows


def _with_drops(rng, site, totals, inverters, depth):
    """None is planted in a labelled stop or a long gap, where there is nothing to lose."""
    broken, planted = totals.copy(), []
    first = totals["ts"].min() + timedelta(days=LASTS_DAYS + int(rng.integers(SPACING_DAYS)))
    for start in pd.date_range(first, totals["ts"].max(), freq=f"{SPACING_DAYS}D"):
        device, end = str(rng.choice(inverters)), start + timedelta(days=LASTS_DAYS)
        hit = (broken["device"] == device) & broken["ts"].between(start, end)
        if (broken.loc[hit, "energy"] > 0).sum() > 2 * LASTS_DAYS / 3:
            broken.loc[hit, "energy"] *= 1 - depth
            planted.append((device, start, end))
    return broken, planted


CASES = (india_totals, long_totals, injected_into_totals)
