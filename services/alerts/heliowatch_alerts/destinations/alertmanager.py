"""Keeps one Alertmanager alert firing for each open finding."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from http import HTTPStatus

from pydantic_core import to_json

from heliowatch.model.finding import Finding
from heliowatch.model.plant import Plant
from heliowatch.runtime.clock import Clock
from heliowatch_alerts.destinations.connection import Endpoint
from heliowatch_alerts.notification import Notification
from heliowatch_alerts.wording import headline, pipeline_text

# Alertmanager calls an alert resolved once this has passed with no word, so it must outlast our restarts.
LEASE = timedelta(hours=1)
TEST_LEASE = timedelta(minutes=5)  # Well beyond the usual `group_wait`.

_PATH = "/api/v2/alerts"
_ADVICE: dict[int, str] = {
    HTTPStatus.UNAUTHORIZED: "Check its password or token.",
    HTTPStatus.NOT_FOUND: "Check that the URL is Alertmanager's own address, with any sub-path.",
}

Alert = dict[str, object]


class Alertmanager:
    def __init__(self, url: str, token: str, plant: Plant, clock: Clock) -> None:
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        self._endpoint = Endpoint("Alertmanager", url.rstrip("/").removesuffix(_PATH) + _PATH, headers)
        self._plant = plant
        self._clock = clock

    async def send(self, notification: Notification) -> None:
        await self._post(list(self._alerts(notification, self._clock())))

    async def probe(self) -> None:
        await self._post([])

    async def close(self) -> None:
        await self._endpoint.close()

    async def _post(self, alerts: list[Alert]) -> None:
        reply = await self._endpoint.post(to_json(alerts).decode())
        if not reply.is_success:
            raise self._endpoint.refusal(reply, self._clock(), _ADVICE.get(reply.status_code, ""))

    def _alerts(self, notification: Notification, now: datetime) -> Iterator[Alert]:
        if notification.reason == "test":
            yield {
                "labels": {"alertname": "HeliowatchTest", "service": "heliowatch", "severity": "info"},
                "annotations": {"summary": notification.summary},
                "startsAt": now,
                "endsAt": now + TEST_LEASE,
            }
        if down := notification.pipeline:
            yield {
                "labels": {"alertname": "HeliowatchDown", "service": "heliowatch", "severity": "critical"},
                "annotations": {
                    "summary": notification.summary,
                    "description": pipeline_text(self._plant, down),
                },
                "startsAt": min(down.since, now),
                "endsAt": min(down.until, now) if down.until else now + LEASE,
            }
        believed = {finding.id: finding for finding in notification.replaces}
        for finding in notification.findings:
            # The labels are an alert's identity, so a change of one ends an alert and begins another.
            if (before := believed.get(finding.id)) and _labels(before) != _labels(finding):
                yield self._alert(before, now, now)
            end = now + LEASE if finding.status == "open" else min(finding.end or now, now)
            yield self._alert(finding, end, now)

    def _alert(self, finding: Finding, end: datetime, now: datetime) -> Alert:
        annotations = {
            "summary": headline(self._plant, "opened", [finding]),
            "description": finding.summary,
            "status": finding.status,
        }
        if finding.loss_kwh is not None:
            annotations["loss_kwh"] = str(finding.loss_kwh)
        # A device's clock may be ahead, and an alert that ends before it starts is refused.
        start = min(finding.start, end, now)
        return {"labels": _labels(finding), "annotations": annotations, "startsAt": start, "endsAt": end}


def _labels(finding: Finding) -> dict[str, str]:
    values = {
        "alertname": f"Heliowatch{finding.kind.title().replace('_', '')}",
        "service": "heliowatch",
        "site": finding.site,
        "device": finding.device,
        "string": finding.string,
        "kind": finding.kind,
        "severity": finding.severity,
        "finding": finding.id,
        "incident": finding.incident,
    }
    return {name: str(value) for name, value in values.items() if value is not None}
