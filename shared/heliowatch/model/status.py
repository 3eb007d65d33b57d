"""Figures that only dashboards read, as plain rows: a query there can neither join nor open a document."""

import datetime as dt
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class SiteStatus:
    """A site in one minute.

    tops: the ids of the producers that feed no other, joined by `|`, for a query to add up.
    worst: of its open findings: 0 for none, 1 info, 2 warning, 3 critical.
    reading_age_s: of its newest reading. lag_s: how long stored readings have waited to be analysed.
    """

    ts: dt.datetime
    site: str
    name: str
    latitude: float
    longitude: float
    peak_w: float | None
    currency: str
    tops: str
    open_findings: int
    worst: int
    open_loss_kwh: float
    open_loss_money: float | None
    reading_age_s: float | None
    lag_s: float


@dataclass(frozen=True, slots=True)
class NextWash:
    """The cleaning plan as of the day that begins at `day_start`.

    on: the local midnight of its next wash. saving: over never washing. week_cost: of waiting a week.
    """

    day_start: dt.datetime
    site: str
    summary: str
    on: dt.datetime | None
    saving: float | None
    week_cost: float | None
    loss_pct: float | None
