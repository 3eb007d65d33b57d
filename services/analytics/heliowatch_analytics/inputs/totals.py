"""The daily totals of devices that send no usable power, and the weather that each was made in."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta

import numpy as np
from numpy.typing import NDArray

from heliowatch.model.plant import Device
from heliowatch.pv import HORIZONTAL, sun
from heliowatch.pv.arrays import Flags, Floats, divide, filled
from heliowatch.pv.degradation import YEAR_DAYS
from heliowatch.pv.snow import in_snow_season
from heliowatch_analytics.inputs.cold import DEPTH_CM, RARE_DAYS, SNOWS_C
from heliowatch_analytics.inputs.day import DAY_S, SLOT_S, Day
from heliowatch_analytics.inputs.day_inputs import DayInputs
from heliowatch_analytics.inputs.feed import LONGEST_COUNTER_STEP_S, Feed
from heliowatch_analytics.inputs.output import Output
from heliowatch_analytics.inputs.weather import Weather
from heliowatch_analytics.memory import Table
from heliowatch_analytics.stored_names import stored

KEPT_DAYS = 2 * YEAR_DAYS + 60
"""Two earlier years, and the season around them."""
SERIES_READINGS = 4
"""Fewer readings of power in a day are a by-product of the message that brought the total."""
DAY_SLACK = 0.1
"""A total is a day's if it spans one to within this share."""
LIT_SHARE = 0.95
"""A sensor gives the day's irradiation if it saw this share of what a clear sky would have brought."""
RUNNING = 0.1
"""A unit that reached this share of its capacity was neither covered nor in the dark."""

RARE_SNOW, COMMON_SNOW, SNOW_LIES, FROZEN, OTHERS_RAN, UNFIT, LOW = (1 << bit for bit in range(7))
"""The marks of a day. Snow is possible, is likely, or was measured. The air never thawed. Units that send
their power ran. The total says nothing of the unit's level, as in a stop or under snow. A finding explains
its level. They are stored, so a new one goes last.
"""


def _unknown() -> NDArray[np.float32]:
    return np.full((3, KEPT_DAYS), np.nan, np.float32)


@stored("DailyTotals", "last days marks count noted changed snowed was_level series_days", relearned=True)
@dataclass
class Totals:
    """One device's past, with a column for each date up to `last`.

    days: the rows `kwh`, `clear` and `irradiation`.
    count: its counter's last reading: when, in days of daylight, and what [Wh].
    noted: the date, irradiation and marks of the last evening, for a total that comes the next morning.
    changed: when its level last stepped. snowed: when it last seemed to lie under snow.
    was_level: it has been level with its peers, so that any gap now is a drop.
    series_days: when each day began on which it has sent its power since its last total.
    """

    last: date = date.min
    days: NDArray[np.float32] = field(default_factory=_unknown)
    marks: NDArray[np.uint8] = field(default_factory=lambda: np.zeros(KEPT_DAYS, np.uint8))
    count: tuple[float, float] = (0.0, 0.0)
    noted: tuple[date, float, int] = (date.min, math.nan, 0)
    changed: date = date.min
    snowed: date = date.min
    was_level: bool = False
    series_days: tuple[float, ...] = ()

    @property
    def kwh(self) -> Floats:
        return np.asarray(self.days[0], float)

    @property
    def clear(self) -> Floats:
        """The irradiation of its plane under a clear sky [kWh/m²]."""
        return np.asarray(self.days[1], float)

    @property
    def irradiation(self) -> Floats:
        """As measured, less what heat and reflection take [kWh/m²]."""
        return np.asarray(self.days[2], float)

    def marked(self, marks: int) -> Flags:
        return (self.marks & marks) > 0

    def is_marked(self, marks: int) -> bool:
        """Its last day."""
        return bool(self.marks[-1] & marks)

    def column(self, day: date) -> int:
        """The first, for a date that is no longer kept."""
        return max(KEPT_DAYS - 1 - (self.last - day).days, 0)

    def date_of(self, column: int) -> date:
        return self.last - timedelta(days=KEPT_DAYS - 1 - column)

    def add(self, day: date, kwh: float, clear: float, irradiation: float, marks: int) -> None:
        step = min((day - self.last).days, KEPT_DAYS)
        self.days = np.concatenate((self.days[:, step:], _unknown()[:, :step]), axis=1)
        self.marks = np.concatenate((self.marks[step:], np.zeros(step, np.uint8)))
        self.last, self.days[:, -1], self.marks[-1] = day, (kwh, clear, irradiation), marks
        self.series_days = ()


def has_series(output: Output | None) -> bool:
    """Whether the detectors that read power can judge it."""
    if output is None or len(times := output.series.times) < SERIES_READINGS:
        return False
    return bool(times[-1] - times[0] <= LONGEST_COUNTER_STEP_S * (len(times) - 1)) or bool(
        np.median(np.diff(times)) <= LONGEST_COUNTER_STEP_S
    )


def record(
    inputs: DayInputs, table: Table[Totals], weather: Weather, outputs: Mapping[str, Output]
) -> Iterator[tuple[Day, dict[str, float]]]:
    """Adds the new totals to the table, yesterday's and then today's. After each day that has any, gives
    that day, and when each device's total was known.

    Today's are taken from the evening on: before that, one that is stamped at midnight may still grow.
    So is a device's very first, since one that sends its power has few readings in the morning too.
    """
    today, came = inputs.day.date, {}
    for name, feed in inputs.feeds.items():
        is_known = (name,) in table.states
        if not (is_known or inputs.is_evening) or not feed.device.is_producer:
            continue
        if has_series(outputs.get(name)):
            if is_known:
                # Tomorrow's total may be the rise from today's count.
                _of_lifetime_counter(inputs.day, table.of(name), feed)
        elif not feed.fields.keys().isdisjoint(("energy", "energy_today", "energy_total")):
            came[name] = _total(inputs.day, table.of(name), feed)
    if not table.states:
        return
    for day in (today - timedelta(days=1), today)[: 1 + inputs.is_evening]:
        if day == today:
            _note_weather(inputs, table, weather, outputs)
        new = {n: one[1] for n, one in came.items() if one and one[0] == day and table.of(n).last < day}
        if not new:
            continue
        local = Day.of(inputs.site, day)
        for name, kwh in new.items():
            totals, sky = table.of(name), local.clear_sky(inputs.topology.plane(inputs.feeds[name].device))
            noted = totals.noted[1:] if totals.noted[0] == day else (math.nan, _season(inputs, day))
            totals.add(day, kwh, float(sky.total.sum()) * SLOT_S / 3.6e6, *noted)
        yield local, {name: max(float(inputs.feeds[name].times[-1]), local.evening) for name in new}


def _total(day: Day, totals: Totals, feed: Feed) -> tuple[date, float] | None:
    """The date that today's readings complete, and its energy [kWh]."""
    found = (_of_intervals(day, feed), _of_daily_counter(day, feed), _of_lifetime_counter(day, totals, feed))
    return next(((one[0], one[1] / 1000) for one in found if one), None)


def _of_intervals(day: Day, feed: Feed) -> tuple[date, float] | None:
    if feed.intervals is None:
        return None
    _, lengths, energy = feed.intervals
    alone = len(energy) == 1 and "interval_s" not in feed.fields
    return (day.date, float(energy.sum())) if alone or abs(lengths.sum() / DAY_S - 1) <= DAY_SLACK else None


def dated_count(day: Day, feed: Feed) -> float | None:
    """A daily counter's only count, if it is stamped at just midnight: that is a bare date [Wh]."""
    counter = feed.series("energy_today")
    return float(counter.values[-1]) if counter and counter.times[-1] == day.start else None


def _of_daily_counter(day: Day, feed: Feed) -> tuple[date, float] | None:
    """Early in the morning, the count is still yesterday's."""
    if (counter := feed.series("energy_today")) is None:
        return None
    count, passed = float(counter.values[-1]), _daylight_passed(day, float(counter.times[-1]))
    if dated_count(day, feed) is not None or passed >= 1 - DAY_SLACK:
        return day.date, count
    return (day.date - timedelta(days=1), count) if passed <= DAY_SLACK and len(counter.times) == 1 else None


def _of_lifetime_counter(day: Day, totals: Totals, feed: Feed) -> tuple[date, float] | None:
    """The rise belongs to the date that has most of the daylight between the two counts."""
    counter = feed.series("energy_total")
    if counter is None or not counter.values[-1] > 0:
        return None
    (then, before), count = totals.count, float(counter.values[-1])
    now = day.date.toordinal() + _daylight_passed(day, float(counter.times[-1]))
    totals.count = now, count
    if abs(now - then - 1) > DAY_SLACK or count < before:
        return None
    return date.fromordinal(int((then + now) / 2)), count - before


def _daylight_passed(day: Day, time: float) -> float:
    """As a share of the day's clear-sky irradiation."""
    ghi = day.clear_sky(HORIZONTAL).total
    return float(filled(divide(ghi[day.slots <= time].sum(), ghi.sum())))


def snow_depths(inputs: DayInputs) -> list[Floats]:
    """What each of the site's depth sensors has read today, of the values that can be [cm]."""
    read = (gauge.values for feed in inputs.feeds.values() if (gauge := feed.series("snow_depth")))
    return [valid for cm in read if (valid := cm[(cm >= 0) & (cm <= DEPTH_CM[1])]).size]


def _note_weather(
    inputs: DayInputs, table: Table[Totals], weather: Weather, outputs: Mapping[str, Output]
) -> None:
    others_ran = any(
        has_series(output) and np.fmax.reduce(output.slots) > RUNNING * output.capacity[-1] > 0
        for output in outputs.values()
    )
    lies = any(np.median(cm) >= DEPTH_CM[0] for cm in snow_depths(inputs))
    irradiations: dict[tuple[object, ...], float] = {}
    for (name,), totals in table.states.items():
        if device := inputs.topology.device(str(name)):
            marks = RARE_SNOW | COMMON_SNOW | SNOW_LIES if lies else _chance_of_snow(inputs, weather, device)
            key = id(weather.irradiance(device)), device.gamma, device.technology
            if key not in irradiations:
                irradiations[key] = _irradiation(inputs, weather, device)
            totals.noted = inputs.day.date, irradiations[key], marks | others_ran * OTHERS_RAN


def _chance_of_snow(inputs: DayInputs, weather: Weather, device: Device) -> int:
    """A lone temperature may be the day's mean or its highest, so it rules nothing out."""
    season, air = _season(inputs, inputs.day.date), weather.series(device, "temp_air")
    if air and air.values.min() <= SNOWS_C["temp_air"]:
        return season | RARE_SNOW | bool(air.values.max() <= SNOWS_C["temp_air"]) * FROZEN
    return 0 if air and len(air.values) >= SERIES_READINGS else season


def _season(inputs: DayInputs, day: date) -> int:
    latitude, number = inputs.site.latitude, day.timetuple().tm_yday
    rare = in_snow_season(latitude, number, RARE_DAYS)
    return rare * RARE_SNOW | in_snow_season(latitude, number) * COMMON_SNOW


def _irradiation(inputs: DayInputs, weather: Weather, device: Device) -> float:
    """[kWh/m²] A sensor's only value, stamped in the dark, is its mean of the day."""
    if (poa := weather.irradiance(device)) is None:
        return math.nan
    day, plane, read = inputs.day, inputs.topology.plane(device), poa.sensor.series
    if len(read.times) == 1 and read.timeline.elevation[0] < 0:
        shape = day.clear_sky(poa.sensor.plane).total
        spread = filled(divide(read.values[0] * shape, shape.mean()))
        on_plane = sun.poa_from_poa(spread, day.sun, poa.sensor.plane, plane, day.albedo)
        return float(filled(on_plane).sum()) * SLOT_S / 3.6e6
    suns, clear = weather.usable_suns(device, poa), day.clear_sky(plane).total
    seen = float(divide(clear[~np.isnan(suns)].sum(), clear.sum()))
    return float(np.nansum(suns)) * SLOT_S / 3600 / seen if seen >= LIT_SHARE else math.nan
