"""The three methods, each turning a plant's readings into alarms."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pandas as pd

from heliowatch.pv.arrays import stretches
from heliowatch_analytics.batch import analyse

METHODS = ("Heliowatch", "papers' rules", "plain comparison")
PAPERS_R, PAPERS_PR = 0.95, 0.80
PAPERS_KINDS = {"total_shade": "outage", "dust": "soiling", "pyranometer_shaded": "sensor_fault"}
PLAIN_DROP, PLAIN_DAYS = 0.03, 14
EVENING = timedelta(hours=19)


@dataclass(frozen=True)
class Alarm:
    """kind: None from a rule that does not say what is wrong. told: a person would get a message."""

    kind: str | None
    device: str | None
    string: int | None
    start: pd.Timestamp
    detected: pd.Timestamp
    end: pd.Timestamp | None
    loss_kwh: float | None = None
    told: bool = True
    note: str = ""


def run_all(site, readings):
    analysis = analyse(site, readings, daily_job=False)
    alarms = (heliowatch(analysis), papers_rules(analysis), plain_comparison(site, readings))
    return dict(zip(METHODS, alarms, strict=True))


def heliowatch(analysis):
    return [
        Alarm(
            f.kind,
            f.device,
            f.string,
            f.start,
            f.detected,
            f.end,
            f.loss_kwh,
            f.severity != "info",
            f.summary,
        )
        for f in analysis.findings
    ]


def papers_rules(analysis):
    """An alarm for each run of days with R under 0.95 or PR under 0.80, and each run of a PCE state."""
    alarms, rows = [], {}
    for row in analysis.daily:
        rows.setdefault((row.device, row.string), []).append(row)
    for (device, string), days in rows.items():
        values, limit = (
            [d.r_ratio if device else d.performance_ratio for d in days],
            PAPERS_R if device else PAPERS_PR,
        )
        for first, last in stretches(np.array([value is not None and value < limit for value in values])):
            start, end = days[first].day_start, days[last - 1].day_start + timedelta(days=1)
            alarms.append(Alarm(None, device, string, start, start + EVENING, end))
    for pce in analysis.samples:
        for state, kind in PAPERS_KINDS.items():
            for first, last in stretches(pce.states == state):
                start, end = (pd.Timestamp(pce.power.times[n], unit="s", tz="UTC") for n in (first, last - 1))
                alarms.append(Alarm(kind, pce.device.id, None, start, start, end))
    return alarms


def plain_comparison(site, readings):
    """The daily median of a unit's ratio to its fleet's, 3 % under its last 14 days, two days running."""
    readings = readings.assign(ts=readings["ts"].dt.round("15min"))
    inverters = readings[readings["device"].isin([d.id for d in site.devices if d.kind == "inverter"])]
    power = inverters.pivot_table(index="ts", columns="device", values="p_ac")
    fleets = [power.set_axis([(name, None) for name in power], axis=1)]
    for name, rows in readings.groupby("device"):
        currents = rows.filter(like="i_string_").dropna(axis=1, how="all").groupby(rows["ts"]).mean()
        if currents.shape[1] > 1:
            fleets.append(currents.set_axis([(name, int(c.split("_")[2])) for c in currents], axis=1))
    return [alarm for fleet in fleets for alarm in _plain_alarms(site, fleet)]


def _plain_alarms(site, fleet):
    middle = fleet.median(axis=1)
    ratio = fleet.div(middle, axis=0)[middle > 0.15 * middle.max()]
    daily = ratio.groupby(ratio.index.tz_convert(site.tz).normalize()).median()
    low = daily < (1 - PLAIN_DROP) * daily.shift().rolling(PLAIN_DAYS, min_periods=1).median()
    for (device, string), flags in low.items():
        for first, last in stretches(flags.to_numpy()):
            if last - first >= 2:
                days = daily.index
                yield Alarm(
                    None, device, string, days[first], days[first + 1] + EVENING, days[last - 1] + EVENING
                )
