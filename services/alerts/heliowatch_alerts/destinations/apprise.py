"""E-mail and chat, through Apprise."""

import asyncio
import logging
import os
import re
import smtplib
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import apprise
from apprise.plugins.email import NotifyEmail

from heliowatch.errors import UserError
from heliowatch.model.plant import Plant
from heliowatch_alerts.destinations.connection import Bundle, network_problem
from heliowatch_alerts.destinations.protocol import DeliveryError
from heliowatch_alerts.notification import Notification
from heliowatch_alerts.wording import body, worst

# Apprise's own 4 s give up on mail that a slow server then delivers all the same.
TIMEOUT_S = 20.0
# About ten minutes, which outlasts greylisting. One dead address must not keep later messages from the rest.
MOST_PARTIAL_FAILURES = 16

_TONES = {"critical": apprise.NotifyType.FAILURE, "warning": apprise.NotifyType.WARNING}
_REASON_TONES = {
    "closed": apprise.NotifyType.SUCCESS,
    "up": apprise.NotifyType.SUCCESS,
    "down": apprise.NotifyType.FAILURE,
}
# Chat services read @everyone and <!channel> as a call to all, whatever the format.
_MENTION = re.compile(r"@|<(?=[!#])")
_HTTP_STATUS = re.compile(r"error=(\d{3})\b")


class Apprise:
    def __init__(self, name: str, url: str, plant: Plant) -> None:
        # Its log quotes addresses and replies, so we read it for the cause and let none of it out.
        log = logging.getLogger("apprise")
        log.propagate = False
        log.setLevel(logging.DEBUG)
        self._bundle = Bundle()
        service = apprise.Apprise.instantiate(url, asset=apprise.AppriseAsset(app_id="Heliowatch"))
        if service is None:
            raise UserError(
                f'Apprise cannot use the URL of the destination "{name}". Check it against Apprise\'s page'
                " for that service, and write any @ / : ? # or % in its password as a %-code."
            )
        if not re.search("[?&][cr]to=", url):
            service.socket_connect_timeout = service.socket_read_timeout = TIMEOUT_S
        if service.overflow_mode == apprise.OverflowMode.UPSTREAM:
            # A service would refuse a message that is too long for it on every attempt.
            service.overflow_mode = apprise.OverflowMode.TRUNCATE
        self._service = service
        self._plant = plant
        self._recipients = _Recipients(service)
        # Its own thread, so that a server that hangs takes none from the rest.
        self._thread = ThreadPoolExecutor(1, f"alerts-{name}")

    async def send(self, notification: Notification) -> None:
        await asyncio.get_running_loop().run_in_executor(self._thread, self._send, notification)

    async def probe(self) -> None:
        """Apprise has no way to try a service but to send to it. The URL was checked on the way here."""

    async def close(self) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)

    def _send(self, notification: Notification) -> None:
        if bundle := self._bundle.file():
            # Apprise has no setting for it. The first is read for mail, and the second for all else.
            os.environ["SSL_CERT_FILE"] = os.environ["REQUESTS_CA_BUNDLE"] = bundle
        title, text = notification.summary, body(self._plant, notification)
        if not isinstance(self._service, NotifyEmail):
            title, text = (_MENTION.sub("\\g<0>\u200b", part) for part in (title, text))
        tone = _TONES.get(worst(one for one in notification.findings if one.status == "open"))
        causes: list[str] = []
        self._recipients.begin(notification.id)
        with apprise.Apprise(self._service).notify(
            text,
            title,
            tone or _REASON_TONES.get(notification.reason, apprise.NotifyType.INFO),
            body_format=apprise.NotifyFormat.TEXT,
            log_callback=lambda entry, _: causes.extend(_cause(entry.message)),
            log_level=logging.DEBUG,
        ) as result:
            has_arrived = bool(result)
        if has_arrived:
            self._recipients.forget(notification.id)
            return
        cause = causes[0] if causes else "check the URL, and the recipients that it names"
        problem = f"Cannot send by {self._service.service_name}: {cause}."
        if self._recipients.count_partial_failure(notification.id) >= MOST_PARTIAL_FAILURES:
            self._recipients.forget(notification.id)
            raise DeliveryError(f"{problem} The other recipients have it.", is_final=True)
        raise DeliveryError(problem)


class _Recipients:
    """Spares those who have a message from getting it again each time that another's copy fails.

    Apprise's services ask and report through these two methods, but remember only within one call.
    """

    def __init__(self, service: Any) -> None:
        self._reached: dict[str, set[str]] = {}
        self._partial_failures: Counter[str] = Counter()
        self._now: set[str] = set()
        self._earlier: set[str] = set()
        is_delivered, mark_delivered = service.is_delivered, service.mark_delivered

        def has_it(key: object, *args: Any, **options: Any) -> bool:
            return repr(key) in self._earlier or bool(is_delivered(key, *args, **options))

        def got_it(key: object, *args: Any, **options: Any) -> None:
            self._now.add(repr(key))
            mark_delivered(key, *args, **options)

        service.is_delivered, service.mark_delivered = has_it, got_it

    def begin(self, message_id: str) -> None:
        self._now = self._reached.setdefault(message_id, set())
        self._earlier = set(self._now)

    def count_partial_failure(self, message_id: str) -> int:
        """How often it has now failed while some had it."""
        if self._reached[message_id]:
            self._partial_failures[message_id] += 1
        return self._partial_failures[message_id]

    def forget(self, message_id: str) -> None:
        del self._reached[message_id], self._partial_failures[message_id]


def _cause(logged: str) -> list[str]:
    """Apprise swallows each error, but logs while it handles it, which is when this is called."""
    error = sys.exception()
    if isinstance(error, smtplib.SMTPAuthenticationError):
        return ["the server refused the user name or password"]
    if isinstance(error, smtplib.SMTPRecipientsRefused):
        return [f"the server refused a recipient ({min(code for code, _ in error.recipients.values())})"]
    if isinstance(error, smtplib.SMTPResponseException):
        return [f"the server answered {error.smtp_code}"]
    if isinstance(error, smtplib.SMTPNotSupportedError):
        return ["the server does not offer the TLS or the login that the URL asks for"]
    if isinstance(error, OSError):
        return [network_problem(error)]
    return [f"the server answered {status}" for status in _HTTP_STATUS.findall(logged)]
