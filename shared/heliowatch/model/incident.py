"""An incident: the findings that have one cause, as people are told of them. Analytics says which do."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import get_args

from heliowatch.model.finding import Finding, Status
from heliowatch.model.kinds import Severity

_SEVERITIES: tuple[Severity, ...] = get_args(Severity)
_STATUSES: tuple[Status, ...] = ("withdrawn", "closed", "open")


def rank(severity: Severity) -> int:
    return _SEVERITIES.index(severity)


@dataclass(frozen=True)
class Incident:
    """findings: all of its findings, or those that are in view. Earliest first."""

    findings: Sequence[Finding]

    @cached_property
    def lead(self) -> Finding:
        """The one that speaks for it: open if any is, then the gravest, the costliest and the first."""
        return max(
            self.findings,
            key=lambda one: (_STATUSES.index(one.status), rank(one.severity), one.loss_kwh or 0.0),
        )

    @property
    def others(self) -> list[Finding]:
        return [one for one in self.findings if one is not self.lead]

    @property
    def start(self) -> datetime:
        return self.findings[0].start

    @property
    def end(self) -> datetime | None:
        ends = [one.end for one in self.findings if one.end]
        return max(ends) if len(ends) == len(self.findings) else None

    @property
    def has_returned(self) -> bool:
        """Whether nothing of it was open at some time between its start and its end."""
        until = self.start
        for one in self.findings:
            if one.start > until:
                return True
            if one.end is None:
                break
            until = max(until, one.end)
        return False

    @property
    def loss_kwh(self) -> float | None:
        return _total(one.loss_kwh for one in self._counted)

    @property
    def loss_money(self) -> float | None:
        return _total(one.loss_money for one in self._counted)

    @property
    def units(self) -> list[tuple[str | None, int | None]]:
        """Each device and string once, the lead's first."""
        return list(dict.fromkeys((one.device, one.string) for one in (self.lead, *self.findings)))

    @property
    def _counted(self) -> list[Finding]:
        return [one for one in self.findings if one is self.lead or one.status != "withdrawn"]


def incidents(findings: Iterable[Finding]) -> list[Incident]:
    """In the order in which they first appear."""
    members: dict[tuple[str, str], list[Finding]] = {}
    for finding in findings:
        members.setdefault((finding.site, finding.incident), []).append(finding)
    return [Incident(sorted(some, key=lambda one: one.start)) for some in members.values()]


def _total(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return sum(known) if known else None
