"""Keeps one Grafana annotation for each finding."""

import hashlib
import html
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from datetime import datetime
from http import HTTPStatus

from grafana_client import AsyncGrafanaApi
from grafana_client.client import GrafanaBadInputError, GrafanaException

from heliowatch.model.finding import Finding
from heliowatch.model.ids import is_id
from heliowatch.model.plant import Plant
from heliowatch_alerts.destinations.connection import Bundle, network_problem
from heliowatch_alerts.destinations.protocol import DeliveryError
from heliowatch_alerts.notification import Notification
from heliowatch_alerts.wording import pipeline_text, place

# Generous, because a request that we give up on may yet be carried out after its retry.
TIMEOUT_S = 30.0
TAG = "heliowatch"

_NOT_GRAFANA = "Check that the URL is Grafana's own address, with no redirect or login page."
_ADVICE: dict[int, str] = {
    HTTPStatus.UNAUTHORIZED: "Check the token.",
    HTTPStatus.FORBIDDEN: "Give the token's service account the Editor role.",
    HTTPStatus.NOT_FOUND: _NOT_GRAFANA,
}


class Grafana:
    """Grafana has no idempotency key, so every attempt first looks for the finding's own tag."""

    def __init__(self, url: str, token: str, plant: Plant) -> None:
        # The client appends "api" to a sub-path without a slash between them.
        self._api = AsyncGrafanaApi.from_url(url.rstrip("/") + "/", token, timeout=TIMEOUT_S)
        self._bundle = Bundle()
        self._plant = plant

    async def send(self, notification: Notification) -> None:
        self._trust()
        if notification.reason == "test":
            async with _explaining_failures():
                annotations = self._api.annotations
                _confirm(await annotations.add_annotation(text=notification.summary, tags=[TAG, "test"]))
        if down := notification.pipeline:
            own_tag = _tag("pipeline", str(_milliseconds(down.since)))
            text = f"{notification.summary}. {pipeline_text(self._plant, down)}"
            await self._annotate(own_tag, _content(down.since, down.until, [TAG, own_tag], text))
        for finding in notification.findings:
            text = f"{', '.join(place(self._plant, finding))}: {finding.summary}"
            content = _content(finding.start, finding.end, _tags(finding), text)
            await self._annotate(
                _tag("finding", finding.id), None if finding.status == "withdrawn" else content
            )

    async def _annotate(self, own_tag: str, content: dict[str, object] | None) -> None:
        """Leave one annotation with that tag, or none."""
        annotations = self._api.annotations
        async with _explaining_failures():
            spare = await self._find(own_tag)
            if content:
                if spare:
                    _confirm(await annotations.partial_update_annotation(spare.pop(0), **content))
                else:
                    _confirm(await annotations.add_annotation(**content))
            for annotation_id in spare:
                _confirm(await annotations.delete_annotations_by_id(annotation_id))

    async def probe(self) -> None:
        self._trust()
        async with _explaining_failures():
            await self._find(TAG)
            # Grafana checks the right to write before it refuses the empty text.
            with suppress(GrafanaBadInputError):
                _confirm(await self._api.annotations.add_annotation(text=""))

    async def close(self) -> None:
        await self._api.client.s.close()

    def _trust(self) -> None:
        self._api.client.verify = self._bundle.file() or True

    async def _find(self, tag: str) -> list[int]:
        found = await self._api.annotations.find_annotations(tags=[tag], ann_type="annotation")
        try:
            if isinstance(found, list):
                return sorted(int(annotation["id"]) for annotation in found)
        except (KeyError, TypeError, ValueError):
            pass
        raise DeliveryError(f"The reply is not a list of annotations. {_NOT_GRAFANA}")


def _content(start: datetime, end: datetime | None, tags: list[str], text: str) -> dict[str, object]:
    """Every part, every time: Grafana keeps an end that is left out, and erases such tags."""
    return {
        "time_from": _milliseconds(start),
        "time_to": _milliseconds(end or start),
        "tags": tags,
        # Grafana shows it as HTML.
        "text": html.escape(text, quote=False),
    }


def _tags(finding: Finding) -> list[str]:
    values = {
        "finding": finding.id,
        "incident": finding.incident,
        "site": finding.site,
        "device": finding.device,
        "kind": finding.kind,
        "severity": finding.severity,
        "status": finding.status,
    }
    return [TAG, *(_tag(key, value) for key, value in values.items() if value is not None)]


def _tag(key: str, value: str) -> str:
    """Grafana cuts a tag at its second colon, and the client pastes it into a URL unescaped."""
    return f"{key}:{value if is_id(value) else hashlib.sha256(value.encode()).hexdigest()[:32]}"


def _milliseconds(moment: datetime) -> int:
    return round(moment.timestamp() * 1000)


def _confirm(reply: object) -> None:
    """The client follows a redirect as a GET, which succeeds without writing anything."""
    if not (isinstance(reply, dict) and "message" in reply):
        raise DeliveryError(f"The reply does not confirm the annotation. {_NOT_GRAFANA}")


@asynccontextmanager
async def _explaining_failures() -> AsyncIterator[None]:
    try:
        yield
    except GrafanaException as error:
        if not error.status_code:
            raise DeliveryError(f"Cannot reach Grafana: {network_problem(error)}.") from None
        advice = _ADVICE.get(error.status_code, "See Grafana's log.")
        raise DeliveryError(f"Grafana answered {error.status_code}. {advice}") from None
    except DeliveryError:
        raise
    except Exception as error:  # noqa: BLE001 (the client lets its transport's many errors through)
        raise DeliveryError(f"Cannot reach Grafana: {network_problem(error)}.") from None
