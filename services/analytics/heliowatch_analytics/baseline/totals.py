"""What a unit's daily total should have been: by its peers, the irradiation, or its own seasons."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from heliowatch.model.plant import Device
from heliowatch.pv.arrays import Floats, divide
from heliowatch.pv.degradation import YEAR_DAYS
from heliowatch.pv.robust import median, quantile, scatter
from heliowatch_analytics.inputs.totals import KEPT_DAYS, LOW, UNFIT, Totals

Columns = NDArray[np.intp]

ENVELOPE = 0.9
"""The quantile of a unit's days that stands for a clear one. The very best are cold, or false."""
ENVELOPE_DAYS = 10
USUAL_PR = 0.8
"""With fewer days than that, a clear day is taken to have this performance ratio."""
SEASON_DAYS = 25
"""Dates this near each other, in any year, have much the same sun and weather."""
DULL = 0.3
"""Under this share of a clear day, inverters' own draw and the view of the sky part healthy units."""
CROWD = 5
"""Among so many, a unit hardly moves the median that it is compared with."""
BASELINE_DAYS = 30
FEWEST_BASELINE_DAYS = 6
"""A step is measured from at most and at least so many days before it."""
OUTLIER_SIGMAS = 3.0
"""A day this far from its side of a step had a short stop or a false total."""


@dataclass
class DailyUnit:
    """A device on the last day of its totals. Each array has a value for each of their dates.

    known: when that total came [Unix seconds]. of_peers: what its peers say that it should have made, up to
    a factor. alike: the plant file says that they face one way.
    """

    device: Device
    totals: Totals
    known: float
    of_peers: Floats = field(default_factory=lambda: np.full(KEPT_DAYS, np.nan))
    peers: int = 0
    alike: bool = False

    @cached_property
    def kwh(self) -> float:
        return float(self.totals.kwh[-1])

    @cached_property
    def index(self) -> Floats:
        """Its energy over the irradiation of a clear sky [kW]."""
        return divide(self.totals.kwh, self.totals.clear)

    @property
    def healthy(self) -> Floats:
        """The index on the days that had no finding."""
        return np.where(self.totals.marked(UNFIT | LOW), np.nan, self.index)

    @cached_property
    def clear_index(self) -> float:
        """The index of a clear day. NaN before it has produced, if it has no nameplate."""
        past = self.healthy[:-1]
        past = past[past > 0]
        if len(past) < ENVELOPE_DAYS and self.device.peak_w:
            return USUAL_PR * self.device.peak_w / 1000
        return float(quantile(past, ENVELOPE))

    @property
    def share(self) -> float:
        """The last total, as a share of a clear day's."""
        return float(self.index[-1]) / self.clear_index

    def reference(self, basis: str) -> Floats:
        return self.of_peers if basis == "peers" else self.totals.irradiation

    def brightness(self, basis: str) -> Floats:
        """By the reference, as a share of a clear day."""
        index = divide(self.reference(basis), self.totals.clear)
        return index if basis == "light" else divide(index, quantile(index, ENVELOPE))

    def log_ratio(self, basis: str) -> Floats:
        """To the reference, on the days that are fit to compare."""
        ratio = divide(self.totals.kwh, self.reference(basis))
        fit = (ratio > 0) & (self.brightness(basis) >= DULL) & ~self.totals.marked(UNFIT)
        return np.log(np.where(fit, ratio, np.nan))

    def expected_kwh(self) -> float:
        """Of the last day, at its recent level. With no reference, that of a mean day of the season."""
        fit = ~self.totals.marked(UNFIT)
        for basis in ("peers", "light"):
            ratios = self.log_ratio(basis)[:-1]
            usual = float(median(ratios[~np.isnan(ratios)][-BASELINE_DAYS:]))
            if math.isfinite(kwh := math.exp(usual) * self.reference(basis)[-1]):
                return float(kwh)
        recent = np.where(fit, self.index, np.nan)[-1 - SEASON_DAYS : -1]
        days = np.concatenate((recent[~np.isnan(recent)], self.earlier_years(KEPT_DAYS - 1)))
        if len(days) == 0:
            days = self.index[:-1][fit[:-1] & ~np.isnan(self.index[:-1])][-SEASON_DAYS:]
        return float(days.mean() * self.totals.clear[-1]) if len(days) else math.nan

    def earlier_years(self, first: int) -> Floats:
        """The healthy indices of the season that runs from that column to the last, in earlier years."""
        middle, healthy = (max(first, KEPT_DAYS - 2 * SEASON_DAYS) + KEPT_DAYS) // 2, self.healthy
        centres = (middle - YEAR_DAYS, middle - 2 * YEAR_DAYS)
        days = np.concatenate([healthy[at - SEASON_DAYS : at + SEASON_DAYS + 1] for at in centres])
        return np.asarray(days[~np.isnan(days)])


def compare(group: list[DailyUnit], *, alike: bool) -> None:
    """Gives each unit its `of_peers`. They are scaled to one size, so that one missing moves nothing."""
    if len(group) < 2:
        return
    kwh = np.array([np.where(u.totals.marked(UNFIT | LOW), np.nan, u.totals.kwh) for u in group])
    rough = median(divide(kwh, np.array([[unit.clear_index] for unit in group])), axis=0)
    scaled = divide(kwh, median(divide(kwh, rough)[:, -2 * BASELINE_DAYS :])[:, None])
    of_all = median(scaled, axis=0)
    for n, unit in enumerate(group):
        unit.of_peers = of_all if len(group) >= CROWD else median(np.delete(scaled, n, axis=0), axis=0)
        unit.peers, unit.alike = len(group) - 1, alike


class Drift(NamedTuple):
    """How a healthy unit's ratio to a reference moves, as standard deviations of its logarithm.

    noise: from day to day, at the least. per_day: with the season. with_brightness: from dark to clear.
    """

    noise: float
    per_day: float
    with_brightness: float


class Step(NamedTuple):
    """size, error: of the logarithm of the ratio. scatter: of the days after it."""

    size: float
    error: float
    scatter: float


def step_at(ratios: Floats, brightness: Floats, before: Columns, after: Columns, drift: Drift) -> Step:
    """The step between two sets of columns, beside a trend on each side and the effect of dull days.

    It is a ridge regression with `drift` as its prior, so a ratio that slides with the season has no step.
    """
    sides = before, after
    noise = max(float(scatter(ratios[sides[0]])), drift.noise)
    spread = float(scatter(ratios[sides[1]]))
    columns = np.concatenate(
        [s[np.abs(ratios[s] - median(ratios[s])) <= OUTLIER_SIGMAS * max(noise, spread)] for s in sides]
    )
    days = columns - (before[-1] + after[0]) / 2
    terms = np.column_stack((np.ones_like(days), days > 0, days, np.maximum(days, 0), brightness[columns]))
    prior = np.diag(np.array([np.inf, np.inf, drift.per_day, drift.per_day, drift.with_brightness]) ** -2.0)
    for _ in range(2):
        covariance = np.linalg.inv(terms.T @ terms / noise**2 + prior)
        fit = covariance @ terms.T @ ratios[columns] / noise**2
        left = ratios[columns] - terms @ fit
        noise = max(math.sqrt(left @ left / max(len(left) - len(fit) + 1, 1)), drift.noise)
    return Step(float(fit[1]), math.sqrt(covariance[1, 1]), float(scatter(left[days > 0])))
