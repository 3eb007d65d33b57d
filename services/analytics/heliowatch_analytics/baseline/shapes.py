"""Learning each unit's roof face and shadows from the sunny slots of its days."""

import numpy as np

from heliowatch.pv.arrays import Flags, Floats, divide, filled
from heliowatch.pv.robust import median, quantile
from heliowatch.pv.shading import face_terms, fit_faces, recurring_depth, widen
from heliowatch.pv.sun import ClearSky
from heliowatch_analytics.baseline.learned import Shape
from heliowatch_analytics.inputs.day import DAY_S, Day

FAINT_SHADOW = 0.07
"""Slots that lack this share twice running are kept out of a unit's level."""
OWN_FACE = 0.08
"""A unit whose smooth course strays this far from its reference's faces another way."""
STALE_S = 30 * DAY_S
"""By then the sun has moved too far for a sighting to say anything of today."""
BETTER_SLOTS = 0.75
"""The quantile of a day that stays unshaded while shadows take up to three quarters of it."""
NOISE_QUANTILE = 0.75
"""Of the changes between sightings: most of them, but not the edges of shadows."""
HIGH_SUN = 20
OF_NOON = 0.7
"""[degrees, share of noon's] A face is judged above this elevation, where reflection is small."""
NOISE_KEPT = 0.8
NOISE_OF_DAY = 0.2
"""The noise follows about the last five days."""
SHADOW_NOISES = 1.5
"""A noisy unit's slot is shaded only when it lacks this many times its noise."""
FEW_PEERS = 4
UNSHADED_PEERS = 0.85
"""Of a few peers the best is unshaded. Of more, this quantile is, as the best may be an outlier."""


def unshaded_level(ratio: Floats, sunny: Flags) -> Floats:
    """Each row's level in its better slots, as shadows only ever take away."""
    return np.fmax(quantile(np.where(sunny, ratio, np.nan), BETTER_SLOTS), median(ratio))[:, None]


def facing_slots(day: Day) -> Flags:
    """Those in which a unit's course tells which way it faces."""
    return np.asarray(day.sun.elevation > min(HIGH_SUN, OF_NOON * day.sun.elevation.max()))


def learn_shapes(
    day: Day,
    shapes: list[Shape],
    ratio: Floats,
    sunny: Flags,
    sky: ClearSky,
    unshaded: Floats | float = np.nan,
) -> None:
    """Take in today's ratios, a row for each shape. Several rows are peers of each other.

    unshaded: each row's level without shadows, where these may take all of the day.
    """
    seen = sunny & ~np.isnan(ratio)
    if not seen.any():
        return
    seen_at = np.array([shape.seen_at for shape in shapes])
    earlier = np.array([shape.sightings for shape in shapes])
    earlier[day.start - seen_at > STALE_S] = np.nan
    face, terms = np.array([shape.face for shape in shapes]), face_terms(day.sun, sky)
    # The face and today's level each depend on the other, and a new unit has no face to start from.
    for _ in range(2 if np.isnan(earlier).all(axis=(1, 2)).any() else 1):
        fresh = divide(ratio, unshaded_level(ratio / face, sunny))
        face = fit_faces(median(_pushed(earlier, fresh, seen), axis=1), terms)
        # A mean of 1 over the day, so that learning a face does not move a unit's level.
        face /= np.average(face, axis=1, weights=sky.total**2)[:, None]
    # Such shade is smooth enough to pass for a face.
    face = np.where(np.reshape(unshaded, (-1, 1)) > 0, 1.0, face)
    fresh = divide(ratio, np.fmax(unshaded_level(ratio / face, sunny), np.reshape(unshaded, (-1, 1))))
    sightings, seen_at = _pushed(earlier, fresh, seen), _pushed(seen_at, day.slots, seen)

    course = median(sightings, axis=1) / face
    level = filled(median(np.where(course > 1 - FAINT_SHADOW, course, np.nan)), 1.0)[:, None]
    clear = face * level * _common_shadow(divide(sightings[:, :2].min(axis=1), face * level))
    depth = recurring_depth(sightings, clear, 2)
    change = np.where(seen, np.abs(fresh - earlier[:, 0]), np.nan)
    noise = quantile(change, NOISE_QUANTILE)
    strays = np.abs(face - 1)[:, facing_slots(day)]
    for n, shape in enumerate(shapes):
        shape.sightings, shape.seen_at = sightings[n].copy(), seen_at[n].copy()
        shape.face, shape.clear = face[n].copy(), clear[n].copy()
        shape.own_face = bool(strays[n].max(initial=0) > OWN_FACE)
        if not np.isnan(noise[n]):
            shape.noise = (
                NOISE_KEPT * shape.noise + NOISE_OF_DAY * noise[n] if shape.noise else float(noise[n])
            )
        shape.shaded = widen(depth[n] > min(max(FAINT_SHADOW, SHADOW_NOISES * shape.noise), 2 * FAINT_SHADOW))


def _pushed(stack: Floats, newest: Floats, where: Flags) -> Floats:
    shifted = np.concatenate([np.broadcast_to(newest, where.shape)[:, None], stack[:, :-1]], axis=1)
    return np.where(where[:, None], shifted, stack)


def _common_shadow(course: Floats) -> Floats | float:
    """When half the peers or more are shaded, so is their median, and the others seem to gain."""
    if len(course) < 2:
        return 1.0
    gain = filled(quantile(course, 1.0 if len(course) <= FEW_PEERS else UNSHADED_PEERS, axis=0), 1.0)
    rest = filled(median(course, axis=0), 1.0)
    return np.where((gain > 1 + FAINT_SHADOW) & (gain - rest > FAINT_SHADOW), gain, 1.0)
