"""Tells when a fault keeps coming back, under one id or under a new one each time. No I/O."""

from datetime import datetime, timedelta

from pydantic import BaseModel

from heliowatch.model.finding import Finding
from heliowatch_alerts.news import is_long_ago

# An inverter that trips restarts within minutes, so one that has run for an hour is mended.
STEADY = timedelta(hours=1)


def subject(finding: Finding) -> str:
    """What the findings of one recurring fault have in common."""
    return repr((finding.site, finding.device, finding.string, finding.kind))


class Track(BaseModel):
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


def follow(track: Track | None, previous: Finding | None, finding: Finding, now: datetime) -> Track | None:
    """The subject's new track, if `finding`, which follows the revision `previous`, is a turn."""
    if (previous is not None and previous.status == finding.status) or is_long_ago(finding, now):
        return None
    since = ended = None
    if track is not None and now < track.steady_at:
        since = track.since or (now if _comes_back(track, previous, finding) else None)
        ended = track.ended
    if finding.status != "open":
        ended = finding.end or finding.last_seen
    return Track(turned=now, latest=finding.id, ended=ended, since=since)


def _comes_back(track: Track, previous: Finding | None, finding: Finding) -> bool:
    if previous is not None:
        return finding.status == "open" or previous.status == "withdrawn"
    if track.ended is None or finding.status == "withdrawn":
        return False
    # By their own times, since a backlog brings this morning's stop and this evening's within a second.
    return finding.start - STEADY < track.ended <= (finding.end or finding.last_seen)
