"""An HTTP address that takes JSON, and may be a secret."""

import asyncio
import logging
from collections.abc import Mapping
from contextlib import aclosing, suppress
from datetime import datetime
from email.utils import parsedate_to_datetime

import httpx

from heliowatch_alerts.destinations.connection import network_problem, trusting_context
from heliowatch_alerts.destinations.protocol import DeliveryError

TIMEOUT_S = 20.0  # Standard Webhooks asks for 15 to 30.
REST_OF_REPLY_S = 0.05  # Only a reply that was read to its end leaves the connection for the next call.
LONGEST_RETRY_AFTER_S = 3600.0  # A receiver's slip must not silence alarms for days.


class Endpoint:
    """what: how a sentence names it."""

    def __init__(self, what: str, url: str, headers: Mapping[str, str]) -> None:
        # httpx logs each URL at INFO, and a URL is often its own password.
        logging.getLogger("httpx").setLevel(logging.WARNING)
        self.url = httpx.URL(url)
        self._what = what
        usual = {"User-Agent": "Heliowatch", "Content-Type": "application/json"}
        trust = trusting_context()
        self.tls = trust if self.url.scheme == "https" else None
        self._client = httpx.AsyncClient(timeout=None, headers=usual | dict(headers), verify=trust)

    async def post(self, body: str, headers: Mapping[str, str] | None = None) -> httpx.Response:
        request = self._client.build_request("POST", self.url, content=body, headers=headers)
        try:
            async with asyncio.timeout(TIMEOUT_S):
                # Streamed, so that a reply of any size is never held.
                reply = await self._client.send(request, stream=True)
        except (httpx.HTTPError, OSError) as error:
            raise self.unreachable(error) from None
        with suppress(httpx.HTTPError, OSError):
            async with aclosing(reply), asyncio.timeout(REST_OF_REPLY_S):
                async for _ in reply.aiter_raw():
                    pass
        return reply

    def unreachable(self, error: Exception) -> DeliveryError:
        return DeliveryError(f"Cannot reach {self._what}: {network_problem(error)}.")

    def refusal(self, reply: httpx.Response, now: datetime, advice: str = "") -> DeliveryError:
        if reply.is_redirect:
            advice = "Set its URL to the address that it redirects to."
        message = f"{self._what.capitalize()} answered {reply.status_code}. {advice}".rstrip()
        return DeliveryError(message, _retry_after_s(reply.headers.get("Retry-After", ""), now))

    async def close(self) -> None:
        await self._client.aclose()


def _retry_after_s(header: str, now: datetime) -> float:
    """The header holds either seconds or a date."""
    try:
        seconds = float(header) if header.isdigit() else (parsedate_to_datetime(header) - now).total_seconds()
    except (ValueError, TypeError, OverflowError):
        return 0.0
    return min(max(seconds, 0.0), LONGEST_RETRY_AFTER_S)
