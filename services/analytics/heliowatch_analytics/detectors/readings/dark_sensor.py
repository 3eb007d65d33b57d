"""An irradiance sensor that shows no daylight: a cut cable, a covered dome, or snow."""

from functools import cached_property

import numpy as np

from heliowatch.pv.arrays import Floats, stretches
from heliowatch.pv.robust import median
from heliowatch.pv.snow import in_snow_season
from heliowatch_analytics.detectors.readings.spells import Faults, Spell, during, reading_after
from heliowatch_analytics.episodes import Subject
from heliowatch_analytics.inputs.cold import DEPTH_CM, SNOWS_C
from heliowatch_analytics.inputs.day import DAY_S, LOW_SUN, SLOTS
from heliowatch_analytics.inputs.day_inputs import DayInputs
from heliowatch_analytics.inputs.feed import NIGHT_SUN, Feed
from heliowatch_analytics.inputs.output import Peak, size_w
from heliowatch_analytics.inputs.series import Series
from heliowatch_analytics.inputs.totals import snow_depths
from heliowatch_analytics.memory import Table

DARK_W_M2 = 1.0
DARK_SUN = 20.0
"""The darkest storm leaves more irradiance than this with the sun that high [degrees]."""
OF_NOON = 0.75
"""Where winter's noon is lower, this share of its elevation stands in."""
NOISE_W_M2 = 25.0
"""An input with nothing on it wanders by less than this. A sensor that rises further sees light."""
RUNNING = 0.15
"""A plant that gives this share of its capacity stands in several times `NOISE_W_M2`."""
WITNESSES = 8
"""So many units are enough to say whether the plant ran."""
HIDDEN_S = 3600.0
"""The values are false after this long, since a storm is over sooner."""
BELIED_S = 2.5 * 3600.0
"""It takes this long where only the plant says so: a storm or a shadow can lie on the sensor alone."""
SURE_S = 4 * 3600.0
"""A person is told after this long: dew or frost has gone by then."""
SNOW_LIES_S = 14 * DAY_S
"""Where it may be under snow, they are told only after this long."""
WARM_NIGHT_C = 6.0
"""No snow stays on a dome through a day and night that are never colder than this."""


class DarkSensors:
    def __init__(self, faults: Faults, inputs: DayInputs, peaks: Table[Peak]) -> None:
        self._faults, self._inputs, self._peaks = faults, inputs, peaks

    def screen(self, feed: Feed, name: str) -> Feed:
        if (series := feed.series(name)) is None:
            return feed
        subject = Subject("dark", feed.device.id, None, name)
        before = self._faults.episodes.open.get(subject)
        times, values, elevation = series.times, series.values, series.timeline.elevation
        noon = float(self._inputs.day.sun.elevation.max())
        high = elevation > max(min(DARK_SUN, OF_NOON * noon), LOW_SUN)
        offset = night_offset(series)
        unlit = values <= np.fmax(offset, 0) + NOISE_W_M2
        lasting = before is not None and before.evidence.get("_lasting", True)
        was_sure, spells = before is not None and before.sure, []
        if lasting or (unlit & high).any():
            # Under a low winter sun, a dull day can be lost in a sensor's noise.
            dark = ((values <= DARK_W_M2) & high) | ((values <= offset) & (elevation > DARK_SUN))
            belied = high & (np.interp(times, self._inputs.day.slots, self._plant_share) >= RUNNING)
            for first, stop in stretches(unlit):
                found = first + np.flatnonzero((dark | belied)[first:stop])
                needed = max(int(np.ceil(HIDDEN_S / series.interval)), 2)
                if np.count_nonzero(dark[first:stop]) < needed:
                    needed = max(int(np.ceil(BELIED_S / series.interval)), 2)
                if lasting and first == 0:
                    start = detected = self._inputs.day.start
                elif len(found) >= needed:
                    start, detected = float(times[found[0]]), float(times[found[needed - 1]])
                else:
                    continue
                evidence = {"field": name, "value": round(float(np.median(values[first:stop])))}
                until = self._inputs.now if stop == len(times) else reading_after(times, stop)
                sure = len(found) * series.interval >= SURE_S
                spells.append(Spell("stuck", start, detected, until, evidence, sure))
                feed = feed.without([name], during(feed, times[first], times[stop - 1]))
        if episode := self._faults.record(subject, spells, quiet_days=1):
            episode.evidence["_lasting"] = spells[-1].until == self._inputs.now
            if spells[-1].start > self._inputs.day.start or "_since" not in episode.evidence:
                episode.evidence |= {"_since": spells[-1].start, "may_be_snow": self._is_snowy}
            if not was_sure and episode.evidence["may_be_snow"]:
                episode.sure = episode.last_seen - episode.evidence["_since"] >= SNOW_LIES_S
        elif before:
            before.evidence["_lasting"] = False
        return feed

    @cached_property
    def _plant_share(self) -> Floats:
        """Of its capacity, in each slot."""
        sized = [
            (feed.power, size)
            for feed in self._inputs.feeds.values()
            if feed.device.is_producer and (size := size_w(self._peaks, feed.device)) and feed.power
        ]
        shares = [power.in_slots() / size for power, size in sized[:WITNESSES]]
        return median(np.array(shares), axis=0) if shares else np.full(SLOTS, np.nan)

    @cached_property
    def _is_snowy(self) -> bool:
        return may_be_snowy(self._inputs)


def may_be_snowy(inputs: DayInputs) -> bool:
    """Bare ground rules out the season, but not a frost: rime covers as well, and has no depth."""
    air = (series for feed in inputs.feeds.values() if (series := feed.series("temp_air")))
    coldest = min((float(series.values.min()) for series in air), default=np.nan)
    depths = snow_depths(inputs)
    if coldest <= SNOWS_C["temp_air"] or any(cm.max() >= DEPTH_CM[0] for cm in depths):
        return True
    season = in_snow_season(inputs.site.latitude, inputs.day.sun.day_of_year)
    return season and not depths and not coldest > WARM_NIGHT_C


def night_offset(irradiance: Series) -> float:
    """The most that it reads with no light, noise included [W/m²]. NaN unless its night is level."""
    night = irradiance.values[irradiance.timeline.elevation < NIGHT_SUN]
    spread = float(night.max() - night.min()) if len(night) > 1 else np.inf
    return float(night.max()) + spread / 2 if spread <= NOISE_W_M2 else np.nan
