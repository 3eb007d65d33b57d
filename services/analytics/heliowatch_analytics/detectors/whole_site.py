"""The plant against its irradiance sensor: which of the two is wrong when they part."""

import statistics
from dataclasses import dataclass, field

import numpy as np

from heliowatch.pv.arrays import Floats, divide
from heliowatch.pv.robust import median
from heliowatch_analytics.comparison.sky import Sky
from heliowatch_analytics.comparison.unit import Unit
from heliowatch_analytics.episode import Subject
from heliowatch_analytics.observed.light import Sensor
from heliowatch_analytics.today import Today

DRIFT = 0.07
"""Calibration, spectrum and season move a sound sensor against a sound plant by less than this."""
IN_STEP = 0.025
STEADY_SLOTS = 6
BRIGHTEST_SKY = 1.15
"""No clear sky is this much brighter than the model of one."""
LOW_DAYS = 3


@dataclass
class Agreement:
    """On clear days, the plant's output over the sensor's reading, and that reading over a clear sky.

    in_step: both, on the last days when plant and sensor agreed. apart: the days since, with their time.
    """

    in_step: list[tuple[float, float]] = field(default_factory=list)
    apart: list[tuple[float, float, float]] = field(default_factory=list)


@dataclass
class LowDays:
    days: list[tuple[float, float, float]] = field(default_factory=list)
    """The start, performance ratio and energy [kWh] of each."""


def drift_subject(sensor: Sensor) -> Subject:
    return Subject("sensor_drift", sensor.device.id, None, sensor.field)


def judge_sensor(today: Today, sensor: Sensor, ratio: Floats, plant_sky: Sky) -> None:
    """A plant can get better, by a wash. Then the clear sky is the third opinion: it shows which one moved.

    ratio: the plant's output over the sensor's reading in each slot.
    """
    day = today.day
    clear = day.clear_sky(sensor.plane).total
    usable = plant_sky.steady & (clear > 0.6 * clear.max()) & ~np.isnan(ratio)
    if usable.sum() < STEADY_SLOTS:
        return
    level = float(median(ratio[usable]))
    clearness = float(median(divide(sensor.series.in_slots(day), clear)[usable]))
    past, subject = today.memory.of(Agreement, sensor.device.id, sensor.field), drift_subject(sensor)
    if not level > 0:
        return
    if len(past.in_step) < 2:
        past.in_step.append((level, clearness))
        return
    usual_level, usual_clearness = (statistics.median(part) for part in zip(*past.in_step, strict=True))
    error = usual_level / level - 1
    past.apart = [*past.apart[:1], *past.apart[1:][-1:], (day.noon, error, clearness / usual_clearness - 1)]
    episode = today.cases.open.get(subject)
    if abs(error) < (DRIFT / 2 if episode else IN_STEP):
        today.cases.close(subject, day.start)
        past.apart = []
        # The level is left as it was, or a slow drift would be followed all the way.
        past.in_step = [*past.in_step, (level if len(past.in_step) < 5 else usual_level, clearness)][-5:]
        return
    blamed = [abs(e) >= DRIFT and moved / e >= 0.6 for _, e, moved in past.apart[-2:]]
    plausible = error < 0 or clearness > BRIGHTEST_SKY
    if episode is None and blamed == [True, True] and plausible:
        episode = today.cases.begin(subject, "sensor_drift", past.apart[0][0], day.evening)
    if episode:
        episode.last_seen = day.evening
        episode.evidence = {"field": sensor.field, "error_pct": 100 * error}
    elif len(past.apart) > 2 and all(e < -DRIFT and moved / e < 0.3 for _, e, moved in past.apart[-2:]):
        past.in_step, past.apart = [(level, clearness)], []


def judge_performance(today: Today, site: Unit, dirt: float) -> None:
    """A site that was low from the start. `site.level` is its ratio after heat and known faults."""
    subject, limit = site.subject("site_low"), today.limits.performance_ratio
    low = today.memory.of(LowDays)
    if site.level is None or site.rated is None:
        return
    ratio = max(site.level.value, site.past.usual) / site.rated / (1 - dirt)
    episode = today.cases.open.get(subject)
    if ratio >= limit + (0.02 if episode else 0) or (
        not episode and site.subject("decline") in today.cases.open
    ):
        today.cases.close(subject, today.day.start)
        low.days = []
        return
    began = float(today.day.slots[np.argmax(today.day.high_sun)])
    low.days.append((began, ratio, float(site.unclipped_kwh.sum())))
    if episode is None:
        if len(low.days) < LOW_DAYS:
            return
        episode = today.cases.begin(subject, "site_low", low.days[0][0], today.day.evening)
    episode.charge(sum(kwh * max(limit / low_ratio - 1, 0) for _, low_ratio, kwh in low.days))
    episode.last_seen, episode.depth = today.day.evening, max(1 - ratio / limit, 0)
    episode.evidence = {"performance_ratio": ratio, "limit": limit}
    low.days = []
