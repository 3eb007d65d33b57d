"""What is sent by the calendar: reminders of what is still open, and the daily digest."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from heliowatch.model.finding import Finding
from heliowatch.model.incident import Incident, incidents
from heliowatch_alerts.changes import is_long_ago
from heliowatch_alerts.context import Context
from heliowatch_alerts.notification import MOST_FINDINGS, Reason, batches
from heliowatch_alerts.target import Target

# Alertmanager loses its alerts when it restarts. Prometheus sends its own again at this rate.
RESEND_EVERY = timedelta(minutes=1)
# It asks for an end to be repeated for this long too: one that restarts, or one of a cluster, may miss it.
RESEND_ENDS_FOR = timedelta(minutes=5)


def remind(context: Context, target: Target) -> None:
    """People are reminded until they acknowledge, and Alertmanager lest it forget."""
    if target.type == "alertmanager":
        _repeat(context, target, "firing", RESEND_EVERY)
        _repeat_ends(context, target)
    elif target.is_people and target.remind_every_h:
        _remind_of_incidents(context, target, timedelta(hours=target.remind_every_h))
    elif target.is_paced and target.remind_every_h:
        _repeat(context, target, "reminder", timedelta(hours=target.remind_every_h))


def _repeat(context: Context, target: Target, reason: Reason, every: timedelta) -> None:
    """Once one finding of a site is due, the others go with it, so that their reminders fall into step."""
    sites: dict[str, list[Finding]] = {}
    due = set()
    for told, heard in context.ledger.believed_open(target.name, critical_only=reason == "reminder"):
        # A destination that is down must not come back to a pile of reminders.
        if not context.queue.is_waiting(target.name, told.id) and (
            reason == "firing" or _needs_somebody(context, told)
        ):
            sites.setdefault(told.site, []).append(told)
            if not context.now - every < heard <= context.now:
                due.add(told.site)
    size = MOST_FINDINGS if target.group_delay or reason == "firing" else 1
    for site in sorted(due):
        for batch in batches(sites[site], size):
            _say_again(context, target, reason, batch)


def _remind_of_incidents(context: Context, target: Target, every: timedelta) -> None:
    """With the findings that are open now, which need not be those that were told."""
    believed = context.ledger.believed_open(target.name, critical_only=False)
    incident_of = context.ledger.incidents_of([told.id for told, _ in believed])
    lanes: dict[str, list[str]] = {}
    heard: dict[str, datetime] = {}
    for told, at in believed:
        incident = incident_of[told.id]
        lanes.setdefault(incident, []).append(told.id)
        heard[incident] = max(at, heard.get(incident, at))
    if not (due := {id for id, at in heard.items() if not context.now - every < at <= context.now}):
        return
    pressing = [
        finding
        for finding in context.ledger.open_and_critical()
        if finding.incident in lanes and target.wants(finding) and not _is_answered(context, finding)
    ]
    sites: dict[str, list[Incident]] = {}
    for one in incidents(pressing):
        if not any(context.queue.is_waiting(target.name, id) for id in lanes[one.lead.incident]):
            sites.setdefault(one.lead.site, []).append(one)
    for of_site in sites.values():
        if any(one.lead.incident in due for one in of_site):
            for together in [of_site] if target.group_delay else [[one] for one in of_site]:
                ids = [id for one in together for id in lanes[one.lead.incident]]
                findings = [finding for one in together for finding in one.findings]
                context.queue.add(target.name, context.notification("reminder", findings), ids)
                context.ledger.repeat(target.name, ids, context.now)


def _repeat_ends(context: Context, target: Target) -> None:
    sites: dict[str, list[Finding]] = {}
    for told in context.ledger.told_ended(
        target.name, context.now - RESEND_ENDS_FOR, context.now - RESEND_EVERY
    ):
        if not context.queue.is_waiting(target.name, told.id):
            sites.setdefault(told.site, []).append(told)
    for findings in sites.values():
        for batch in batches(findings):
            _say_again(context, target, "firing", batch)


def _say_again(context: Context, target: Target, reason: Reason, findings: Sequence[Finding]) -> None:
    ids = [finding.id for finding in findings]
    context.queue.add(target.name, context.notification(reason, findings), ids)
    context.ledger.repeat(target.name, ids, context.now)


def _is_answered(context: Context, finding: Finding) -> bool:
    return bool(context.silences.until(finding, context.now)) or context.silences.is_acknowledged(finding)


def _needs_somebody(context: Context, told: Finding) -> bool:
    if _is_answered(context, told):
        return False
    flap_state = context.ledger.flap_state(told)
    if flap_state is not None and flap_state.since is not None and flap_state.is_flapping(context.now):
        # The finding that an operator saw and answered is whichever return was open just then.
        returns = context.ledger.of_subject(told, flap_state.since)
        return not any(_is_answered(context, one) for one in returns)
    latest = context.ledger.finding(told.id)
    return (latest.status, latest.severity) == ("open", "critical")


def send_digests(context: Context, target: Target) -> None:
    """One message for all of a destination's sites that share a time zone."""
    if target.digest_hour is None or not target.is_paced:
        return
    timezones: dict[str, list[str]] = {}
    for site in context.plant.sites:
        if target.watches(site.id):
            timezones.setdefault(site.timezone, []).append(site.id)
    for tz, sites in timezones.items():
        lane = f"digest {target.name} {tz}"
        mark = context.ledger.mark(lane)
        last = datetime.fromisoformat(mark) if mark else None
        if last is not None and last <= context.now:
            if last >= _latest_digest_time(target.digest_hour, ZoneInfo(tz), context.now):
                continue
            _send_digest(context, target, sites, last, lane, tz if len(timezones) > 1 else None)
        context.ledger.set_mark(lane, context.now.isoformat())


def _latest_digest_time(hour: int, tz: ZoneInfo, now: datetime) -> datetime:
    """An hour that the clocks repeat counts the first time, and one that they skip when they have."""
    today = now.astimezone(tz).replace(hour=hour, minute=0, second=0, microsecond=0, fold=0)
    return (today if today.astimezone(UTC) <= now else today - timedelta(days=1)).astimezone(UTC)


def _send_digest(
    context: Context, target: Target, sites: list[str], last: datetime, lane: str, tz: str | None
) -> None:
    findings = [finding for site in sites for finding in _worth_listing(context, target, site, last)]
    for batch in list(batches(findings, target.most_findings)) or [[]]:
        digest = context.notification("digest", batch)
        summary = f"{digest.summary} ({tz})" if tz else digest.summary
        context.queue.add(target.name, digest.model_copy(update={"summary": summary}), [lane])
    context.ledger.list_in_digest(target.name, findings)


def _worth_listing(context: Context, target: Target, site: str, last: datetime) -> Iterator[Finding]:
    for finding, listed_as in context.ledger.open_or_changed(target.name, site, last):
        if finding.status == "open":
            worth = listed_as == "open" or target.wants(finding)
        elif finding.status == "withdrawn":
            worth = listed_as in ("open", "closed")
        else:
            is_new = listed_as != "closed" and target.wants(finding) and not is_long_ago(finding, last)
            worth = listed_as == "open" or is_new
        if worth:
            yield finding
