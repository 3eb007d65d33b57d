"""The plant against its irradiance sensor: which of the two is wrong when they part."""

import statistics
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from heliowatch.pv.arrays import Floats, divide
from heliowatch.pv.robust import median
from heliowatch_analytics.baseline.sky import Sky
from heliowatch_analytics.episodes import Episodes, Subject
from heliowatch_analytics.inputs.day import DAY_S
from heliowatch_analytics.inputs.day_inputs import DayInputs
from heliowatch_analytics.inputs.weather import Irradiance, SensorSeries
from heliowatch_analytics.memory import Table
from heliowatch_analytics.stored_names import stored

DRIFT = 0.07
"""Calibration, spectrum and season move a healthy sensor against a healthy plant by less than this."""
DRIFT_ACROSS_PLANES = 0.2
"""Carrying light over from another plane is right in one season and a tenth out in another."""
IN_STEP = 0.03
"""Within this share, the class of a good pyranometer, plant and sensor agree."""
LEAST_SUN = 20.0
"""Under this elevation [degrees], rows shade each other and frost lies, so plant and sensor part anyway."""
FEWEST_SLOTS = 6
"""A day says something of the sensor from an hour and a half of good sun."""
BASELINE_DAYS = 5
"""So many first days fix how plant and sensor stand to each other."""
APART_DAYS = 3
"""They must be apart so many days running: dew, frost or a bird spoils one or two."""
BEYOND_NAMEPLATE = 1.03
"""Cables and inverters keep a healthy plant some per cent under its nameplate, heat allowed for."""
BEYOND_A_WASH = 0.1
"""A plant that gains more than this share, little by little, has not just been cleaned."""
BRIGHTEST_SKY = 1.15
"""No clear sky is this much brighter than the model of one."""
LEAST_BRIGHTNESS = 0.25
"""Under this share of a clear noon, modules and sensors answer to the spectrum differently."""
SENSOR_MOVED = 0.6
"""The sensor is blamed if it moved against a clear sky by this share of the gap."""
SENSOR_STAYED = 0.25
"""It is cleared if it moved by less than this share."""
GRADUAL_S = 3 * DAY_S
"""A gap that took longer than this to open is no wash or thaw."""


@stored("Seen", "noon level clearness")
class Seen(NamedTuple):
    """level: the plant's output over the sensor's reading.
    clearness: that reading over a clear sky, if the day had one."""

    noon: float
    level: float
    clearness: float


@stored("Agreement", "levels clearnesses apart", relearned=True)
@dataclass
class Agreement:
    """What was seen while plant and sensor were in step, and the days since they parted."""

    levels: list[float] = field(default_factory=list)
    clearnesses: list[float] = field(default_factory=list)
    apart: list[Seen] = field(default_factory=list)

    def agree(self, seen: Seen) -> None:
        # The levels stay as they first were, or a slow drift would be followed all the way.
        self.levels, self.apart = [*self.levels, seen.level][:BASELINE_DAYS], []
        if seen.clearness > 0:
            self.clearnesses = [*self.clearnesses, seen.clearness][-BASELINE_DAYS:]


def drift_subject(sensor: SensorSeries) -> Subject:
    return Subject("sensor_drift", sensor.device.id, None, sensor.field)


def judge_sensor(
    inputs: DayInputs,
    episodes: Episodes,
    agreements: Table[Agreement],
    poa: Irradiance,
    ratio: Floats,
    plant_sky: Sky,
    rated: float | None,
) -> None:
    """A plant can get better, by a wash. So it takes a third opinion to blame the sensor: a clear sky,
    a nameplate that the plant now exceeds, or failing both, a gap that no wash would explain.

    ratio: the plant's output over the sensor's reading in each slot. rated: that ratio at its nameplate.
    """
    day, sensor = inputs.day, poa.sensor
    # Snow stays on sensors, and on the ground it brightens steep modules and passes for cloud from orbit.
    if inputs.after_snow or (inputs.may_snow and not poa.measured):
        return
    least, rated = (DRIFT, rated) if poa.measured else (DRIFT_ACROSS_PLANES, None)
    clear = day.clear_sky(sensor.plane).total
    usable = (plant_sky.brightness >= LEAST_BRIGHTNESS) & (day.sun.elevation > LEAST_SUN) & (ratio > 0)
    if usable.sum() < FEWEST_SLOTS:
        return
    level, cloudless = float(median(ratio[usable])), usable & plant_sky.steady
    clearness = divide(sensor.series.in_slots(), clear)[cloudless]
    seen = Seen(day.noon, level, float(median(clearness)) if cloudless.sum() >= FEWEST_SLOTS else np.nan)
    past, subject = agreements.of(sensor.device.id, sensor.field), drift_subject(sensor)
    episode = episodes.open.get(subject)
    if len(past.levels) < BASELINE_DAYS:
        past.agree(seen)
        return
    error = statistics.median(past.levels) / level - 1
    if abs(error) < IN_STEP:
        episodes.close(subject, day.start)
        past.agree(seen)
        return
    past.apart = [*past.apart[:1], *past.apart[1:][-APART_DAYS:], seen]
    recent = past.apart[-APART_DAYS:]
    errors = [statistics.median(past.levels) / each.level - 1 for each in recent]
    error = statistics.median(errors)
    if episode is None:
        if len(recent) < APART_DAYS or min(map(abs, errors)) < least or min(errors) * max(errors) < 0:
            return
        if not poa.measured and max(errors) - min(errors) > abs(error) / 2:
            return  # A drift is steady, and the error of carrying light across planes is not.
        blame = _blames_sensor(past, recent, error, rated)
        if blame is False and error < 0:
            past.levels, past.apart = [each.level for each in recent], []  # It was washed.
        if not blame:
            return
        episode = episodes.begin(subject, "sensor_drift", past.apart[0].noon, day.evening)
    episode.last_seen, episode.evidence = day.evening, {"field": sensor.field, "error_pct": 100 * error}


def _blames_sensor(past: Agreement, recent: list[Seen], error: float, rated: float | None) -> bool | None:
    """None while nothing can tell."""
    if error < 0 and rated and statistics.median(each.level for each in recent) > BEYOND_NAMEPLATE * rated:
        return True
    clear = [each.clearness for each in recent if each.clearness > 0]
    if clear and past.clearnesses:
        moved = statistics.median(clear) / statistics.median(past.clearnesses) - 1
        if moved / error >= SENSOR_MOVED and (error < 0 or statistics.median(clear) > BRIGHTEST_SKY):
            return True
        return False if moved / error < SENSOR_STAYED else None
    # A wash or a thaw is over in a day or two; a drift takes its time.
    gradual = (
        past.apart[0].level / recent[-1].level < 1 + error / 2
        and recent[0].noon - past.apart[0].noon > GRADUAL_S
    )
    return True if gradual and error < -BEYOND_A_WASH else None
