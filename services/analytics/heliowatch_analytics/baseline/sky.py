"""Which slots had enough light to compare units in, and which had direct sun."""

from dataclasses import dataclass

import numpy as np

from heliowatch.pv.arrays import Flags, Floats, divide
from heliowatch.pv.robust import quantile
from heliowatch.pv.sun import ClearSky
from heliowatch_analytics.inputs.day import Day
from heliowatch_analytics.stored_names import stored

DULL = 0.12
"""Under this share of a clear noon, offsets and start-up losses swamp any fault."""
SUNNY = 0.62
"""Above this share of a clear sky, most of the irradiance is beam and casts shadows."""
DIMMEST_CLEAR = 0.65 / 1000
"""The share of nameplate for each W/m² of the clear-sky model that even a hot, hazy clear day gives."""
FADING = 0.99
"""The brightest sky seen is forgotten by this much a day, to follow seasons and soiling."""
CALM_BEND = 0.12
"""The share by which clearness bends over three slots under thin cloud at most."""
STEADY_BEND = 0.025
"""The same under a cloudless sky, from noise alone."""
MIDDAY = 0.5
CLEAR_QUANTILE = 0.85
"""A day's clearness is this quantile of the slots above that share of noon: cloud edges are brighter
still.
"""


@stored("Brightest", "clearness", relearned=True)
@dataclass
class Brightest:
    clearness: float = 0.0


@dataclass(frozen=True)
class Sky:
    """brightness: the share of a clear noon. clearness: the share of a clear sky at that time."""

    clear: ClearSky
    brightness: Floats
    clearness: Floats

    @property
    def bright(self) -> Flags:
        return self.brightness >= DULL

    @property
    def sunny(self) -> Flags:
        return self.bright & (self.clearness >= SUNNY)

    @property
    def calm(self) -> Flags:
        """Sunny, and not just a gap in broken cloud, which may miss a unit some way off."""
        return self._smoother_than(CALM_BEND)

    @property
    def steady(self) -> Flags:
        """Sunny, and too smooth from slot to slot for any cloud."""
        return self._smoother_than(STEADY_BEND)

    def _smoother_than(self, share: float) -> Flags:
        bend = np.abs(np.diff(self.clearness, 2, prepend=np.nan, append=np.nan))
        return self.sunny & (bend < share * self.clearness)


def read_sky(
    day: Day, clear: ClearSky, output: Floats, brightest: Brightest, *, in_suns: bool = False
) -> Sky:
    """From any output that follows the irradiance, in any unit: the brightest of it is taken for a clear sky.

    in_suns: the output is a share of nameplate, so a first overcast day need not pass for a clear one.
    """
    clearness = divide(np.where(day.high_sun, output, np.nan), clear.total)
    high = quantile(np.where(clear.total >= MIDDAY * clear.total.max(), clearness, np.nan), CLEAR_QUANTILE)
    brightest.clearness = float(np.fmax(max(brightest.clearness * FADING, DIMMEST_CLEAR * in_suns), high))
    clearness = divide(clearness, brightest.clearness)
    return Sky(clear, divide(clearness * clear.total, float(clear.total.max())), clearness)
