"""Posts each notification as a signed Standard Webhooks call."""

import asyncio
import math
from datetime import UTC
from http import HTTPStatus

import standardwebhooks
from pydantic_core import to_json

from heliowatch.runtime.clock import Clock
from heliowatch_alerts.destinations.connection import TIMEOUT_S, Endpoint
from heliowatch_alerts.destinations.protocol import DeliveryError
from heliowatch_alerts.notification import Notification


class Webhook:
    def __init__(self, url: str, secret: str, clock: Clock) -> None:
        self._endpoint = Endpoint("the webhook", url, {})
        self._signer = standardwebhooks.Webhook(secret)
        self._clock = clock

    async def send(self, notification: Notification) -> None:
        body, call_id, now = _body(notification), notification.id, self._clock().astimezone(UTC)
        headers = {
            "webhook-id": call_id,
            "webhook-timestamp": str(math.floor(now.timestamp())),
            "webhook-signature": self._signer.sign(call_id, now, body),
        }
        reply = await self._endpoint.post(body, headers)
        if reply.status_code == HTTPStatus.GONE:
            gone = "The webhook answered 410 (Gone), so it is not called until alerts is restarted."
            raise DeliveryError(gone, math.inf)
        if not reply.is_success:
            raise self._endpoint.refusal(reply, now)

    async def probe(self) -> None:
        """Only connects, since some receivers raise their alarm on any request at all."""
        url, tls = self._endpoint.url, self._endpoint.tls
        try:
            async with asyncio.timeout(TIMEOUT_S):
                _, writer = await asyncio.open_connection(url.host, url.port or (443 if tls else 80), ssl=tls)
        except OSError as error:
            raise self._endpoint.unreachable(error) from None
        writer.transport.abort()

    async def close(self) -> None:
        await self._endpoint.close()


def _body(notification: Notification) -> str:
    is_lone = notification.type.startswith("finding.")
    about = {"site": notification.site, "summary": notification.summary}
    if notification.pipeline:
        about |= notification.pipeline.model_dump()
    body = {
        "type": notification.type,
        "timestamp": notification.timestamp,
        "data": notification.findings[0] if is_lone else about,
        "findings": notification.findings,
        "flapping": notification.flapping,
    }
    return to_json(body, inf_nan_mode="null").decode()
