"""Decides whether a revision of a finding is news to a destination. No I/O."""

from datetime import datetime, timedelta

from heliowatch.model.finding import Finding
from heliowatch_alerts.notification import Change
from heliowatch_alerts.target import Target

# A stop that a logger's overnight backlog brings to light is still worth a message; last week's is not.
LONG_AGO = timedelta(hours=24)


def news(finding: Finding, told: Finding | None, target: Target, *, is_history: bool) -> Change | None:
    """What to say of `finding` to a destination that last heard `told`, if anything."""
    if told is not None and told.status == "withdrawn":
        told = None
    if finding.status == "withdrawn":
        return None if told is None else "withdrawn"
    if told is not None and told.status == "open" and finding.status == "closed":
        return "closed"
    if finding.status == "closed" and is_history:
        return None
    if told is not None and told.status == finding.status:
        if target.type == "apprise":
            # A person needs no message because a time has been made more exact.
            differs = (finding.kind, finding.severity) != (told.kind, told.severity)
            return "changed" if differs and finding.status == "open" else None
        return "changed" if essence(finding) != essence(told) else None
    if not target.wants(finding):
        return None
    return "opened" if finding.status == "open" else "closed"


def is_long_ago(finding: Finding, now: datetime) -> bool:
    """By its latest evidence, not its start, which for a slow fault is days back when it is found."""
    return now - max(finding.detected, finding.last_seen, finding.end or finding.last_seen) > LONG_AGO


def essence(finding: Finding) -> tuple[object, ...]:
    # The loss, and the summary that quotes it, move with every reading, and are no reason to speak again.
    return finding.kind, finding.severity, finding.status, finding.start, finding.end
