"""Where a plant's missing energy went, day by day. Every array runs over the same days, and is in kWh."""

from collections.abc import Mapping

import numpy as np

from heliowatch.pv.arrays import Floats, divide
from heliowatch.pv.robust import weighted_mean, weighted_median

MOST_CONVERSION = 0.18
"""Reflection, mismatch, wiring and the inverter take no more than this in a healthy plant."""
MOST_CONVERSION_AND_HEAT = 0.28


def share_out(
    energy: Floats,
    known: Mapping[str, Floats],
    weak: Floats,
    at_limit: Floats,
    soiling: Floats,
    soiling_ratio: Floats,
    aged: Floats,
    reference: Floats,
    produced: Floats,
    heat_factor: Floats,
) -> dict[str, Floats]:
    """Losses by cause. Where there is a reference they add up to `reference - produced`, if that can be.

    known: what stops, strings, shade and clipping took. weak: what units lost for no known cause.
    at_limit: what was made while clipping. soiling: what that took from the rest.
    soiling_ratio, aged: the shares of its output that soiling and age have left the plant.
    reference: the nameplate times the light, or NaN. produced: the energy in the same hours.
    heat_factor: 1 + γ·(T_cell − 25), or NaN.

    Each cause is counted on what the plant would have made without those before it, in the order: the
    known ones, soiling, ageing. What soiling and age take while the inverter is at its limit is clipping, as
    no wash would bring it back. Heat is counted from the nameplate down. Of what lies between, the plant's
    usual share is conversion, and the rest is unexplained. Over all days that is no less than `weak`, which
    was measured: so a plant that would beat its nameplate is counted from its own level instead.
    """
    healthy = energy + weak + np.sum(list(known.values()), axis=0)
    limited = np.minimum(at_limit + known["clipping"], healthy)
    clean = healthy - limited + soiling
    losses = {**known, "dirt": soiling, "ageing": clean / aged - clean}
    losses["clipping"] = known["clipping"] + limited / (soiling_ratio * aged) - limited
    explained = np.sum(list(losses.values()), axis=0)
    warm = reference * np.nan_to_num(heat_factor, nan=1.0)
    kept = divide(produced + weak + explained, warm)
    conversion, unexplained = np.zeros_like(energy), weak.copy()
    for days, most in (
        (~np.isnan(kept + heat_factor), MOST_CONVERSION),
        (~np.isnan(kept) & np.isnan(heat_factor), MOST_CONVERSION_AND_HEAT),
    ):
        if days.any():
            mean = weighted_mean(kept[days], warm[days])
            usual = min(weighted_median(kept[None, days], warm[None, days])[0], 1)
            level = max(usual, mean, 1 - most)
            conversion[days] = warm[days] * max(1 - level, 0)
            unexplained[days] += warm[days] * (level - kept[days])
    return losses | {
        "heat": np.nan_to_num(reference - warm),
        "conversion": conversion,
        "unexplained": unexplained,
    }
