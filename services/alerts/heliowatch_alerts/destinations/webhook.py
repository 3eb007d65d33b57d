"""Posts each event as a signed Standard Webhooks call."""

import asyncio
import logging
import math
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from http import HTTPStatus

import httpx
import standardwebhooks

from heliowatch.clock import Clock
from heliowatch_alerts.destinations.network import network_problem
from heliowatch_alerts.destinations.protocol import DeliveryError
from heliowatch_alerts.event import Event

TIMEOUT_S = 20.0  # The standard asks for 15 to 30.
LONGEST_RETRY_AFTER_S = 3600.0  # A receiver's slip must not silence alarms for days.


class Webhook:
    name = "webhook"
    notifies = True

    def __init__(self, url: str, secret: str, clock: Clock) -> None:
        # httpx logs each URL at INFO, and a webhook's URL is often its password.
        logging.getLogger("httpx").setLevel(logging.WARNING)
        self._url = httpx.URL(url)
        self._signer = standardwebhooks.Webhook(secret)
        self._clock = clock
        self._client = httpx.AsyncClient(timeout=None, headers={"User-Agent": "Heliowatch"})

    async def send(self, event: Event) -> None:
        body = event.model_dump_json()
        now = self._clock().astimezone(UTC)
        headers = {
            "Content-Type": "application/json",
            "webhook-id": event.id,
            "webhook-timestamp": str(math.floor(now.timestamp())),
            "webhook-signature": self._signer.sign(event.id, now, body),
        }
        try:
            # Streamed, so that a reply of any size is never read.
            async with (
                asyncio.timeout(TIMEOUT_S),
                self._client.stream("POST", self._url, content=body, headers=headers) as reply,
            ):
                pass
        except (httpx.HTTPError, OSError) as error:
            raise DeliveryError(f"Cannot reach the webhook: {network_problem(error)}.") from None
        if not reply.is_success:
            raise _refusal(reply, now)

    async def probe(self) -> None:
        """Only connects, since some receivers raise their alarm on any request at all."""
        secure = self._url.scheme == "https"
        try:
            async with asyncio.timeout(TIMEOUT_S):
                _, writer = await asyncio.open_connection(
                    self._url.host,
                    self._url.port or (443 if secure else 80),
                    ssl=httpx.create_ssl_context() if secure else None,
                )
        except OSError as error:
            raise DeliveryError(f"Cannot reach the webhook: {network_problem(error)}.") from None
        writer.transport.abort()

    async def close(self) -> None:
        await self._client.aclose()


def _refusal(reply: httpx.Response, now: datetime) -> DeliveryError:
    answered = f"The webhook answered {reply.status_code}"
    if reply.status_code == HTTPStatus.GONE:
        return DeliveryError(f"{answered} (Gone), so it is not called until alerts is restarted.", math.inf)
    if reply.is_redirect:
        return DeliveryError(f"{answered}. Set HELIOWATCH_WEBHOOK_URL to the address that it redirects to.")
    return DeliveryError(f"{answered}.", _retry_after_s(reply.headers.get("Retry-After", ""), now))


def _retry_after_s(header: str, now: datetime) -> float:
    """The header holds either seconds or a date."""
    try:
        seconds = float(header) if header.isdigit() else (parsedate_to_datetime(header) - now).total_seconds()
    except (ValueError, TypeError, OverflowError):
        return 0.0
    return min(max(seconds, 0.0), LONGEST_RETRY_AFTER_S)
