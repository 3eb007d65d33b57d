"""What keeps light from a string: shadows, dirt and snow."""

from dataclasses import dataclass

import numpy as np
from pvlib import shading

from heliowatch_simulator.chance import Floats
from heliowatch_simulator.clouds import DAY_S
from heliowatch_simulator.faults import (
    EvenDirt,
    Fault,
    RowShadow,
    ShadedSensor,
    Snow,
    TreeShadow,
    UnevenDirt,
    WallShadow,
)
from heliowatch_simulator.layout import Plane
from heliowatch_simulator.weather import Sky

_THROUGH_SNOW = 0.02
_THROUGH_LEAVES = 0.15
# Degrees that the sun moves while a shadow creeps from the first module to the last.
_CREEP_DEG = 8.0
# Rows are two modules high, in landscape, so a shadow climbs them one bypass diode in six at a time.
_DIODES_UP_A_ROW = 6


@dataclass(frozen=True)
class Cover:
    """share: how much of the string it lies on. beam, diffuse: how much of each gets through it."""

    share: Floats
    beam: Floats | float
    diffuse: Floats | float = 1.0


def snow_cover(share: Floats) -> Cover:
    return Cover(share, _THROUGH_SNOW, _THROUGH_SNOW)


def cover_of(fault: Fault, period: tuple[float, float], sky: Sky, plane: Plane) -> Cover | None:
    start, end = period
    active = ((sky.t >= start) & (sky.t < end)).astype(np.float64)
    match fault:
        case RowShadow():
            return Cover(active * _behind_row(fault, sky, plane), 0.0)
        case TreeShadow():
            return Cover(active * fault.share * behind_crown(fault, sky), _THROUGH_LEAVES)
        case WallShadow():
            return Cover(active * fault.share * _behind_wall(fault, sky), 0.0)
        case EvenDirt() | UnevenDirt():
            built = np.clip((sky.t - start) / max(fault.build_days * DAY_S, 1e-3), 0, 1)
            through = 1 - fault.loss * built
            return Cover(active * (fault.share if isinstance(fault, UnevenDirt) else 1), through, through)
        case Snow():
            return snow_cover(active * fault.share)
    return None


def behind_crown(obstacle: TreeShadow | ShadedSensor, sky: Sky) -> Floats:
    """1 while the sun is well behind the obstacle and 0 while it is clear of it."""
    aside = np.abs((sky.azimuth - obstacle.azimuth + 180) % 360 - 180)
    depth = np.minimum(obstacle.width / 2 - aside, obstacle.elevation - (90 - sky.zenith))
    return np.asarray(np.clip(depth / _CREEP_DEG, 0, 1))


def _behind_wall(wall: WallShadow, sky: Sky) -> Floats:
    from_overhead = shading.projected_solar_zenith_angle(sky.zenith, sky.azimuth, 0, wall.azimuth - 90)
    return np.asarray(np.clip((wall.elevation - (90 - from_overhead)) / _CREEP_DEG, 0, 1))


def _behind_row(row: RowShadow, sky: Sky, plane: Plane) -> Floats:
    height = shading.shaded_fraction1d(
        sky.zenith, sky.azimuth, plane.azimuth - 90, plane.tilt, collector_width=row.ground_cover, pitch=1
    )
    return np.asarray(np.ceil(height * _DIODES_UP_A_ROW) / _DIODES_UP_A_ROW)
