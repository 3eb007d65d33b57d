"""From an episode to the finding that people and programs see."""

import hashlib
import math
import statistics
from datetime import UTC, datetime
from typing import Any

from heliowatch.model.finding import Finding
from heliowatch.model.plant import Site
from heliowatch_analytics.episodes import KIND_OF, Episode
from heliowatch_analytics.sentences import sentence


def moment(seconds: float) -> datetime:
    return datetime.fromtimestamp(round(seconds, 3), UTC)


def first_id(site: Site, episode: Episode) -> str:
    """The same readings give the same id, so that `analyze` can be run twice and compared."""
    seed = repr((site.id, *episode.subject, round(episode.detected, 3)))
    return hashlib.sha256(seed.encode()).hexdigest()[:12]


def to_finding(site: Site, episode: Episode) -> Finding:
    return Finding(
        id=first_id(site, episode),
        site=site.id,
        device=episode.subject.device,
        string=episode.subject.string,
        kind=KIND_OF[episode.cause],
        severity=episode.severity,
        status="open" if episode.end is None else "closed",
        start=moment(episode.start),
        detected=moment(episode.detected),
        end=None if episode.end is None else moment(episode.end),
        last_seen=moment(episode.last_seen),
        loss_kwh=None if episode.loss_kwh is None else round(max(episode.loss_kwh, 0.0), 3),
        loss_money=_money(site, episode),
        summary=sentence(site, episode),
        evidence={"cause": episode.cause}
        | {k: _plain(v) for k, v in episode.evidence.items() if k[0] != "_"},
        revision=1,
    )


def _money(site: Site, episode: Episode) -> float | None:
    """At the mean price of the months that it spans."""
    if episode.loss_kwh is None or site.economics.price_per_kwh is None:
        return None
    first, last = (
        12 * (local := moment(time).astimezone(site.tz)).year + local.month - 1
        for time in (episode.start, max(episode.start, episode.last_seen))
    )
    price = statistics.fmean(site.economics.price_per_kwh[month % 12] for month in range(first, last + 1))
    return round(max(episode.loss_kwh, 0.0) * price, 2)


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return float(f"{value:.4g}") if math.isfinite(value) else None
    return value
