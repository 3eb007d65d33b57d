"""A sheet of cloud that the wind carries over the field, so that each spot is shaded at its own time."""

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.special import expit

from heliowatch_simulator.chance import Chance, Floats
from heliowatch_simulator.layout import Position

DAY_S = 86_400

_CELLS = 512
_CELL_M = 60.0
_LARGEST_CLOUD_M = 5000.0
# Amplitude against wave number. Turbulence gives 4/3 in a plane; a little more stands for the
# smoothing by the area of a unit's own modules.
_SPECTRAL_SLOPE = 1.85
_EDGE_SOFTNESS = 0.27
_WIND_M_S = (2.0, 9.0)
# A logger that reports seldom reports a mean, here of one look at the sky in each such stretch.
_LOOK_S = 180


class Clouds:
    def __init__(self, chance: Chance, longitude: float) -> None:
        self._chance = chance
        self._solar_offset_s = longitude / 360 * DAY_S
        white = chance.of("sheet").normal(np.arange(_CELLS**2)).reshape(_CELLS, _CELLS)
        waves = np.hypot(np.fft.fftfreq(_CELLS, _CELL_M)[:, None], np.fft.rfftfreq(_CELLS, _CELL_M))
        amplitude = np.hypot(waves, 1 / _LARGEST_CLOUD_M) ** -_SPECTRAL_SLOPE
        sheet = np.fft.irfft2(np.fft.rfft2(white) * amplitude)
        self._sheet = np.pad((sheet - sheet.mean()) / sheet.std(), (0, 1), mode="wrap")

    def sunshine(self, t: Floats, cloudiness: Floats, position: Position, over_s: float) -> Floats:
        """The share of the beam that reaches a spot, as a mean over `over_s` seconds around each moment."""
        day, second = np.divmod(t + self._solar_offset_s, DAY_S)
        looks = max(1, round(over_s / _LOOK_S))
        seconds = second + ((np.arange(looks) + 0.5) / looks - 0.5)[:, None] * over_s
        slowest, fastest = _WIND_M_S
        travelled = seconds * (slowest + (fastest - slowest) * self._chance.of("speed").uniform(day))
        heading = 2 * np.pi * self._chance.of("heading").uniform(day)
        cells = [
            ((metres - travelled * along) / _CELL_M + _CELLS * self._chance.of(axis).uniform(day)) % _CELLS
            for axis, metres, along in (
                ("east", position[0], np.sin(heading)),
                ("north", position[1], np.cos(heading)),
            )
        ]
        thickness = map_coordinates(self._sheet, cells, order=1) + cloudiness
        return np.asarray(expit(-thickness / _EDGE_SOFTNESS).mean(axis=0))
