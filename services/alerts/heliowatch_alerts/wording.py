"""A notification in words. All of it is plain text: each destination escapes it for its own format."""

from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, tzinfo
from functools import partial

from heliowatch.model.finding import Finding, Status
from heliowatch.model.incident import Incident, incidents, rank
from heliowatch.model.kinds import KINDS, Severity
from heliowatch.model.plant import Plant
from heliowatch.text.phrases import abridged, counted, energy, money
from heliowatch_alerts.notification import Interruption, Notification, Reason

MOST_LISTED = 20  # A few screens of a phone.

_LEADS: dict[Reason, str] = {
    "opened": "{}",
    "changed": "now {}",
    "closed": "ended",
    "withdrawn": "withdrawn",
    "reminder": "still {}",
    "firing": "still {}",
}
_STATUS_WORDS: dict[Status, str] = {"open": "open", "closed": "ended", "withdrawn": "withdrawn"}
_CLOSING_WORDS: dict[Reason, str] = {
    "withdrawn": "Later data showed that this did not hold.",
    "reminder": "Acknowledge an incident to stop its reminders.",
    "test": "Messages from Heliowatch reach this destination. Nothing needs doing.",
}
_FLAPPING = (
    "It keeps coming back. You will hear more once it has been steady for an hour, or if it gets worse."
)
_RETURNS = "Should it come back soon, you will hear of it only if it is worse or lasts longer."


def worst(findings: Iterable[Finding]) -> Severity:
    return max((finding.severity for finding in findings), key=rank, default="info")


def place(plant: Plant, finding: Finding) -> list[str]:
    """Its site, device and string, as people call them."""
    site = plant.site(finding.site)
    names = [site.label if site else finding.site]
    if finding.device:
        device = site.device(finding.device) if site else None
        names.append(device.label if device else finding.device)
    if finding.string is not None:
        names.append(f"string {finding.string}")
    return names


def headline(plant: Plant, reason: Reason, findings: Sequence[Finding]) -> str:
    """One line, whatever the names hold, since it becomes a header."""
    if reason == "digest":
        counts = Counter(incident.lead.status for incident in incidents(findings))
        parts = [f"{counts[status]} {word}" for status, word in _STATUS_WORDS.items() if counts[status]]
        return f"Daily digest: {', '.join(parts) or 'no findings'}"
    site, *unit = place(plant, findings[0])
    kinds = Counter(map(_kind, sorted(findings, key=lambda finding: -rank(finding.severity))))
    what = [*kinds, *unit] if len(findings) == 1 else [f"{n} × {kind}" for kind, n in kinds.items()]
    return _one_line(f"{_LEADS[reason].format(worst(findings)).capitalize()} at {site}: {', '.join(what)}")


def pipeline_headline(interruption: Interruption) -> str:
    return "Heliowatch is watching again" if interruption.until else "Heliowatch is not watching the plant"


def pipeline_text(plant: Plant, interruption: Interruption) -> str:
    timezones = {site.tz for site in plant.sites}
    tz = timezones.pop() if len(timezones) == 1 else None
    since, cause = _local(interruption.since, tz), _one_line(interruption.cause)
    if interruption.until is None:
        return (
            f"It has been down since {since}. {cause}\n"
            "This says nothing of the plant, but no fault is reported until it is mended. See /readyz."
        )
    return (
        f"It was down from {since} to {_local(interruption.until, tz)}. The cause then: {cause}\n"
        "Readings that were kept for it are analysed now. No device is called silent for that time."
    )


def body(plant: Plant, notification: Notification) -> str:
    """The incidents that matter most come first, because chat services cut a long message short."""
    if notification.pipeline:
        return pipeline_text(plant, notification.pipeline)
    findings = notification.findings
    listed = sorted(
        incidents(findings),
        key=lambda one: (one.lead.status != "open", -rank(one.lead.severity), -(one.loss_kwh or 0)),
    )
    paragraphs = []
    if len(listed) > 1 and (lost := _loss(plant, findings)):
        paragraphs.append(f"Lost in all: {lost}.")
    paragraphs += [
        _paragraph(plant, one, one.lead.id in notification.flapping) for one in listed[:MOST_LISTED]
    ]
    if len(listed) > MOST_LISTED:
        paragraphs.append(f"And {len(listed) - MOST_LISTED} more, which Heliowatch's page lists.")
    if notification.reason == "digest" and not findings:
        paragraphs.append("No finding is open, and none has ended since the last digest.")
    if notification.reason == "closed" and any(KINDS[one.kind].remedy == "repair" for one in findings):
        paragraphs.append(_RETURNS)
    if closing := _CLOSING_WORDS.get(notification.reason):
        paragraphs.append(closing)
    return "\n\n".join(paragraphs)


def _paragraph(plant: Plant, incident: Incident, flapping: bool) -> str:
    finding = incident.lead
    site = plant.site(finding.site)
    local = partial(_local, tz=site.tz if site else None)
    facts = [
        f"From {local(incident.start)} to {local(incident.end)}"
        if incident.end
        else f"Since {local(incident.start)}"
    ]
    if lost := _loss(plant, incident.findings):
        facts.append(f"{lost} lost")
    state = finding.severity if finding.status == "open" else _STATUS_WORDS[finding.status]
    lines = [
        f"{', '.join(place(plant, finding))}: {_kind(finding)} ({state})",
        finding.summary,
        *([_others(plant, incident.others)] if incident.others else []),
        *([_FLAPPING] if flapping else []),
        f"{'; '.join(facts)}. Finding {finding.id}.",
    ]
    return "\n".join(map(_one_line, lines))


def _others(plant: Plant, findings: Sequence[Finding]) -> str:
    units = dict.fromkeys(" ".join(place(plant, one)[1:]) or "the whole site" for one in findings)
    return f"Of the same incident: {counted(len(findings), 'more finding')}, on {abridged(units)}."


def _local(moment: datetime, tz: tzinfo | None) -> str:
    moment = moment.astimezone(tz or UTC)
    return f"{moment:%a} {moment.day} {moment:%b %H:%M}{'' if tz else ' UTC'}"


def _kind(finding: Finding) -> str:
    return KINDS[finding.kind].label or finding.kind.replace("_", " ")


def _loss(plant: Plant, findings: Sequence[Finding]) -> str:
    """Empty if none is known. Money is given only where all of it has a price, in one currency."""
    costly = [one for one in findings if one.loss_kwh and one.status != "withdrawn"]
    if not costly:
        return ""
    kwh = sum(one.loss_kwh or 0 for one in costly)
    sites = map(plant.site, {one.site for one in costly})
    currencies = {site.economics.currency if site else "" for site in sites}
    if len(currencies) > 1 or any(one.loss_money is None for one in costly):
        return energy(kwh)
    return f"{energy(kwh)} ({money(sum(one.loss_money or 0 for one in costly), currencies.pop())})"


def _one_line(text: str) -> str:
    return " ".join("".join(" " if letter < " " else letter for letter in text).split())
