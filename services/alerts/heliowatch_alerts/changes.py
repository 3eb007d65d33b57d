"""Which revisions of a finding are worth a message: deduplication, and the detection of flapping. No I/O."""

from datetime import datetime, timedelta

from pydantic import BaseModel

from heliowatch.model.finding import Finding
from heliowatch_alerts.notification import Change
from heliowatch_alerts.target import Target

# A stop that a logger's overnight backlog brings to light is still worth a message; last week's is not.
LONG_AGO = timedelta(hours=24)

# An inverter that trips restarts within minutes, so one that has run for an hour is mended.
STEADY = timedelta(hours=1)


def change_to_notify(
    finding: Finding, told: Finding | None, target: Target, *, is_history: bool
) -> Change | None:
    """What to say of `finding` to a program that last heard `told`, if anything."""
    if told is not None and told.status == "withdrawn":
        told = None
    if finding.status == "withdrawn":
        return None if told is None else "withdrawn"
    if told is not None and told.status == "open" and finding.status == "closed":
        return "closed"
    if finding.status == "closed" and is_history:
        return None
    if told is not None and told.status == finding.status:
        return "changed" if fingerprint(finding) != fingerprint(told) else None
    if not target.wants(finding):
        return None
    return "opened" if finding.status == "open" else "closed"


def is_long_ago(finding: Finding, now: datetime) -> bool:
    """By its latest evidence, not its start, which for a slow fault is days back when it is found."""
    return now - max(finding.detected, finding.last_seen, finding.end or finding.last_seen) > LONG_AGO


def fingerprint(finding: Finding) -> tuple[object, ...]:
    # The loss, and the summary that quotes it, move with every reading, and are no reason to speak again.
    return finding.kind, finding.severity, finding.status, finding.start, finding.end, finding.incident


def subject(finding: Finding) -> str:
    """What the findings of one recurring fault have in common."""
    return repr((finding.site, finding.device, finding.string, finding.kind))


class FlapState(BaseModel):
    """The recent past of a subject.

    turned, latest: when we last heard that one of its findings began or ended, and which.
    ended: the last end among them, by the finding's own time.
    since: when it first came back, if it has.
    """

    turned: datetime
    latest: str
    ended: datetime | None
    since: datetime | None

    @property
    def steady_at(self) -> datetime:
        return self.turned + STEADY

    def is_flapping(self, now: datetime) -> bool:
        return self.since is not None and now < self.steady_at


def next_flap_state(
    state: FlapState | None, previous: Finding | None, finding: Finding, now: datetime
) -> FlapState | None:
    """The subject's new state, if `finding`, which follows the revision `previous`, begins or ends it."""
    if (previous is not None and previous.status == finding.status) or is_long_ago(finding, now):
        return None
    since = ended = None
    if state is not None and now < state.steady_at:
        since = state.since or (now if _comes_back(state, previous, finding) else None)
        ended = state.ended
    if finding.status != "open":
        ended = finding.end or finding.last_seen
    return FlapState(turned=now, latest=finding.id, ended=ended, since=since)


def _comes_back(state: FlapState, previous: Finding | None, finding: Finding) -> bool:
    if previous is not None:
        return finding.status == "open" or previous.status == "withdrawn"
    if state.ended is None or finding.status == "withdrawn":
        return False
    # By their own times, since a backlog brings this morning's stop and this evening's within a second.
    return finding.start - STEADY < state.ended <= (finding.end or finding.last_seen)
