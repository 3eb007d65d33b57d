"""A day's level for each unit: one robust figure from slots of very unequal worth."""

import math
from dataclasses import replace

import numpy as np

from heliowatch.pv.arrays import Floats, divide, filled
from heliowatch.pv.robust import MAD_TO_SIGMA, median, weighted_median
from heliowatch_analytics.baseline.learned import Level, Trace
from heliowatch_analytics.baseline.sky import Sky
from heliowatch_analytics.baseline.units import Unit
from heliowatch_analytics.inputs.day import SLOT_S, Day

FEWEST_SLOTS = 9
"""A day's level needs three slots in each third."""
CROWD = 5
"""With this many peers, their median is steady, and their scatter shows how patchy the sky was."""
OF_SKY_CHANGE = 0.12
"""When the irradiance changes between readings, about this share of the change does not reach all units
alike.
"""
NEIGHBOUR_LIKENESS = 1.2
"""Errors of successive slots are alike, so they average out more slowly than independent ones."""
OUTLIER_SIGMAS = 1.5
"""Slots further off are pulled in to this many errors, as in Huber's estimator."""
FULL_BRIGHTNESS = 0.55
"""From this share of a clear noon up, offsets and losses no longer part healthy units."""
UNKNOWN_STEP = 0.05
"""The share by which a slot with no neighbours is taken to jump."""
DIMMEST = 0.05
"""The error of a slot stops growing under this share of a clear noon."""
FEWEST_READINGS = 4
"""Of a slow feed, whose slots are interpolated."""
MISFIT_SIGMAS = 3
"""One wild slot counts for no more than this many errors of misfit."""
LEAST_MISFIT = 0.7
"""A day that fits far better than its errors allow was lucky."""
OFFSET_SUNS = 0.012
"""Inverters differ by up to this share of their nameplate in what they use, or misread, when nearly idle."""
WORKING_SUNS = 0.5
"""From this share of full sun up, that is part of a unit's level."""
OF_OFFSET = {"power": 1.0, "current": 0.0, "voltage": 0.4}
"""In gloom the MPP is flat, and each make of inverter settles on another voltage."""
LIKE_SIZES = 1.1
OF_ONE_MODEL = 0.25
"""Inverters within that factor in size are likely of one model, and differ by this share of the offset."""
HALF_ERROR = 0.02
"""Among those, halves of a day that differ by up to this share are noise. Among others they are an offset."""
OFFSET_PRIOR = 4.0
OFFSET_KEPT = 0.97
"""That assumption counts as much as one dull day, and a unit's own days for about a month."""


def offset_share(suns: float, offset: float = OFFSET_SUNS) -> float:
    """How far healthy inverters may part in that share of full sun, beyond what they do in good light."""
    return offset * max(1 / suns - 1 / WORKING_SUNS, 0)


def _with_offset(unit: Unit, level: Level, noon_suns: float, *, is_one_model: bool) -> Level:
    """Less sure in gloom, by as much as the dim half of the unit's days has differed from the bright one.

    A fault takes the same share of both, and so does not pass for an offset.
    """
    (dim, dim_light), (bright, bright_light) = level.halves
    gloom = offset_share(dim_light * noon_suns, 1.0) - offset_share(bright_light * noon_suns, 1.0)
    moment, weight = unit.baseline.offset
    if gloom > 0 and dim > 0 and bright > 0:
        moment, weight = OFFSET_KEPT * moment + gloom * (dim / bright - 1), OFFSET_KEPT * weight + gloom**2
        unit.baseline.offset = moment, weight
    prior, proven = OFFSET_SUNS * OF_OFFSET[unit.quantity], abs(moment)
    if is_one_model:
        prior, proven = OF_ONE_MODEL * prior, max(proven - HALF_ERROR * math.sqrt(weight), 0)
    # The unit is a part of its own reference, which hides up to half of it.
    offset = (2 * proven + OFFSET_PRIOR * prior) / (weight + OFFSET_PRIOR)
    return replace(level, error=math.hypot(level.error, offset_share(level.brightness * noon_suns, offset)))


def slot_weights(ratio: Floats, doubt: Floats, sky: Sky, stride: int, *, sky_matters: bool) -> Floats:
    """The inverse variance of each slot. A cloud crossing the field makes a slot nearly worthless.

    doubt: the error that a slot has even under a steady sky, as a share.
    stride: how many slots there are to a reading; those between are not news.
    """
    relative = divide(ratio, median(ratio)[:, None])
    jumpy = filled(_largest_step(relative, stride), UNKNOWN_STEP) / 2
    if len(ratio) >= CROWD:
        patchy = MAD_TO_SIGMA * median(np.abs(relative - 1), axis=0)
    else:
        patchy = np.fmax.reduce(np.where(np.isnan(ratio), np.nan, jumpy), axis=0)
    cloudy = filled(divide(_largest_step(sky.clearness[None], stride), sky.clearness)) * sky_matters
    variance = (
        doubt**2 / np.clip(sky.brightness, DIMMEST, 1)
        + patchy**2
        + jumpy**2 / 2
        + (OF_SKY_CHANGE * cloudy) ** 2
    )
    return filled(np.where(np.isnan(ratio), 0, 1 / (variance * stride)))


def _largest_step(table: Floats, stride: int) -> Floats:
    ring = np.concatenate([table[:, -stride:], table, table[:, :stride]], axis=1)
    steps = np.abs(ring[:, stride:] - ring[:, :-stride])
    return np.fmax(steps[:, :-stride], steps[:, stride:])


def day_levels(
    ratio: Floats, weight: Floats, brightness: Floats, stride: int, dull_error: float
) -> list[Level | None]:
    """dull_error: how far healthy units part in the dimmest light, where offsets and losses differ."""
    # Half of the slots are night.
    day = (weight > 0).any(axis=0)
    if not day.any():
        return [None] * len(ratio)
    ratio, weight, brightness = ratio[:, day], weight[:, day], brightness[day]
    used = weight > 0
    count = used.sum(axis=1)
    third = 3 * (np.cumsum(used, axis=1) - 1) // np.maximum(count, 1)[:, None]
    irradiance = np.where(used, brightness, np.nan)
    dim = irradiance < median(irradiance)[:, None]
    weights = np.concatenate(
        [weight * part for part in (used, third == 0, third == 1, third == 2, dim, ~dim)]
    )
    values, errors = _robust_means(np.tile(ratio, (6, 1)), weights, stride)
    whole, early, middle, late, in_dim, in_bright = values.reshape(6, -1).tolist()
    # A unit is one of the few that it is set against, which hides a part of how far it strays from them.
    error = (errors * (1 + 2 / len(ratio) * (len(ratio) > 1))).reshape(6, -1).tolist()
    brightnesses = divide(weights @ filled(brightness), weights.sum(axis=1)).reshape(6, -1).tolist()
    return [
        Level(
            whole[n],
            math.hypot(error[0][n], dull_error * max(1 - brightnesses[0][n] / FULL_BRIGHTNESS, 0)),
            ((early[n], error[1][n]), (middle[n], error[2][n]), (late[n], error[3][n])),
            ((in_dim[n], brightnesses[4][n]), (in_bright[n], brightnesses[5][n])),
            brightnesses[0][n],
        )
        if count[n] >= max(FEWEST_SLOTS, FEWEST_READINGS * stride) and whole[n] > 0
        else None
        for n in range(len(ratio))
    ]


def _robust_means(values: Floats, weights: Floats, stride: int) -> tuple[Floats, Floats]:
    """Each row's weighted mean with outliers pulled in, and its error, which grows with a poor fit."""
    centre = weighted_median(values, weights)
    sigmas = filled((divide(values, centre[:, None]) - 1) * np.sqrt(weights * stride))
    pulled = np.clip(sigmas, -OUTLIER_SIGMAS, OUTLIER_SIGMAS)
    total = weights.sum(axis=1)
    mean = centre * (1 + divide((pulled * np.sqrt(weights / stride)).sum(axis=1), total))
    misfit = np.sqrt(
        divide((np.clip(sigmas, -MISFIT_SIGMAS, MISFIT_SIGMAS) ** 2 * weights).sum(axis=1), total)
    )
    return mean, divide(NEIGHBOUR_LIKENESS * np.fmax(misfit, LEAST_MISFIT), np.sqrt(total))


STEADY_ERROR = {"power": 0.01, "current": 0.015, "voltage": 0.003}
"""How far a slot's ratio strays under a steady sky."""
TRACED_DAYS = 5
"""Days kept slot by slot: the longest that a drop takes to be certain, and the day before."""
FACE_ERROR_IN_SUN = 0.2
"""A learned face is right to this share of itself in the sun, and says nothing under cloud."""
MOST_LACKING = 20
"""The deepest shadow leaves a twentieth, so a lower ratio is noise."""


def assess(
    day: Day,
    units: list[Unit],
    ratio: Floats,
    sky: Sky,
    *,
    sunny_only: bool = False,
    bypassed: Floats | float = 1.0,
    unshaded: Floats | float = np.nan,
) -> None:
    """Set each unit's level and trace, and count what its shadows took as explained.

    sunny_only: the reference may face another way, so that diffuse light changes the ratio.
    bypassed: the share of their voltage that shadows have left to strings, which their ratio does not show.
    unshaded: each unit's level without shadows, where these may take all of the day.
    """
    shapes = [unit.baseline.shape for unit in units]
    face, shaded = np.array([shape.face for shape in shapes]), np.array([shape.shaded for shape in shapes])
    needs_sun = np.array([[sunny_only or shape.own_face] for shape in shapes])
    usable = sky.bright & ~shaded & (sky.sunny | ~needs_sun)
    faced = np.where(usable, ratio / face, np.nan)
    doubt = STEADY_ERROR[units[0].quantity] + np.abs(face - 1) * np.where(sky.sunny, FACE_ERROR_IN_SUN, 1.0)
    stride = max(round(max(unit.interval for unit in units) / SLOT_S), 1)
    weight = slot_weights(
        faced, doubt, sky, stride, sky_matters=units[0].string is None and units[0].quantity != "voltage"
    )

    # Under cloud there is no face, as there is no beam.
    course = bypassed * ratio / np.where(sky.sunny | ~day.high_sun, face, 1.0)
    level = np.fmax(median(np.where(shaded | ~sky.bright, np.nan, course)), unshaded)[:, None]
    lacking = np.where(
        day.sun.elevation > 0, filled(np.minimum(divide(level, course), MOST_LACKING), 1.0), 1.0
    )
    levels = day_levels(faced, weight, sky.brightness, stride, 2 * STEADY_ERROR[units[0].quantity])
    # Under broken cloud such shade comes and goes in every slot.
    all_day = np.broadcast_to(np.reshape(unshaded, (-1, 1)) > 0, (len(units), 1))
    levels = [None if held else one for one, held in zip(levels, all_day[:, 0], strict=True)]
    in_shade = np.where(shaded | all_day, lacking, 1.0)
    sizes = [unit.rated or unit.baseline.size for unit in units]
    is_one_model = max(sizes) < LIKE_SIZES * min(sizes) and units[0].quantity == "power"
    for n, (unit, found) in enumerate(zip(units, levels, strict=True)):
        if found and unit.string is None and len(units) > 1:
            found = _with_offset(unit, found, float(sky.clear.total.max()) / 1000, is_one_model=is_one_model)
        unit.level = found
        kwh = unit.unclipped_kwh
        trace = Trace(day.slots, faced[n].copy(), weight[n].copy(), kwh, kwh * (lacking[n] - 1))
        unit.traces[:] = [*unit.traces, trace][-TRACED_DAYS:]
        unit.explained = unit.explained * in_shade[n]


def rescale(unit: Unit, by: float) -> None:
    """Divide today's level and trace, once it is known how far the reference itself has moved."""
    unit.traces[-1].ratio[:] /= by
    if level := unit.level:
        thirds = tuple((third / by, error) for third, error in level.thirds)
        halves = tuple((half / by, irradiance) for half, irradiance in level.halves)
        unit.level = Level(level.value / by, level.error, thirds, halves, level.brightness)
