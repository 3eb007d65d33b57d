"""Findings to send through the alerts service."""

from datetime import timedelta

from heliowatch.bus import connected
from heliowatch.model.finding import Finding
from heliowatch.model.notices import FindingChanged
from heliowatch.runtime.clock import wall_clock
from heliowatch_alerts.notification import Notification

HOUR = timedelta(hours=1)
YEARS = timedelta(days=2000)


def outage(id="f1", *, ago=timedelta(0), now=None, **changes):
    """Open, an hour long so far, and last seen `ago`."""
    seen = (now or wall_clock().replace(microsecond=0)) - ago
    fields = {
        "id": id,
        "site": "north",
        "device": "inv-1",
        "string": None,
        "kind": "outage",
        "severity": "critical",
        "status": "open",
        "start": seen - HOUR,
        "detected": seen - HOUR / 2,
        "end": None,
        "last_seen": seen,
        "loss_kwh": 40.0,
        "summary": "It has produced nothing for an hour.",
        "evidence": {"readings": 4},
        "revision": 1,
    }
    return Finding(**fields | changes)


def revised(finding, **changes):
    return finding.model_copy(update={"revision": finding.revision + 1, **changes})


def closed(finding):
    return revised(finding, status="closed", end=finding.last_seen)


def withdrawn(finding):
    return revised(finding, status="withdrawn")


def notification(reason, *findings, summary="A headline", **more):
    return Notification(reason=reason, timestamp=wall_clock(), summary=summary, findings=findings, **more)


async def announce(broker, *findings):
    async with connected(broker.url) as bus:
        for finding in findings:
            notice = FindingChanged(finding=finding)
            await bus.publish(notice.topic, notice.model_dump_json())
