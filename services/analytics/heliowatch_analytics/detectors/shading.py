"""`shading`: a deficit that comes back at the same sun position, and leaves again."""

from datetime import datetime

import numpy as np

from heliowatch.pv.arrays import Flags, Floats, filled, stretches
from heliowatch.pv.robust import median
from heliowatch.pv.shading import recurring_depth, to_horizon, widen
from heliowatch_analytics.baseline.shapes import FAINT_SHADOW
from heliowatch_analytics.baseline.sky import Sky
from heliowatch_analytics.baseline.units import Unit
from heliowatch_analytics.episodes import Episode, Episodes
from heliowatch_analytics.inputs.day import SLOT_S, SLOTS, Day
from heliowatch_analytics.inputs.day_inputs import DayInputs

NOISES = 3.0
"""A shadow must be this many times deeper than the unit's slots differ from day to day."""
DEEP_SLOTS = 2
"""A shadow lasts half an hour or more: one slot alone may be a cloud."""
LEAST_SHARE = 0.01
"""Of a sunny day's light. Less is a sliver at dawn that nobody would act on."""
CLOCK_ERROR_S = 400.0
"""Loggers' clocks, and the stamping of their means, differ by up to this."""
MAP_STEP = 5
"""The shade map's cells, in degrees of azimuth and of elevation."""
ROW_SHADE_SUN = 20
"""[degrees] Rows are commonly spaced to shade each other only below this elevation."""


def watch(inputs: DayInputs, episodes: Episodes, unit: Unit, sky: Sky, cause: str = "shadow") -> None:
    shape = unit.baseline.shape
    known = episodes.carried_over(unit.subject(cause))
    if not known and not shape.shaded.any():
        return
    # Two sightings are enough while there are no more; after that, the last three must agree.
    of_two, of_three = (recurring_depth(shape.sightings[None], shape.clear[None], n)[0] for n in (2, 3))
    depth = filled(np.where(np.isnan(shape.sightings[2]), of_two, of_three))
    lately = filled(1 - median(shape.sightings, axis=0) / shape.clear) * inputs.day.high_sun
    free = _shadows(inputs.day, np.maximum(depth, 0) * inputs.day.high_sun, lately)
    taken = np.zeros(SLOTS, dtype=bool)
    for episode in known:
        reach = np.zeros(SLOTS, dtype=bool)
        reach[episode.evidence["_slots"]] = True
        own = [slots for slots in free if (slots & widen(widen(reach))).any()]
        free = [slots for slots in free if not any(slots is one for one in own)]
        slots = np.any(own, axis=0) if own else widen(reach) & (lately > FAINT_SHADOW)
        # Two shadows that have grown together go on as the older one.
        if slots.any() and not (slots & taken).any():
            taken |= slots
            _describe(inputs, episode, unit, sky, slots, lately, inputs.day.start)
        else:
            episode.evidence |= episode.evidence.get("_worst", {})
            episodes.close(episode.subject, episode.last_seen)
    if not free:
        return
    least = np.full(SLOTS, max(inputs.thresholds.shade_pct / 100, NOISES * shape.noise))
    if unit.string is None:
        # While the irradiance is changing fast, a clock that is minutes out looks like a shadow.
        least += CLOCK_ERROR_S / SLOT_S * np.abs(np.gradient(np.log(sky.clear.total + 1)))
    for slots in free:
        if ((depth >= least) & slots).sum() >= DEEP_SLOTS and _share(sky, depth, slots) >= LEAST_SHARE:
            sighted = (1 - shape.sightings / shape.clear > FAINT_SHADOW) & slots
            began = float(shape.seen_at[sighted].min())
            subject = unit.subject(cause, f"{inputs.day.date}/{np.argmax(slots)}")
            episode = episodes.begin(subject, cause, began, inputs.day.evening)
            _describe(inputs, episode, unit, sky, slots, lately, 0.0)


def _shadows(day: Day, depth: Floats, lately: Floats) -> list[Flags]:
    """The slots of each shadow. The row in front casts one at both ends of the day."""
    dark = depth > FAINT_SHADOW
    if not dark.any():
        return []
    dark |= np.roll(dark, 1) & np.roll(dark, -1)
    each = np.arange(SLOTS)
    reaches = stretches(dark | (lately > FAINT_SHADOW))
    shadows = [(each >= first) & (each < last) for first, last in reaches if dark[first:last].any()]
    low_sun = day.sun.elevation < ROW_SHADE_SUN
    morning = day.slots < day.noon
    if (
        len(shadows) > 1
        and (shadows[0] & low_sun & morning).any()
        and (shadows[-1] & low_sun & ~morning).any()
    ):
        return [shadows[0] | shadows[-1], *shadows[1:-1]]
    return shadows


def _share(sky: Sky, depth: Floats, slots: Flags) -> float:
    return float((sky.clear.total * depth)[slots].sum() / sky.clear.total.sum())


def _describe(
    inputs: DayInputs, episode: Episode, unit: Unit, sky: Sky, slots: Flags, depth: Floats, since: float
) -> None:
    day, evidence = inputs.day, episode.evidence
    if episode.cause == "shadow":
        edges = to_horizon(widen(widen(slots)), ~np.isnan(unit.baseline.shape.sightings[0]))
        lost = sum(float(t.shade_kwh[edges & (t.slots >= since - SLOT_S)].sum()) for t in unit.traces)
        if unit.unclipped_kwh.any():
            episode.charge(lost)
    seen = slots & (unit.baseline.shape.seen_at[0] >= day.start)
    if seen.any():
        episode.last_seen = min(float(day.slots[seen][-1]), day.evening)
    cells = {(azimuth, elevation): loss for azimuth, elevation, loss in evidence.get("sun_map", [])}
    for slot in np.flatnonzero(slots):
        cell = tuple(
            MAP_STEP * round(angle[slot] / MAP_STEP) for angle in (day.sun.azimuth, day.sun.elevation)
        )
        cells[cell] = round(100 * float(depth[slot]))

    def clock(slot: int, shift: float) -> str:
        return f"{datetime.fromtimestamp(day.slots[slot] + shift, inputs.site.tz):%H:%M}"

    if unit.unshaded > 0 and episode.cause == "shadow" and slots[np.argmax(day.sun.elevation)]:
        evidence["all_day"] = True
    episode.depth = _share(sky, depth, slots) * unit.share_of_device
    evidence |= {
        "hours": [[clock(first, 0), clock(last - 1, SLOT_S)] for first, last in stretches(slots)],
        "season": [
            str(datetime.fromtimestamp(time, inputs.site.tz).date())
            for time in (episode.start, episode.last_seen)
        ],
        "depth_pct": 100 * float(depth[slots].max()),
        "day_share_pct": 100 * _share(sky, depth, slots),
        "sun_azimuth": float(day.sun.azimuth[np.argmax(np.where(slots, depth * sky.clear.total, -1))]),
        "sun_map": [[*cell, loss] for cell, loss in sorted(cells.items())],
        "_slots": np.flatnonzero(slots).tolist(),
    }
    # Once it has gone, it is told as it was at its worst and not as it faded.
    if evidence["day_share_pct"] >= evidence.get("_worst", {}).get("day_share_pct", 0):
        evidence["_worst"] = {
            key: evidence[key] for key in ("hours", "depth_pct", "day_share_pct", "sun_azimuth")
        }
