"""Telling a shadow from a roof face, in a unit's output relative to a reference under direct sun.

Tables have a row for each unit and a column for each quarter of an hour of the day. A plane that
faces another way than the reference differs from it smoothly, all day, in a way that geometry fixes.
A shadow is what is still missing after that, at the same sun position, day after day.
"""

import numpy as np

from heliowatch.pv.arrays import Flags, Floats, divide, filled
from heliowatch.pv.robust import quantile
from heliowatch.pv.sun import ClearSky, SunPath

_LAG = 3
"""Slopes are taken across 45 minutes: longer than noise, shorter than most shadows."""
_FEWEST_SLOPES = 8
_ROUNDS = 8
_NOISE = 0.004
_EXPLAINS = 0.85
"""A face that leaves more than this share of the slopes unexplained was fitted to clouds."""
_DIMMEST_W_M2 = 30.0
"""Shares are taken of at least this irradiance, or they would grow without bound at dawn."""
_GENTLE_SLOPE = 0.2
"""[share over `_LAG`] Gentler terms all weigh alike, or the flattest hour would decide the fit alone."""
_NOON_QUANTILE = 0.6
"""Of what the face leaves of a profile. Above the median, since shadows only lower it."""
_LEAST_FACE = 0.1
"""Of the noon level. A plane that faces away still gets diffuse irradiance, and outputs are divided by it."""


def face_terms(sun: SunPath, sky: ClearSky) -> Floats:
    """Two rows: the share of its light that a plane gains by leaning east, and north. Both are 0 at noon."""
    terms = filled(divide(sun.direction()[:2] * sky.normal, np.maximum(sky.total, _DIMMEST_W_M2)))
    return np.asarray(terms - terms[:, [int(np.argmax(sun.elevation))]])


def fit_faces(profiles: Floats, terms: Floats) -> Floats:
    """The smooth course of each profile that its orientation explains, 1 at noon.

    The fit is to the profile's slopes, by least absolute deviation, so the few steep slopes at a
    shadow's edges do not pull on it, however long the shadow lasts.
    """
    slopes = profiles[:, _LAG:] - profiles[:, :-_LAG]
    design = (terms[:, _LAG:] - terms[:, :-_LAG]).T
    known = ~np.isnan(slopes)
    known &= known.sum(axis=1, keepdims=True) >= _FEWEST_SLOPES
    slopes = np.where(known, slopes, 0.0)
    # Low sun has the steepest terms and the most shadows, and must not outvote the rest of the day.
    trust = known / np.maximum(np.abs(design).sum(axis=1), _GENTLE_SLOPE) ** 2
    lean = np.zeros((len(profiles), 2))
    products, prior = (design[:, :, None] * design[:, None, :]).reshape(-1, 4), 5 * np.eye(2)
    for round_ in range(_ROUNDS):
        weights = trust / (np.maximum(np.abs(slopes - lean @ design.T), _NOISE) if round_ else 0.05)
        normal = (weights @ products).reshape(-1, 2, 2) + prior
        lean = np.linalg.solve(normal, ((weights * slopes) @ design)[..., None])[..., 0]
    misfit, unfitted = (
        (trust**0.5 * np.abs(left)).sum(axis=1) for left in (slopes - lean @ design.T, slopes)
    )
    course = np.where((misfit < _EXPLAINS * unfitted)[:, None], lean @ terms, 0.0)
    at_noon = quantile(profiles - course, _NOON_QUANTILE)[:, None]
    return np.clip(1 + filled(divide(course, at_noon)), _LEAST_FACE, None)


def recurring_depth(sightings: Floats, unshaded: Floats, times: int) -> Floats:
    """The share of light that was missing in every one of the last few sunny sightings.

    sightings: units × sightings (newest first) × columns. NaN where there are fewer than `times`.
    """
    return 1 - divide(sightings[:, :times].max(axis=1), unshaded)


def widen(flags: Flags) -> Flags:
    """Flags with their neighbours on either side, as a shadow's edge moves from day to day."""
    ring = np.concatenate([flags[..., -1:], flags, flags[..., :1]], axis=-1)
    return np.asarray(flags | ring[..., :-2] | ring[..., 2:])


def to_horizon(shaded: Flags, lit: Flags) -> Flags:
    """A shadow that reaches the first or last lit column, carried on through the dim ones beyond."""
    if not (shaded.any() and lit.any()):
        return shaded
    columns, each = np.flatnonzero(lit), np.arange(len(shaded))
    return np.asarray(
        shaded | (shaded[columns[0]] & (each < columns[0])) | (shaded[columns[-1]] & (each > columns[-1]))
    )
