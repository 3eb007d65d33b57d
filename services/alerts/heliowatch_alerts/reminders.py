"""Says again what is still open: to people until they acknowledge it, and to Alertmanager lest it forget."""

from collections.abc import Sequence
from datetime import timedelta

from heliowatch.model.finding import Finding
from heliowatch_alerts.notification import MOST_FINDINGS, Reason, portions
from heliowatch_alerts.situation import Situation
from heliowatch_alerts.target import Target

# Alertmanager loses its alerts when it restarts. Prometheus sends its own again at this rate.
RESEND_EVERY = timedelta(minutes=1)
# It asks for an end to be repeated for this long too: one that restarts, or one of a cluster, may miss it.
RESEND_ENDS_FOR = timedelta(minutes=5)


def remind(here: Situation, target: Target) -> None:
    if target.type == "alertmanager":
        _repeat(here, target, "firing", RESEND_EVERY)
        _repeat_ends(here, target)
    elif target.is_paced and target.remind_every_h:
        _repeat(here, target, "reminder", timedelta(hours=target.remind_every_h))


def _repeat(here: Situation, target: Target, reason: Reason, every: timedelta) -> None:
    """Once one finding of a site is due, the others go with it, so that their reminders fall into step."""
    sites: dict[str, list[Finding]] = {}
    due = set()
    for told, heard in here.ledger.believed_open(target.name, critical_only=reason == "reminder"):
        # A destination that is down must not come back to a pile of reminders.
        if not here.queue.is_waiting(target.name, told.id) and (
            reason == "firing" or _needs_somebody(here, told)
        ):
            sites.setdefault(told.site, []).append(told)
            if not here.now - every < heard <= here.now:
                due.add(told.site)
    size = MOST_FINDINGS if target.group_delay or reason == "firing" else 1
    for site in sorted(due):
        for portion in portions(sites[site], size):
            _say_again(here, target, reason, portion)


def _repeat_ends(here: Situation, target: Target) -> None:
    sites: dict[str, list[Finding]] = {}
    for told in here.ledger.told_ended(target.name, here.now - RESEND_ENDS_FOR, here.now - RESEND_EVERY):
        if not here.queue.is_waiting(target.name, told.id):
            sites.setdefault(told.site, []).append(told)
    for findings in sites.values():
        for portion in portions(findings):
            _say_again(here, target, "firing", portion)


def _say_again(here: Situation, target: Target, reason: Reason, findings: Sequence[Finding]) -> None:
    ids = [finding.id for finding in findings]
    here.queue.add(target.name, here.notification(reason, findings), ids)
    here.ledger.repeat(target.name, ids, here.now)


def _needs_somebody(here: Situation, told: Finding) -> bool:
    if here.silences.until(told, here.now) or here.silences.is_acknowledged(told):
        return False
    track = here.ledger.track(told)
    if track is not None and track.since is not None and track.is_flapping(here.now):
        # The finding that an operator saw and answered is whichever return was open just then.
        returns = here.ledger.of_subject(told, track.since)
        return not any(
            here.silences.is_acknowledged(one) or here.silences.until(one, here.now) for one in returns
        )
    latest = here.ledger.finding(told.id)
    return (latest.status, latest.severity) == ("open", "critical")
