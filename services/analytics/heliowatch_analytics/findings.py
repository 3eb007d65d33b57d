"""From an episode to the finding that people and programs see: its id, severity, sentence and loss."""

import hashlib
import math
import statistics
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any, get_args

from heliowatch.model.finding import Finding
from heliowatch.model.kinds import CAUSES, CHORES, KIND_OF, KINDS, Severity
from heliowatch.model.plant import Site
from heliowatch.model.topology import Topology
from heliowatch_analytics.episodes import Episode
from heliowatch_analytics.inputs.day_inputs import DayInputs
from heliowatch_analytics.inputs.output import Peak
from heliowatch_analytics.memory import Table

DETECTOR_KWH = "detector_kwh"
"""In the evidence of a finding that the daily job has restated: the loss that the engine gave it."""


def moment(seconds: float) -> datetime:
    return datetime.fromtimestamp(round(seconds, 3), UTC)


def first_id(site: Site, episode: Episode) -> str:
    """The same readings give the same id, so that `analyze` can be run twice and compared."""
    seed = repr((site.id, *episode.subject, round(episode.detected, 3)))
    return hashlib.sha256(seed.encode()).hexdigest()[:12]


def to_finding(site: Site, episode: Episode) -> Finding:
    finding = Finding(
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
        summary="",
        evidence={"cause": episode.cause}
        | {k: _plain(v) for k, v in episode.evidence.items() if k[0] != "_"},
        revision=1,
    )
    assert finding.message, f"the evidence of {episode.cause} lacks what its declaration names"
    return restated(site, finding)


def restated(site: Site, finding: Finding) -> Finding:
    """With the names and prices that the plant file gives now. No reading is needed for that."""
    return finding.model_copy(
        update={"summary": finding.summarised(site.tz, site.label_of), "loss_money": _money(site, finding)}
    )


def _money(site: Site, finding: Finding) -> float | None:
    """At the mean price of the months that it spans."""
    if finding.loss_kwh is None or site.economics.price_per_kwh is None:
        return None
    first, last = (
        12 * (local := time.astimezone(site.tz)).year + local.month - 1
        for time in (finding.start, max(finding.start, finding.last_seen))
    )
    price = statistics.fmean(site.economics.price_per_kwh[month % 12] for month in range(first, last + 1))
    return round(finding.loss_kwh * price, 2)


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return float(f"{value:g}") if math.isfinite(value) else None
    return value


CRITICAL_SITE_SHARE = 0.2
CRITICAL_W = 250_000.0
"""Either is worth a drive to the site today."""
CRITICAL_DEPTH = 0.05
"""Of the unit's output. Less is within what sensors and nameplates can be wrong by."""

_ORDER: tuple[Severity, ...] = get_args(Severity)


LEAST_KWH = 1.0
"""A stop that has cost less is not worth a message."""
TINY_UNIT_HOURS = 1.5
"""But for a unit so small that it has lost so many hours of full sun by then."""
EASED = 0.5
"""A severity falls once this share of what earned it is left, so that it never flaps between two."""


def grade(inputs: DayInputs, peaks: Table[Peak], episodes: list[Episode]) -> None:
    if not episodes:
        return
    topology = inputs.topology
    highest = {device.id: peaks.of(device.id, True).highest for device in topology.producers}
    whole = topology.capacity_w(highest_w=highest) or 0.0
    for episode in episodes:
        device = topology.device(episode.subject.device)
        own = (topology.capacity_w([device], highest) if device and device.is_producer else whole) or 0.0
        severity = max(episode.severity, _severity(episode, episode.depth, own, whole), key=_ORDER.index)
        if severity == "critical" and _severity(episode, episode.depth / EASED, own, whole) != "critical":
            severity = "warning"
        episode.severity = severity


def _severity(episode: Episode, depth: float, own_w: float, site_w: float) -> Severity:
    declared, cause = KINDS[KIND_OF[episode.cause]], CAUSES[episode.cause]
    if not episode.sure or (declared.warns_from and depth < declared.warns_from):
        return "info"
    large = depth * own_w >= CRITICAL_W or depth * own_w >= CRITICAL_SITE_SHARE * site_w > 0
    large &= depth >= CRITICAL_DEPTH
    if declared.loss == "stops" and episode.loss_kwh is not None and episode.loss_kwh < LEAST_KWH:
        return "warning" if episode.loss_kwh >= TINY_UNIT_HOURS * own_w / 1000 > 0 else "info"
    return min("critical" if large else "warning", declared.worst, cause.worst, key=_ORDER.index)


def name_unlike(topology: Topology, episodes: Iterable[Episode]) -> None:
    """Put into their evidence whom the plant file makes a peer and the readings do not, for plots."""
    for episode in episodes:
        device = topology.device(episode.subject.device)
        if device and episode.subject.string is None and (unlike := topology.unlike(device)):
            episode.evidence["faces_unlike"] = [one.id for one in unlike]


def is_daily_jobs(finding: Finding) -> bool:
    """Whether the daily job makes it, and not the engine."""
    return finding.kind in CHORES or bool(finding.cause and finding.cause.by_daily_job)


def awaits_verdict(finding: Finding) -> bool:
    """A gradual loss that stands for all of a unit's soiling, as it was not measured against peers."""
    cause, basis = (finding.evidence.get(name) for name in ("cause", "compared_with"))
    return cause == "build_up" and basis != "peers" and bool(finding.loss_kwh)


def as_detected(finding: Finding) -> Finding:
    """As the engine made it, but for its sentence."""
    if DETECTOR_KWH not in finding.evidence:
        return finding
    evidence = finding.evidence | {"cause": "build_up"}
    return finding.model_copy(
        update={"kind": "soiling", "loss_kwh": evidence[DETECTOR_KWH], "evidence": evidence}
    )
