"""The site's losses: what each cause took on each day, with or without a finding."""

from typing import NamedTuple

import numpy as np

from heliowatch.model.losses import CHARGE_COLUMNS, LOSSES, LossCause
from heliowatch.pv.arrays import Floats, filled
from heliowatch.pv.degradation import YEAR_DAYS
from heliowatch.pv.losses import share_out
from heliowatch.pv.performance import RATED_AT_C
from heliowatch_analytics import account
from heliowatch_analytics.history import History

PAIRED = 0.9
"""A day is set against its light only if the sensor saw this share of its energy being made."""


class SoilingLosses(NamedTuple):
    """Arrays along `History.days`, NaN where nothing is known.

    ratios: by unit, and the site's under None. kwh: what soiling took from the site.
    charged_kwh: the part of that which is in findings.
    """

    ratios: dict[str | None, Floats]
    kwh: Floats
    charged_kwh: Floats

    def ratio(self, device: str | None) -> Floats:
        """1 where it is not known."""
        return filled(self.ratios.get(device, np.ones(len(self.kwh))), 1.0)


def charged_to_findings(history: History, soiling: SoilingLosses) -> dict[LossCause, Floats]:
    """[kWh] Each is a part of the loss of that cause."""
    in_rows = {cause: account.charges(history, column) for cause, column in CHARGE_COLUMNS.items()}
    return in_rows | {"dirt": filled(soiling.charged_kwh)}


def losses_by_cause(history: History, soiling: SoilingLosses, degradation: float) -> dict[LossCause, Floats]:
    """[kWh] degradation: the share lost in a year."""
    energy, reference = filled(history.column("energy_kwh")), history.column("reference_kwh")
    produced = history.column("performance_ratio") * reference
    if all(device.peak_w for device in history.tops):
        reference[produced < PAIRED * energy] = np.nan
    sizes = [history.size(device) for device in history.tops]
    gamma = float(np.average([device.gamma for device in history.tops], weights=sizes))
    charged = charged_to_findings(history, soiling)
    faults: dict[str, Floats] = {
        cause: kwh for cause, kwh in charged.items() if cause not in ("dirt", "unexplained")
    }
    faults["clipping"] = filled(history.column("clipped_kwh"))
    lost = share_out(
        energy,
        faults,
        weak=charged["unexplained"],
        at_limit=filled(history.column("at_limit_kwh")),
        soiling=filled(soiling.kwh),
        soiling_ratio=soiling.ratio(None),
        aged=(1 - degradation) ** (np.arange(len(energy)) / YEAR_DAYS),
        reference=reference,
        produced=produced,
        heat_factor=1 + gamma * (history.column("temp_cell") - RATED_AT_C),
    )
    return {cause: lost[cause] for cause in LOSSES}
