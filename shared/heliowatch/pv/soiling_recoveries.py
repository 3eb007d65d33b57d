"""Soiling where the light on the modules is only modelled: build-ups that a recovery proves.

Against a clear sky the season moves the index as much as soiling does, and as slowly. But nothing else falls
little by little and comes back at once. So each sudden rise is tried as the end of a build-up, and as the
end of something that began at once, such as a fault or snow. Other days count as clean.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import find_peaks
from scipy.special import log_ndtr, logsumexp, softmax

from heliowatch.pv.arrays import Flags, Floats, filled
from heliowatch.pv.robust import scatter
from heliowatch.pv.soiling_record import Record
from heliowatch.pv.soiling_season import LEAST_SCATTER, SHADES, Column, Season, Solution, likeliest

PROOF, FURTHER_PROOF = 8.0, 5.0
"""[nats] A large cleaning comes on about one day in 150, and the first must then be twenty times likelier
than none. Once the site is known to soil, another need only be about as likely."""
RECORDED = 4.0
"""[nats] What a logged wash or gauged rain takes off those, as the day was not picked to fit."""
GROWING_PROOF = 2.0
"""[nats] For the build-up that goes on, at a site that is known to soil, while the sun is high."""
LOW_SUN = 0.3
"""[cosine of `Record.season`] The ten weeks on either side of the winter solstice."""
RATHER_SOILING = 2.0
"""[nats] Cleanings are this much commoner than faults that came and went with no finding."""
FRONT = 0.015
"""A change of weather that ends a hot or hazy spell moves the output this much against a clear sky."""
DEPTH = 0.15
"""The scale of what a cleaning takes off."""
RATE_SPREAD = 0.5
"""One build-up's rate differs from another's by this share."""
LENGTHS = (15, 22, 32, 45, 60, 80, 100, 125, 150, 180, 220, 270, 365)
"""[days] Of the build-ups that are tried."""
BENDS = (0.01, 1.5)
"""Straight, and slowing to a fifth of its first rate."""
SIDE_DAYS = 6
"""A rise is between so many usable days on each side, which outlast a spell of haze."""
FEWEST_SIDE_DAYS = 3
LEAST_SIGMAS = 2.0
"""A rise or fall under this many of its errors is not tried."""
LONGEST_GAP = 21
"""[days] Across a longer gap, the season or anything else may have made the rise."""
THAW_DAYS = 3
"""A finding's dates may be this far from the step that it explains."""
WASHING_MM = 3.0
"""Less rain seldom makes a rise that shows."""
RAINY_GLOOM = 0.6
"""With no gauge, a day that lost this share of its light to cloud probably had rain. Fog takes less."""
WET_DAY = 0.5
"""[nats] Two such days in five wash the modules."""
ENDING_DAYS = 3
"""So many wet days may belong to the rain that ended a build-up."""
DEEP_SHADE = 0.2
"""Where winter shade takes this much, a few hazy days in a row look like a recovery."""
ROUNDS = 3
"""The build-ups that are found seldom change after so many."""
BEGUN = 0.05
"""A build-up dates from this share of its depth."""


class BuildUp(NamedTuple):
    """column: minus its share of its last depth, on each day. shapes, chances: the courses it may have taken.

    end: the first day without it. is_soiling: else it began at once.
    is_rise: it ended in a rise that no finding, repair or gap explains.
    """

    column: Column
    shapes: Floats
    chances: Floats
    end: int
    is_soiling: bool
    gain: float
    is_rise: bool = True

    @property
    def days(self) -> int:
        return int(np.count_nonzero(self.column.shape))


class Proven(NamedTuple):
    """The solution's sizes are the depths of the build-ups, in their order."""

    build_ups: list[BuildUp]
    solution: Solution

    @property
    def rises(self) -> list[int]:
        """The days of the rises that nothing explains, with a proven build-up before them or not."""
        return [one.end for one in self.build_ups if one.is_rise and one.end < len(self.solution.clean)]

    @property
    def share(self) -> float:
        """Of the days that are in a build-up."""
        return float(
            np.mean(np.any([one.column.shape < 0 for one in self.build_ups if one.is_soiling], axis=0))
        )

    @property
    def deepest(self) -> float:
        sizes = zip(self.build_ups, self.solution.sizes.tolist(), strict=True)
        return max((size for one, size in sizes if one.is_soiling), default=0.0)

    @property
    def recoveries(self) -> list[int]:
        """The first day after each build-up of soiling that has ended."""
        return [one.end for one in self.build_ups if one.is_soiling and one.end < len(self.solution.clean)]


def prove(record: Record, used: Flags, *, presumed: bool = False) -> Proven:
    """presumed: the site is known to soil."""
    found: dict[int, BuildUp] = {}
    changes = list(_changes(record, used))

    def others(than: int | None = None) -> list[Column]:
        return [one.column for place, one in found.items() if place != than]

    # Each round judges every change again, beside all the others and in weather that is better known.
    solution = Season(record, used, SHADES[1], 1.0).solve([])
    for _ in range(ROUNDS):
        season = likeliest(record, used, others(), solution.doubts)
        shaded, before = season.solve(others()).shade < -DEEP_SHADE, set(found)
        for place in changes:
            found.pop(place, None)
            if one := _ending(record, season, others(), place, shaded):
                found[place] = one
        solution = season.solve(others())
        if not (found or before):
            break
    soiling = [one for one in found.values() if one.is_soiling]
    known = presumed or any(one.gain >= PROOF for one in soiling)
    if not known:
        found = {place: one._replace(is_soiling=False) for place, one in found.items()}
    if (known and soiling) or record.basis == "irradiance":
        # Shade may yet turn out to be what lowers an autumn that no spring has mirrored.
        shade = season.shade if soiling and not record.is_modelled else SHADES[-1]
        wary = Season(record, used, shade, season.weather, solution.doubts)
        if soiling and record.is_modelled:
            # A dry season that has come again passes for the season, and shortens the earlier build-ups.
            for _ in range(ROUNDS):
                growing = _growing(record, wary, list(found.values()), by_rate=False)[0]
                for place in [place for place, one in found.items() if one.is_soiling]:
                    again = _ending(record, wary, [*others(place), growing.column], place, shaded)
                    found[place] = again if again and again.is_soiling else found[place]
        growing, is_proven = _growing(record, wary, list(found.values()), by_rate=True)
        if is_proven:
            found[len(used)] = growing
            season = likeliest(record, used, others(), solution.doubts)
    return Proven(list(found.values()), season.solve(others()))


def _changes(record: Record, used: Flags) -> Iterator[int]:
    """The places among the usable days before which the index may have stepped, the plainest first."""
    days, logs = np.flatnonzero(used), np.log(record.index[used])
    padded = np.pad(logs, SIDE_DAYS, constant_values=np.nan)
    sides = sliding_window_view(padded, SIDE_DAYS)
    counts = (~np.isnan(sides)).sum(axis=1)
    means = np.where(counts >= FEWEST_SIDE_DAYS, filled(sides).sum(axis=1) / np.maximum(counts, 1), np.nan)
    rise = filled(means[SIDE_DAYS:] - means[:-SIDE_DAYS])[: len(days)]
    error = max(float(scatter(np.diff(logs))), LEAST_SCATTER) / np.sqrt(SIDE_DAYS / 2)
    logged = {int(place) for place in np.searchsorted(days, np.flatnonzero(record.washed))} - {0, len(days)}
    peaks = [
        find_peaks(sign * rise, LEAST_SIGMAS * error, distance=SIDE_DAYS)[0].tolist() for sign in (1, -1)
    ]
    yield from sorted(logged)
    for place in sorted(peaks[0] + peaks[1], key=lambda place: -abs(rise[place])):
        if all(abs(place - wash) >= FEWEST_SIDE_DAYS for wash in logged):
            yield place


def _ending(
    record: Record, season: Season, others: list[Column], place: int, shaded: Flags
) -> BuildUp | None:
    """What ended before that usable day, if anything did."""
    days = season.days
    last, first = int(days[place - 1]), int(days[place])
    between = slice(last + 1, first + 1)
    washed, rain = record.washed[between], filled(record.rain_mm[between])
    end = last + 1 + int(np.argmax(washed if washed.any() else rain if rain.any() else record.gloom[between]))
    near = slice(max(last - THAW_DAYS, 0), first + THAW_DAYS + 1)
    explained = (record.stepped | record.covered | shaded)[near].any() or first - last > LONGEST_GAP
    gradual, sudden = _shapes(len(record.index), end, LENGTHS)
    # A step that was never undone, either way.
    lasting = np.where(np.arange(len(record.index)) < end, -1.0, 0.0)
    shapes = np.vstack([gradual, sudden, lasting, -lasting])
    recorded = bool(washed.any() or rain.sum() >= WASHING_MM)
    front = [Column(lasting, FRONT)] if record.basis == "clear_sky" and not washed.any() else []
    gains = _gains(season, others + front, [Column(shape, DEPTH) for shape in shapes])
    count, helped = len(gradual), RECORDED * recorded
    gains[:count] -= _rained_on(record, gradual)
    soiling = _mean(gains[:count]) + helped
    fault = float(np.logaddexp(_mean(gains[count:-2]), _mean(gains[-2:]))) - np.log(2) - RATHER_SOILING
    if (washed.any() or not explained) and soiling >= max(fault, FURTHER_PROOF):
        return _build_up(gradual, gains[:count], end, soiling)
    if fault < FURTHER_PROOF:
        return None
    best = count + int(np.argmax(gains[count:]))
    is_rise = not explained and best < len(shapes) - 1
    return BuildUp(Column(shapes[best], DEPTH), shapes[[best]], np.ones(1), end, False, fault, is_rise)


def _growing(record: Record, season: Season, found: list[BuildUp], *, by_rate: bool) -> tuple[BuildUp, bool]:
    """The likeliest build-up since the last recovery, which nothing has ended yet, and whether it is proven.

    by_rate: it is expected to grow as the earlier ones did.
    """
    end, others = len(record.index), [one.column for one in found]
    since = end - max([0, *(one.end for one in found if one.is_soiling), *np.flatnonzero(record.washed)])
    lengths = [*(length for length in LENGTHS if length < since), since]
    gradual, sudden = _shapes(end, end, lengths)
    past = [
        (size, one.days)
        for one, size in zip(found, season.solve(others).sizes, strict=True)
        if one.is_soiling
    ]
    tried = [Column(shape, DEPTH) for shape in gradual]
    if by_rate and past and (rate := np.divide(*np.sum(past, axis=0))) > 0:
        depths = np.repeat(rate * np.array(lengths), len(BENDS))
        tried = [Column(shape, RATE_SPREAD * d, d) for shape, d in zip(gradual, depths, strict=True)]
    gains = _gains(season, others, [*tried, *(Column(shape, DEPTH) for shape in sudden)])
    gains[: len(tried)] -= _rained_on(record, gradual)
    soiling, fault = _mean(gains[: len(tried)]), _mean(gains[len(tried) :]) - RATHER_SOILING
    needed = FURTHER_PROOF if np.cos(record.season[-1]) > LOW_SUN else GROWING_PROOF
    is_proven = soiling >= max(fault, needed if past else PROOF)
    return _build_up(gradual, gains[: len(tried)], end, soiling), is_proven


def _shapes(days: int, end: int, lengths: Sequence[int]) -> tuple[Floats, Floats]:
    """Losses that end on that day, of each length: those that build up, and those that are there at once."""
    each = np.arange(days)
    share = np.maximum(1 - (end - 1 - each) / np.array(lengths)[:, None], 0) * (each < end)
    bends = np.array(BENDS)[:, None]
    return -(np.expm1(-bends * share[:, None]) / np.expm1(-bends)).reshape(-1, days), -1.0 * (share > 0)


def _rained_on(record: Record, shapes: Floats) -> Floats:
    """[nats] Against each build-up: a level that falls through a wet summer is the season's."""
    wet = np.where(np.isnan(record.rain_mm), record.gloom > RAINY_GLOOM, record.rain_mm >= WASHING_MM)
    wet_days: Floats = (shapes < 0) @ wet.astype(float)
    return WET_DAY * np.maximum(wet_days - ENDING_DAYS, 0)


def _gains(season: Season, others: list[Column], tried: list[Column]) -> Floats:
    """A loss cannot be a gain."""
    gains, sizes, errors = season.gains(others, tried)
    beforehand = log_ndtr([one.mean / one.spread for one in tried])
    return np.asarray(gains + log_ndtr(sizes / errors) - beforehand)


def _mean(gains: Floats) -> float:
    return float(logsumexp(gains) - np.log(len(gains)))


def _build_up(shapes: Floats, gains: Floats, end: int, gain: float) -> BuildUp:
    chances = softmax(gains)
    shape = np.minimum(chances @ shapes + BEGUN, 0) / (1 - BEGUN)
    return BuildUp(Column(shape, DEPTH), shapes, chances, end, True, gain)
