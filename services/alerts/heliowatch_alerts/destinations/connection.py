"""Connecting to a destination: whom to trust, an HTTP address that may be a secret, and why it failed."""

import asyncio
import atexit
import errno
import logging
import os
import socket
import ssl
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import aclosing, suppress
from datetime import datetime
from email.utils import parsedate_to_datetime
from pathlib import Path

import certifi
import httpx

from heliowatch.runtime.tls import TlsSettings
from heliowatch_alerts.destinations.protocol import DeliveryError


def trusting_context() -> ssl.SSLContext:
    context = TlsSettings.load().client_context()
    if not {"SSL_CERT_FILE", "SSL_CERT_DIR"} & os.environ.keys():
        # Some systems give Python no authorities at all.
        context.load_verify_locations(certifi.where())
    return context


class Bundle:
    """The trusted authorities as a file, for clients that take no context."""

    def __init__(self) -> None:
        self._content = b""
        self._path: Path | None = None
        if authority := TlsSettings.load().tls_ca:
            usual = map(ssl.DER_cert_to_PEM_cert, trusting_context().get_ca_certs(binary_form=True))
            # A server's own self-signed certificate is not listed among the authorities.
            self._content = "".join(usual).encode() + authority.read_bytes()

    def file(self) -> str | None:
        """None without HELIOWATCH_TLS_CA. Ask before each use: systems clear out old temporary files."""
        if not self._content:
            return None
        if not (self._path and _is_ours(self._path)):
            try:
                self._path = _temporary_file(self._content)
            except OSError as error:
                raise DeliveryError(f"Cannot put the authorities in a temporary file: {error}.") from None
        return str(self._path)


def _is_ours(path: Path) -> bool:
    """Once it has gone, any user could put other authorities under its name."""
    try:
        return path.lstat().st_uid == os.geteuid()
    except OSError:
        return False


def _temporary_file(content: bytes) -> Path:
    with tempfile.NamedTemporaryFile(prefix="heliowatch-", suffix=".pem", delete=False) as file:
        atexit.register(Path(file.name).unlink, missing_ok=True)
        file.write(content)
    return Path(file.name)


def network_problem(error: BaseException) -> str:
    """Without the HTTP client's own words, which may quote a secret URL."""
    causes = list(_causes(error))
    for cause in causes:
        if isinstance(cause, ssl.SSLCertVerificationError):
            return f"its certificate is not trusted ({cause.verify_message})"
    for cause in causes:
        if isinstance(cause, ssl.SSLError):
            return "the TLS handshake failed (is it http rather than https?)"
        if isinstance(cause, socket.gaierror):
            return "its host name is unknown"
        if isinstance(cause, OSError) and cause.errno and cause.errno in errno.errorcode:
            return os.strerror(cause.errno).lower()
    if any("Timeout" in type(cause).__name__ for cause in causes):
        return "it did not answer in time"
    return f"the connection failed ({type(error).__name__})"


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__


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
