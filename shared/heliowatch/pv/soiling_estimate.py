"""The daily soiling ratio in hindsight, from one index a day.

Two calculations take turns. `soiling_cleanings` finds the cleanings, given the clean output;
`soiling_smoother` finds the clean output, the dirt and their uncertainty, given the cleanings.
The result stands only if it explains the days better than a plant with no dirt at all.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from heliowatch.pv.arrays import Flags, Floats
from heliowatch.pv.robust import quantile
from heliowatch.pv.soiling_fit import Fit
from heliowatch.pv.soiling_record import DEEPEST, Basis, Dust, Record
from heliowatch.pv.soiling_smoother import Draws, Smoother

DAYS_NEEDED: dict[Basis, int] = {"station": 5, "irradiance": 14, "clear_sky": 21}
PROOF = 3.0
"""Dirt must be this much likelier than none [nats]: twenty to one."""
SLOW_RATE, SLOW_PROOF = 2e-4, 8.0
"""Dirt that builds up more slowly than this is easily mimicked by a drifting sensor, and needs more."""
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
    dust: Dust
    draws: Draws


def usable(record: Record) -> Flags:
    logs = np.log(record.index)
    known = logs > quantile(logs, 0.9) - DEEPEST
    if record.basis == "clear_sky" and known.any():
        season = sliding_window_view(np.pad(logs, 45, constant_values=np.nan), 91)
        known &= (record.gloom < CLOUD_SHEET) & (logs > np.fmax.reduce(season, axis=1) - CLOUD_SHEET)
    if known.sum() > 1:
        reach = DIP_DAYS[record.basis]
        # Mirrored, so that a fall in the newest days must last a while before it is believed.
        best = sliding_window_view(np.pad(logs[known], reach, mode="reflect"), reach + 1).max(axis=1)
        known[known] = logs[known] > np.minimum(best[:-reach], best[reach:]) - DIP
    return np.asarray(known)


def estimate(record: Record) -> Estimate | None:
    """None with fewer usable days than `DAYS_NEEDED`."""
    used = usable(record)
    if used.sum() < DAYS_NEEDED[record.basis]:
        return None
    fit = _best_fit(record, used)
    smoother, dust = _with_shape(fit)
    spotless, draws = fit.spotless(), smoother.draws(PAIRS)
    proof = smoother.evidence - fit.surprise - spotless.evidence
    soiled = proof > (PROOF if smoother.rate > SLOW_RATE else SLOW_PROOF)
    soiled &= smoother.rate > 0 or float(smoother.depth.max()) > UNSEEN[record.basis]

    depth = np.clip(smoother.depth, 0, DEEPEST)
    doubt = SIGMAS[record.basis] * np.hypot(draws.depth.std(axis=1), 0.001)
    deepest, shallowest = depth + doubt, np.maximum(depth - doubt, 0)
    if not soiled:
        deepest, depth, shallowest = np.maximum(deepest, UNSEEN[record.basis]), 0 * depth, 0 * depth
        draws = replace(draws, ageing=spotless.draws(PAIRS).ageing)
    return Estimate(
        soiled,
        np.exp(-depth),
        np.exp(-deepest),
        np.exp(-shallowest),
        fit.kept(dust),
        np.exp((smoother if soiled else spotless).clean + fit.scale),
        used,
        replace(dust, rate=max(smoother.rate, 0)),
        draws,
    )


def _best_fit(record: Record, used: Flags) -> Fit:
    """Without a gauge, a dry summer's dirt can pass for a season, so both readings of it get a start."""
    ambiguous = record.basis != "station" and np.isnan(record.rain_mm).mean() > 0.5
    fits = [Fit(record, used, seasonal=seasonal) for seasonal in ((True, False) if ambiguous else (True,))]
    for fit in fits:
        fit.improve(0.7, first=True)
        fit.improve(0.7)
    best = max(fits, key=lambda fit: fit.smoother().evidence - fit.surprise)
    for _ in range(3):
        best.improve(0.4)
    return best


def _with_shape(fit: Fit) -> tuple[Smoother, Dust]:
    straight = replace(fit.dust, bend=0.0)
    bent, linear = fit.smoother(), fit.smoother(dust=straight)
    return (bent, fit.dust) if bent.evidence - linear.evidence > BEND_PROOF else (linear, straight)
