"""Decides whether a revision of a finding is news to a destination. No I/O."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from heliowatch.finding import Finding
from heliowatch_alerts.event import EventType

# A stop that a logger's overnight backlog brings to light is still worth a message; last week's is not.
LONG_AGO = timedelta(hours=24)


@dataclass(frozen=True, slots=True)
class Interest:
    """What a destination wants beyond the warnings and critical findings of the present."""

    info: bool
    history: bool


def news(finding: Finding, told: Finding | None, interest: Interest, now: datetime) -> EventType | None:
    """What to say of `finding` to a destination that last heard `told`, if anything."""
    if told is not None and told.status == "withdrawn":
        told = None
    if finding.status == "withdrawn":
        return None if told is None else "finding.withdrawn"
    if told is not None and told.status == "open" and finding.status == "closed":
        return "finding.closed"
    if finding.status == "closed" and not interest.history and _is_long_ago(finding, now):
        return None
    if told is not None and told.status == finding.status:
        return "finding.changed" if _essence(finding) != _essence(told) else None
    if finding.severity == "info" and not interest.info:
        return None
    return "finding.opened" if finding.status == "open" else "finding.closed"


def may_be_history(finding: Finding, interest: Interest, now: datetime) -> bool:
    """Open on old evidence: either it still holds, or analytics has yet to reach its end."""
    return finding.status == "open" and not interest.history and _is_long_ago(finding, now)


def _is_long_ago(finding: Finding, now: datetime) -> bool:
    return now - max(finding.last_seen, finding.end or finding.last_seen) > LONG_AGO


def _essence(finding: Finding) -> tuple[object, ...]:
    # The loss, and the summary that quotes it, move with every reading, and are no reason to speak again.
    return finding.kind, finding.severity, finding.start, finding.end
