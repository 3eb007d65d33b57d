"""The site's losses by cause along its days, from its daily rows and the estimates of dirt and age."""

import numpy as np

from heliowatch.pv import LossCause
from heliowatch.pv.arrays import Floats, divide
from heliowatch.pv.decline import YEAR_DAYS
from heliowatch.pv.losses import share_out
from heliowatch.pv.performance import RATED_AT_C
from heliowatch_analytics.hindsight.history import History
from heliowatch_analytics.indices.charges import COLUMN_OF

PAIRED = 0.9
"""A day is set against its light only if the sensor saw this share of its energy being made."""
_CAUSES: dict[LossCause, str] = {"stops": "stops_kwh", "strings": "strings_kwh", "shade": "shade_kwh"}


def losses_by_cause(history: History, soiling_ratio: Floats, decline: float) -> dict[LossCause, Floats]:
    """[kWh] soiling_ratio: the site's, NaN where it is not known. decline: the share lost in a year."""
    energy, reference = np.nan_to_num(history.column("energy_kwh")), history.column("reference_kwh")
    produced = history.column("performance_ratio") * reference
    if all(device.peak_w for device in history.tops):
        reference[produced < PAIRED * energy] = np.nan
    sizes = [device.peak_w or 1.0 for device in history.tops]
    gamma = float(np.average([device.gamma for device in history.tops], weights=sizes))
    known = {cause: _charges(history, column) for cause, column in _CAUSES.items()}
    return share_out(
        energy,
        known | {"clipping": np.nan_to_num(history.column("clipped_kwh"))},
        weak=_charges(history, "weak_kwh"),
        at_limit=np.nan_to_num(history.column("at_limit_kwh")),
        soiling_ratio=np.clip(np.nan_to_num(soiling_ratio, nan=1.0), 0.01, 1),
        aged=(1 - decline) ** (np.arange(len(energy)) / YEAR_DAYS),
        reference=reference,
        produced=produced,
        heat_factor=1 + gamma * (history.column("temp_cell") - RATED_AT_C),
    )


def _charges(history: History, column: str) -> Floats:
    """On the day that it opens, a finding is charged for all the days since it began. Those get theirs."""
    charges = np.nan_to_num(history.column(column))
    light = np.fmax(history.column("expected_kwh"), history.column("energy_kwh"))
    spread: set[tuple[str | None, int]] = set()
    for finding in history.findings:
        first, opened = (history.position(history.day_of(at)) for at in (finding.start, finding.detected))
        if COLUMN_OF.get(finding.kind) != column or not 0 <= first < opened < len(charges):
            continue
        top = _top(history, finding.device)
        own = np.nan_to_num(history.column(column, top))[opened:]
        # A finding that changed its kind brings its charges along on a later day.
        lump = opened + int(np.argmax(own > 0))
        last = min(lump, history.position(history.day_of(finding.end or finding.last_seen)))
        weights = np.nan_to_num(light[first : last + 1])
        if {(top, lump), (None, lump)} & spread or not weights.sum() > 0:
            continue
        spread.add((top, lump))
        weights[0] *= history.daylight_after(finding.start)
        moved = min(max(own[lump - opened], 0), max(charges[lump], 0))
        charges[lump] -= moved
        charges[first : last + 1] += moved * np.nan_to_num(
            divide(weights, weights.sum()), nan=1 / len(weights)
        )
    return charges


def _top(history: History, name: str | None) -> str | None:
    """The unit whose row bears that device's charges."""
    device = history.devices.get(name or "")
    chain = {link.id for link in (device, *history.topology.ancestors(device))} if device else set()
    return next((top.id for top in history.tops if top.id in chain), None)
