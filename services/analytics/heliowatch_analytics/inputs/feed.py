"""What one device sent in a day, and the quantities that follow from it."""

from collections.abc import Collection, Iterable
from functools import cached_property, lru_cache

import numpy as np

from heliowatch.model.plant import Device
from heliowatch.pv.arrays import Flags, Floats
from heliowatch.pv.energy import LONGEST_INTERVAL_S, counter_progress, finest_intervals, sampling_interval
from heliowatch_analytics.inputs.series import Series, Timeline

COUNTER_STEP_S = 1800
"""Power is taken from a counter over at least this long, or the counter's rounding would be all of it."""
LONGEST_COUNTER_STEP_S = 1.5 * LONGEST_INTERVAL_S
"""A longer step between counts has missed one, and its mean is no power."""
COUNTERS = ("energy_today", "energy_total")
NIGHT_SUN = -6.0
"""[degrees] The end of civil twilight, after which no module gives power."""
NIGHT_SHARE = 0.05
"""No meter's offset reaches this share of a unit's capacity."""
_PRODUCED = ("p_ac", "p_dc", "v_dc", "i_dc", "i_string_", "v_string_", *COUNTERS)
"""How the fields begin that tell of a device's output."""


class Feed:
    def __init__(self, device: Device, timeline: Timeline, columns: dict[str, Floats]) -> None:
        self.device, self.timeline = device, timeline
        self.times, self.interval = timeline.times, timeline.interval
        self.fields = columns
        self._of_field: dict[str, Series | None] = {}
        self.ahead_s = 0.0
        """How far its clock is ahead. Its readings are that much older than their stamps said."""

    @property
    def produced(self) -> list[str]:
        """Its fields that tell of its output."""
        return [name for name in self.fields if name.startswith(_PRODUCED) or name == "energy"]

    def without(self, names: Iterable[str], hidden: Flags) -> "Feed":
        """The same, but for those values, which are known to be false."""
        return self.replacing({name: np.where(hidden, np.nan, self.fields[name]) for name in names})

    def replacing(self, columns: dict[str, Floats], dropped: Collection[str] = ()) -> "Feed":
        kept = {name: values for name, values in (self.fields | columns).items() if name not in dropped}
        feed = Feed(self.device, self.timeline, kept)
        feed.ahead_s = self.ahead_s
        return feed

    def at_times(self, times: Floats, interval: float) -> "Feed":
        """The same readings at other times, in the same order."""
        return Feed(self.device, Timeline(self.timeline.day, times, interval), self.fields)

    def earlier_by(self, seconds: float) -> "Feed":
        """Without the readings that then fall on another day, unless that is all of them."""
        times, day = self.times - seconds, self.timeline.day
        kept = (times >= day.start) & (times < day.end)
        if not kept.any():
            return self
        columns = {name: values[kept] for name, values in self.fields.items()}
        feed = Feed(self.device, Timeline(day, times[kept], self.interval), columns)
        feed.ahead_s = seconds
        return feed

    def series(self, name: str) -> Series | None:
        if name not in self._of_field:
            self._of_field[name] = self._series(self.fields.get(name))
        return self._of_field[name]

    def numbered(self, stem: str) -> dict[int, Floats]:
        """The columns `<stem>_<n>`, by n."""
        return {n: self.fields[name] for n, name in _numbered(tuple(self.fields), stem)}

    @cached_property
    def string_currents(self) -> dict[int, Series]:
        return self._each(self.numbered("i_string"))

    @cached_property
    def string_voltages(self) -> dict[int, Series]:
        return self._each(self.numbered("v_string"))

    @cached_property
    def current(self) -> Series | None:
        currents = list(self.numbered("i_string").values())
        return self._fullest(self.fields.get("i_dc"), _total(currents))

    @cached_property
    def dc_power(self) -> Series | None:
        """[W]"""
        if "p_dc" in self.fields:
            return self.series("p_dc")
        voltage, voltages = self.fields.get("v_dc"), self.numbered("v_string")
        if voltage is not None and "i_dc" in self.fields:
            return self._series(voltage * self.fields["i_dc"])
        pairs = [(amps, voltages.get(n, voltage)) for n, amps in self.numbered("i_string").items()]
        return self._series(_total([amps * volts for amps, volts in pairs if volts is not None]))

    @cached_property
    def power(self) -> Series | None:
        """What it delivers [W]: AC where it says, and from its energy where that is all there is."""
        ac, dc = self.series("p_ac"), self.dc_power
        if ac and not (dc and len(dc.times) > 2 * len(ac.times)):
            return ac
        return dc or self._power_from_intervals() or self._power_from_counter()

    @cached_property
    def intervals(self) -> tuple[Floats, Floats, Floats] | None:
        """The start, length [s] and energy [Wh] of each interval that counts."""
        if "energy" not in self.fields:
            return None
        known = ~np.isnan(self.fields["energy"])
        if not known.any():
            return None
        starts = self.times[known]
        stated = self.fields.get("interval_s", np.full(len(self.times), np.nan))[known]
        lengths = np.where(np.isnan(stated), sampling_interval(starts, self.interval), stated)
        finest = finest_intervals(starts, lengths)
        return starts[finest], lengths[finest], self.fields["energy"][known][finest]

    @property
    def most_w(self) -> float:
        return 2 * (self.device.peak_w or np.inf)

    def _power_from_intervals(self) -> Series | None:
        if self.intervals is None:
            return None
        starts, lengths, energy = (part[self.intervals[1] <= LONGEST_INTERVAL_S] for part in self.intervals)
        if len(starts) == 0:
            return None
        return self._apart(starts + lengths / 2, 3600 * energy / lengths, float(np.median(lengths)))

    def _power_from_counter(self) -> Series | None:
        counter = self.series("energy_today") or self.series("energy_total")
        if counter is None:
            return None
        progress = counter_progress(counter.times, counter.values, self.most_w)
        times, progress = counter.times[~np.isnan(progress)], progress[~np.isnan(progress)]
        firsts = np.unique(times // COUNTER_STEP_S, return_index=True)[1]
        steps, gains = np.diff(times[firsts]), np.diff(progress[firsts])
        usable = (steps >= COUNTER_STEP_S / 2) & (steps <= LONGEST_COUNTER_STEP_S)
        if not usable.any():
            return None
        middles = times[firsts][1:] - steps / 2
        return self._apart(middles[usable], (3600 * gains / steps)[usable], float(np.median(steps[usable])))

    def _series(self, values: Floats | None) -> Series | None:
        if values is None:
            return None
        unknown = np.isnan(values)
        if not np.count_nonzero(unknown):
            return Series(self.timeline, values)
        times = self.times[~unknown]
        return (
            self._apart(times, values[~unknown], sampling_interval(times, self.interval))
            if len(times)
            else None
        )

    def _apart(self, times: Floats, values: Floats, interval: float) -> Series:
        """A series with other times than the feed's."""
        return Series(Timeline(self.timeline.day, times, interval), values)

    def _each(self, columns: dict[int, Floats]) -> dict[int, Series]:
        return {n: series for n, values in columns.items() if (series := self._series(values))}

    def _fullest(self, *choices: Floats | None) -> Series | None:
        found = [series for values in choices if (series := self._series(values))]
        return max(found, key=lambda series: len(series.times), default=None)


@lru_cache(maxsize=1024)
def _numbered(names: tuple[str, ...], stem: str) -> list[tuple[int, str]]:
    return sorted((int(name[len(stem) + 1 :]), name) for name in names if name.startswith(stem + "_"))


def _total(parts: list[Floats]) -> Floats | None:
    return np.sum(parts, axis=0) if parts else None
