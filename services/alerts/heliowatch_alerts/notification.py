"""A notification: one message to one destination."""

import hashlib
from collections.abc import Iterator, Sequence
from typing import Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict

from heliowatch.model.finding import Finding

Change = Literal["withdrawn", "closed", "changed", "opened"]
"""In the order in which they are told, so that what is wrong now is the last word."""
Reason = Literal[Change, "reminder", "firing", "digest", "test", "down", "up"]
"""`firing` repeats to a destination what it would forget. `down` and `up` are about the pipeline."""

MOST_FINDINGS = 1000  # Some 700 kB of JSON; web servers commonly refuse bodies over 1 MB.


class Interruption(BaseModel):
    """A time in which Heliowatch itself did not watch. until: None while it lasts."""

    model_config = ConfigDict(frozen=True)

    since: AwareDatetime
    until: AwareDatetime | None = None
    cause: str


class Notification(BaseModel):
    """timestamp: when it was queued.
    findings: as they stood then.
    flapping: the ids of those that keep coming back.
    replaces: what the destination last heard of those that it believes to be open.
    """

    model_config = ConfigDict(frozen=True)

    reason: Reason
    timestamp: AwareDatetime
    summary: str
    findings: Sequence[Finding] = ()
    flapping: Sequence[str] = ()
    replaces: Sequence[Finding] = ()
    pipeline: Interruption | None = None

    @property
    def site(self) -> str | None:
        return None if self.reason in ("digest", "test") or self.pipeline else self.findings[0].site

    @property
    def type(self) -> str:
        if self.pipeline:
            return f"pipeline.{self.reason}"
        if self.site is None:
            return self.reason
        return f"{'finding' if len(self.findings) == 1 else 'group'}.{self.reason}"

    @property
    def id(self) -> str:
        """The same on every attempt and after any restart, so that a receiver can drop repeats."""
        parts = [self.type, *(f"{finding.revision} {finding.id}" for finding in self.findings)]
        if self.pipeline:
            parts.append(self.pipeline.since.isoformat())
        if self.reason in ("reminder", "firing", "digest", "test"):
            parts += [self.timestamp.isoformat(), self.summary]
        return f"msg_{hashlib.sha256(' '.join(parts).encode()).hexdigest()[:32]}"


def batches(findings: Sequence[Finding], size: int = MOST_FINDINGS) -> Iterator[Sequence[Finding]]:
    for first in range(0, len(findings), size):
        yield findings[first : first + size]
