"""The daily digest: one message for all of a destination's sites that share a time zone."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from heliowatch.model.finding import Finding
from heliowatch_alerts.news import is_long_ago
from heliowatch_alerts.notification import portions
from heliowatch_alerts.situation import Situation
from heliowatch_alerts.target import Target


def send_digests(here: Situation, target: Target) -> None:
    if target.digest_hour is None or not target.is_paced:
        return
    zones: dict[str, list[str]] = {}
    for site in here.plant.sites:
        if target.watches(site.id):
            zones.setdefault(site.timezone, []).append(site.id)
    for zone, sites in zones.items():
        lane = f"digest {target.name} {zone}"
        mark = here.ledger.mark(lane)
        last = datetime.fromisoformat(mark) if mark else None
        if last is not None and last <= here.now:
            if last >= _latest(target.digest_hour, ZoneInfo(zone), here.now):
                continue
            _send(here, target, sites, last, lane, zone if len(zones) > 1 else None)
        here.ledger.set_mark(lane, here.now.isoformat())


def _latest(hour: int, zone: ZoneInfo, now: datetime) -> datetime:
    """An hour that the clocks repeat counts the first time, and one that they skip when they have."""
    today = now.astimezone(zone).replace(hour=hour, minute=0, second=0, microsecond=0, fold=0)
    return (today if today.astimezone(UTC) <= now else today - timedelta(days=1)).astimezone(UTC)


def _send(
    here: Situation, target: Target, sites: list[str], last: datetime, lane: str, zone: str | None
) -> None:
    findings = [finding for site in sites for finding in _worth_listing(here, target, site, last)]
    for portion in list(portions(findings)) or [[]]:
        digest = here.notification("digest", portion)
        summary = f"{digest.summary} ({zone})" if zone else digest.summary
        here.queue.add(target.name, digest.model_copy(update={"summary": summary}), [lane])
    here.ledger.list_in_digest(target.name, findings)


def _worth_listing(here: Situation, target: Target, site: str, last: datetime) -> Iterator[Finding]:
    for finding, listed_as in here.ledger.open_or_changed(target.name, site, last):
        if finding.status == "open":
            worth = listed_as == "open" or target.wants(finding)
        elif finding.status == "withdrawn":
            worth = listed_as in ("open", "closed")
        else:
            is_new = listed_as != "closed" and target.wants(finding) and not is_long_ago(finding, last)
            worth = listed_as == "open" or is_new
        if worth:
            yield finding
