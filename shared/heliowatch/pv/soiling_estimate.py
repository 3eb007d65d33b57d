"""The daily soiling ratio of a whole record, from one index a day, and what it says of cleanings.

Two calculations take turns. `soiling_cleanings` finds the cleanings, given the clean output;
`soiling_smoother` finds the clean output, the dirt and their uncertainty, given the cleanings.
The result stands only if it explains the days better than a plant with no dirt at all.

That takes dust to settle all year. Where the light is only modelled, `soiling_recoveries` must first have
shown as much, and otherwise gives the estimate itself.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from heliowatch.pv.arrays import Flags, Floats, divide, filled, stretches
from heliowatch.pv.degradation import YEAR_DAYS
from heliowatch.pv.robust import quantile
from heliowatch.pv.soiling_fit import Fit
from heliowatch.pv.soiling_record import DEEPEST, MEAN_YEAR_DAYS, Basis, Dust, Record
from heliowatch.pv.soiling_recoveries import LOW_SUN, RATE_SPREAD, Proven, prove
from heliowatch.pv.soiling_season import Column, likeliest
from heliowatch.pv.soiling_smoother import OVERCAST_FROM, Draws, Smoother

DAYS_NEEDED: dict[Basis, int] = {"station": 5, "irradiance": 14, "clear_sky": 21}
PROOF = 3.0
"""Dirt must be this much likelier than none [nats]: twenty to one."""
SLOW_RATE, SLOW_PROOF = 2e-4, 8.0
"""Dirt that builds up more slowly than this is easily mimicked by a drifting sensor, and needs more."""
PRESUMED_PROOF = -1.0
"""Where it is known to settle on the modules all around, a record must tell against it: three to one."""
BEND_PROOF = 1.0
"""A build-up that levels off must be this much likelier than a straight one."""
PAIRS = 50
SIGMAS: dict[Basis, float] = {"station": 1.96, "irradiance": 1.96, "clear_sky": 2.8}
"""For 95 %. Against a clear sky the cleanings themselves are in doubt, which the smoother does not know."""
UNSEEN: dict[Basis, float] = {"station": 0.0, "irradiance": 0.02, "clear_sky": 0.08}
"""The depth of dirt that can hide in the noise."""
DIP = 0.1
DIP_DAYS: dict[Basis, int] = {"station": 2, "irradiance": 3, "clear_sky": 8}
"""A day this far under the best of so many on each side saw snow, a shadow, a stop or a sheet of cloud."""
CLOUD_SHEET = 0.45
"""Against a clear sky, so did one this far under its season's best, or this gloomy."""
TRANSPOSED_GLOOM = 0.25
"""Irradiance from another plane is a guess at the diffuse light, so only days with less cloud count."""
SUMMER_DAYS = 60
"""So many usable days under a high sun show whether dust settles all year."""
SHADED = 0.05
SENSORS_SEASON = 0.07
"""Spectrum, reflection and heat move the output against a sensor in its plane by less than these."""
PLAIN_RISE = 0.04
"""A smaller rise of the ratio may be the weather's."""
SAWTOOTH_DAYS = 120
"""A shorter record cannot hold a row of large cleanings in different seasons."""
MOST_DAYS = 0.5
"""Build-ups on more than this share of the days are longer than a dry season."""
REPEATS = 3
"""So many recoveries show dust that keeps settling. Two may be the rains that end one dry season."""
UNEVEN = 0.1
"""Dust does not fall evenly: a build-up strays from a smooth course by this share of its depth."""
_RAINS_MM = np.geomspace(0.5, 1000, 40)
"""The values of `Dust.rain_mm` that are tried on the recoveries."""
DAYS_AT_ONCE = 3000
"""Records are fitted side by side up to this many days in all, which still fit in a processor's cache."""
LEAST_RISE = 0.005
"""A smaller rise of the ratio is not worth calling a cleaning."""
DRY = 0.97
"""A day that leaves this share of the dirt cleaned nothing."""
FEWEST_DRY_DAYS = 3
"""A slope over fewer is mostly noise."""
SPOILT = 0.02
"""A day this far under the ratio on either side saw a bird or a shadow, and would tilt a short slope."""
RAINY_MM = 1.0
"""The usual definition of a rainy day in climate tables."""
WITNESS_DAYS = 14
"""A wash is judged only by days this near to it, on both sides."""


@dataclass(frozen=True)
class Estimate:
    """Arrays run over the record's days.

    soiled: whether dirt could be told from the noise. If not, `ratio` is 1 and `low` says what could hide.
    kept: the share of the dirt that each day left. clean: the index with no dirt. used: the days that count.
    """

    soiled: bool
    ratio: Floats
    low: Floats
    high: Floats
    kept: Floats
    clean: Floats
    used: Flags
    dust: Dust[float]
    draws: Draws


def usable(record: Record) -> Flags:
    logs = np.log(np.where(record.covered, np.nan, record.index))
    known = logs > quantile(logs, 0.9) - DEEPEST
    if record.basis == "clear_sky" and known.any():
        season = sliding_window_view(np.pad(logs, 45, constant_values=np.nan), 91)
        known &= (record.gloom < CLOUD_SHEET) & (logs > np.fmax.reduce(season, axis=1) - CLOUD_SHEET)
    if record.basis == "irradiance" and record.transposed:
        known &= record.gloom < TRANSPOSED_GLOOM
    if known.sum() > 1:
        reach = DIP_DAYS[record.basis]
        # Mirrored, so that a fall in the newest days must last a while before it is believed.
        best = sliding_window_view(np.pad(logs[known], reach, mode="reflect"), reach + 1).max(axis=1)
        known[known] = logs[known] > np.minimum(best[:-reach], best[reach:]) - DIP
    return np.asarray(known)


def estimate(record: Record) -> Estimate | None:
    """None with fewer usable days than `DAYS_NEEDED`."""
    return next(estimates([record]))[1]


def estimates(records: Sequence[Record], *, presumed: bool = False) -> Iterator[tuple[int, Estimate | None]]:
    """Each record's position and `estimate`, in any order, and much sooner than one by one.

    presumed: dirt has been shown on most of their neighbours.
    """
    used = [usable(record) for record in records]
    alike: dict[tuple[Basis, int, bool, bool], list[int]] = {}
    proofs: dict[int, Proven] = {}
    for n, record in enumerate(records):
        if used[n].sum() < DAYS_NEEDED[record.basis]:
            yield n, None
            continue
        if record.is_modelled:
            proofs[n] = prove(record, used[n], presumed=presumed)
            if not proofs[n].rises and len(record.index) < SAWTOOTH_DAYS:
                yield n, _by_recoveries(used[n], record, proofs.pop(n))
                continue
        rained = bool((record.rain_mm > 0).any())
        alike.setdefault((record.basis, len(record.index), rained, _is_ambiguous(record)), []).append(n)
    for (_, days, _, _), members in alike.items():
        size = max(DAYS_AT_ONCE // days, 1)
        for first in range(0, len(members), size):
            batch = members[first : first + size]
            found = _side_by_side([records[n] for n in batch], np.stack([used[n] for n in batch]), presumed)
            for n, steady in zip(batch, found, strict=True):
                if proven := proofs.pop(n, None):
                    holds = _holds(records[n], steady, proven)
                    yield n, steady if holds else _by_recoveries(used[n], records[n], proven)
                else:
                    is_station = records[n].basis == "station"
                    yield n, steady if is_station else _second_opinion(records[n], steady, presumed)


def _second_opinion(record: Record, steady: Estimate, presumed: bool) -> Estimate:
    """steady: with dust that settles all year, which explains neither winter shade nor one dry season.

    It takes the first for soiling, and makes up for the second with a season that no sensor has.
    """
    used, winter = steady.used, np.cos(record.season)
    low_sun = used & (winter > LOW_SUN)
    # In a record of one autumn, nothing tells a lengthening shadow from dust.
    mirrored = (np.sin(record.season[low_sun]) > 0).any() or (used & (winter < 0)).sum() >= SUMMER_DAYS
    strained = _is_strained(record, steady)
    if not (steady.soiled and (strained or (mirrored and (steady.ratio[low_sun] < 1 - SHADED).any()))):
        return steady
    proven = prove(record, used, presumed=presumed)
    if _holds(record, steady, proven):
        return steady
    other = _by_recoveries(used, record, proven)
    shaded = mirrored and proven.solution.shade[used].min() < -SHADED
    return other if shaded or (strained and other.soiled) else steady


def _is_strained(record: Record, found: Estimate) -> bool:
    """Whether its clean output, ageing and faults aside, moves more than it can against a sensor."""
    clean = np.log(found.clean) + found.draws.ageing.mean() * np.arange(len(found.clean)) / MEAN_YEAR_DAYS
    bright = np.where(found.used & (record.gloom < OVERCAST_FROM), clean, np.nan)
    spans = np.split(bright, np.flatnonzero(record.stepped))
    return any(np.fmax.reduce(span) - np.fmin.reduce(span) > SENSORS_SEASON for span in spans if len(span))


def _holds(record: Record, steady: Estimate, proven: Proven) -> bool:
    """Whether dust does settle all year: the cleanings show it, and winter then needs no shade."""
    if not steady.soiled:
        return False
    spells, used = cleanings(steady, steady.ratio), steady.used
    plain, large = (
        [one.day for one in spells if one.after - one.before > rise] for rise in (PLAIN_RISE, DIP)
    )
    # One tooth of a sawtooth looks like weather until the others are known, so none may have been proven.
    sawtooth = len(large) > REPEATS and _in_two_seasons(large)
    recurs = _in_two_seasons(proven.recoveries) and max(len(plain), len(proven.recoveries)) >= REPEATS
    # A slow build-up is too like ageing to be proven alone. Two years fix the season, and bear it out.
    slow = len(used) >= 2 * YEAR_DAYS and bool(plain) and (proven.deepest < DIP or proven.share > MOST_DAYS)
    # Within half a year of a wash that showed dust, no other season has come to differ.
    washed = record.washed[proven.recoveries].any() and 2 * len(used) < YEAR_DAYS
    if not (sawtooth or ((recurs or slow or washed) and proven.solution.shade[used].min() > -DIP)):
        return False
    soiling = [Column(np.log(steady.ratio), spread=RATE_SPREAD, mean=1.0)]
    shade = likeliest(record, used, soiling, proven.solution.doubts).solve(soiling).shade
    return bool(shade[used].min() > -SHADED)


def _in_two_seasons(days: list[int]) -> bool:
    """Whether some of them fall a quarter of a year apart on the calendar."""
    return bool((np.cos(2 * np.pi * np.subtract.outer(days, days) / MEAN_YEAR_DAYS) < 0).any())


def _by_recoveries(used: Flags, record: Record, proven: Proven) -> Estimate:
    build_ups, solution = proven
    chance, days = np.random.default_rng(0), len(used)
    depth, drawn, clean = np.zeros(days), np.zeros((days, 2 * PAIRS)), solution.clean
    growing = np.zeros(days, dtype=bool)
    for one, size, error in zip(build_ups, solution.sizes, solution.errors, strict=True):
        if one.is_soiling and size > 0:
            depth -= size * one.column.shape
            growing |= one.column.shape < 0
            courses = chance.choice(one.shapes, 2 * PAIRS, p=one.chances).T
            drawn -= courses * chance.normal(size, error, 2 * PAIRS)
        else:
            clean = clean + size * one.column.shape
    drawn += (depth - drawn.mean(axis=1))[:, None]
    depth, before = np.minimum(depth, DEEPEST), np.append(0, depth[:-1])
    kept = np.minimum(filled(divide(depth, before), 1.0), 1)
    grown = (growing & (kept >= DRY))[1:]
    rates = np.diff(drawn, axis=0)[grown].sum(axis=0) / max(grown.sum(), 1)
    doubt = 1.96 * np.hypot(drawn.std(axis=1), UNEVEN * depth)
    # A build-up that no recovery has proven may lie under those that one has.
    deepest = depth + np.hypot(doubt, UNSEEN["clear_sky"])
    left = np.exp(-np.outer(1 / _RAINS_MM, filled(record.rain_mm)))
    rain_mm = float(_RAINS_MM[np.argmin((left - kept) ** 2 @ before**2)])
    return Estimate(
        bool(growing.any()),
        np.exp(-depth),
        np.exp(-deepest),
        np.exp(-np.maximum(depth - doubt, 0)),
        kept,
        np.exp(clean),
        used,
        Dust(max(float(rates.mean()), 0.0), 0.0, rain_mm),
        Draws(drawn, rates, solution.ageing[0] + solution.ageing[1] * np.resize([1.0, -1.0], 2 * PAIRS)),
    )


def _side_by_side(records: list[Record], used: Flags, presumed: bool) -> list[Estimate]:
    basis, fit = records[0].basis, _best_fit(records, used)
    smoother, dust = _with_shape(fit)
    spotless, draws = fit.spotless(), smoother.draws(PAIRS)
    proof = smoother.evidence - fit.surprise - spotless.evidence
    soiled = proof > np.where(smoother.rate > SLOW_RATE, PRESUMED_PROOF if presumed else PROOF, SLOW_PROOF)
    soiled &= (smoother.rate > 0) | (smoother.depth.max(axis=1, keepdims=True) > UNSEEN[basis])

    depth = np.clip(smoother.depth, 0, DEEPEST)
    doubt = SIGMAS[basis] * np.hypot(draws.depth.std(axis=2), 0.001)
    deepest = np.maximum(depth + doubt, UNSEEN[basis] * ~soiled)
    ratio, low, high = (
        np.exp(-depth * soiled),
        np.exp(-deepest),
        np.exp(-np.maximum(depth - doubt, 0) * soiled),
    )
    ageing = draws.ageing if soiled.all() else np.where(soiled, draws.ageing, spotless.draws(PAIRS).ageing)
    kept, clean = fit.kept(dust), np.exp(np.where(soiled, smoother.clean, spotless.clean) + fit.scale)
    return [
        Estimate(
            soiled.item(n),
            ratio[n],
            low[n],
            high[n],
            kept[n],
            clean[n],
            used[n],
            Dust(max(smoother.rate.item(n), 0), dust.bend.item(n), dust.rain_mm.item(n)),
            Draws(draws.depth[n], draws.rate[n], ageing[n]),
        )
        for n in range(len(records))
    ]


def _is_ambiguous(record: Record) -> bool:
    """Without a gauge, a dry summer's dirt can pass for a season, so both readings of it get a start."""
    return bool(record.basis != "station" and np.isnan(record.rain_mm).mean() > 0.5)


def _best_fit(records: list[Record], used: Flags) -> Fit:
    starts = [True, False] if _is_ambiguous(records[0]) else [True]
    fit = Fit(
        Record.stacked(records * len(starts)),
        np.tile(used, (len(starts), 1)),
        np.repeat(starts, len(records)),
    )
    fit.improve(0.7, first=True)
    fit.improve(0.7)
    if len(starts) > 1:
        best = (fit.smoother().evidence - fit.surprise).reshape(len(starts), -1).argmax(axis=0)
        fit = fit.only(best * len(records) + np.arange(len(records)))
    for _ in range(3):
        fit.improve(0.4)
    return fit


def _with_shape(fit: Fit) -> tuple[Smoother, Dust[Floats]]:
    straight = replace(fit.dust, bend=0 * fit.dust.bend)
    bent = fit.smoother().evidence - fit.smoother(straight).evidence > BEND_PROOF
    dust = replace(fit.dust, bend=fit.dust.bend * bent)
    return fit.smoother(dust), dust


# What an estimate says of cleanings, rain and washes. Days are positions in its record.


class Spell(NamedTuple):
    """One cleaning. day: the first that it shows on. days: all that it lasted."""

    day: int
    days: slice
    before: float
    after: float


def cleanings(found: Estimate, ratio: Floats) -> list[Spell]:
    """Rises of `ratio` on days that the estimate says took dirt off. Such days in a row are one."""
    if not found.soiled:
        return []
    cleaning = found.kept < DRY
    cleaning[0] = False
    cleaning[1:-1] |= cleaning[:-2] & cleaning[2:]
    spells = []
    for first, end in stretches(cleaning):
        rises = np.diff(ratio[first - 1 : end])
        day = first + int(np.argmax(rises >= rises.max() / 4))
        before, after = float(ratio[day - 1]), float(ratio[day:end].max())
        if after - before >= LEAST_RISE and found.used[day:].any():
            spells.append(Spell(day, slice(first, end), before, after))
    return spells


def dry_rate(found: Estimate) -> float:
    """The ratio lost a day between cleanings: the slope of each dry spell, weighted by its days."""
    if not found.soiled:
        return 0.0
    slopes, lengths = [], []
    for first, end in stretches(found.kept[1:] >= DRY):
        days = first + np.flatnonzero((found.used & (found.ratio < 1))[first : end + 1])
        around = np.pad(found.ratio[days], 1, constant_values=np.inf)
        if len(days) > FEWEST_DRY_DAYS:
            days = days[around[1:-1] > np.minimum(around[:-2], around[2:]) - SPOILT]
        if len(days) > 1:
            slopes.append(np.polyfit(days, found.ratio[days], 1)[0])
            lengths.append(days[-1] - days[0])
    if sum(lengths) < FEWEST_DRY_DAYS:
        return found.dust.rate
    return max(-float(np.average(slopes, weights=lengths)), 0.0)


def rain_effect(found: Estimate, record: Record) -> tuple[float, int] | None:
    """The share of the dirt that a rainy day takes on average, and how many such days there were.

    None unless some of that rain fell on dirt enough to tell.
    """
    rainy = (record.rain_mm >= RAINY_MM) & ~record.washed
    rainy[0] = False
    if not found.soiled or not (np.roll(found.ratio, 1)[rainy] < 1 - 2 * LEAST_RISE).any():
        return None
    return float(1 - found.dust.left_by(record.rain_mm[rainy]).mean()), int(rainy.sum())


def wash_gain(found: Estimate, day: int, until: int, kwh: Floats) -> tuple[Floats, Floats] | None:
    """The rise of the ratio, and the energy gained before the day `until`, each as (value, low, high).

    The gain is against modules that kept their dirt, and on which the same dust and rain then fell.
    None without a usable day on each side of the wash.
    """
    used = found.used
    if day < 1 or not (used[max(day - WITNESS_DAYS, 0) : day].any() and used[day : day + WITNESS_DAYS].any()):
        return None
    removed = found.draws.depth[day - 1] + found.dust.rate - found.draws.depth[day]
    doubt = 1.96 * removed.std()
    gap = np.maximum(removed.mean() + np.array([0, -doubt, doubt]), 0)
    if not found.soiled:
        gap[:2] = 0
    rise = found.ratio[day] * -np.expm1(-gap)
    depth, gained, dust = -np.log(found.ratio), np.zeros(3), found.dust
    for later in range(day, until):
        if later > day:
            slower = dust.slowing(depth[later - 1] + gap) - dust.slowing(depth[later - 1 : later])
            gap = np.maximum(gap + dust.rate * slower, 0) * found.kept[later]
        gained -= np.nan_to_num(kwh[later]) * np.expm1(-gap)
    return rise, gained
