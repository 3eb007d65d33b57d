"""A broker keeps nothing for a session that does not exist, so each is made before anyone publishes to it.

MQTT cannot ask for a session without throwing its owner off. So a retained note says that it was made, and
a broker that forgets its sessions forgets the notes with them.
"""

import asyncio
import hashlib
import logging
import math
import secrets
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from time import monotonic

from heliowatch.bus.link import Link, open_link
from heliowatch.bus.packets import Publish
from heliowatch.errors import UnavailableError, UserError
from heliowatch.model.notices import FINDING_TOPICS, STORED_TOPICS, TELEMETRY_TOPICS
from heliowatch.runtime.broker_address import BrokerAddress
from heliowatch.runtime.retry import Backoff, retry
from heliowatch.runtime.service import Service

NOTES = "heliowatch/sessions/"
ANSWER_S = 5.0
"""After this long, the broker's access rules are taken to forbid the notes."""

REMAKE_GAP_S = 300.0
"""Between making sessions blindly. At each connection, replicas would throw each other off for ever."""
START_BACKOFF = Backoff.fixed(1.0)
"""For a service that starts before its broker."""

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Session:
    """or_replicas: sessions whose names go on from this one's, after a hyphen, do as well."""

    name: str
    topics: Sequence[str]
    or_replicas: bool = False

    def is_among(self, names: set[str]) -> bool:
        return self.name in names or (self.or_replicas and any(n.startswith(f"{self.name}-") for n in names))


INGEST = Session("heliowatch-ingest", (TELEMETRY_TOPICS,), or_replicas=True)
ANALYTICS = Session("heliowatch-analytics", (STORED_TOPICS,))
ALERTS = Session("heliowatch-alerts", (FINDING_TOPICS,))


async def _ensure_sessions(url: str, sessions: Sequence[Session]) -> None:
    """Make those that the broker has no note of."""
    noted = await noted_sessions(url) or set()
    await _make_sessions(url, [session for session in sessions if not session.is_among(noted)])


async def _make_sessions(url: str, sessions: Sequence[Session]) -> None:
    """A topic that the broker refuses is left for the session's owner to report."""
    for session in sessions:
        await _subscribe(url, session.name, session.topics)
    # Only now, since one replica's note stands for them all.
    await _note(url, [session.name for session in sessions], exists=True)


async def create_session(url: str, session: str, topics: Sequence[str]) -> None:
    """Have the broker keep messages for a service that has not started yet. It takes none of them."""
    if refusal := await _subscribe(url, session, topics):
        raise UserError(refusal)
    await _note(url, [session], exists=True)


async def create_sessions(url: str, sessions: Sequence[Session]) -> None:
    for session in sessions:
        await create_session(url, session.name, session.topics)


async def remove_session(url: str, session: str) -> None:
    """With all that waits in it."""
    async with open_link(BrokerAddress.parse(url), session, clean=True):
        await _note(url, [session], exists=False)


async def session_exists(url: str, session: str) -> bool:
    """Also one without a note. It throws the session's owner off."""
    async with open_link(BrokerAddress.parse(url), session) as link:
        exists = link.wire.resumed
    if not exists:
        await remove_session(url, session)
    return exists


async def noted_sessions(url: str) -> set[str] | None:
    """None where the broker does not let us read the notes."""
    if not (heard := await _hear(url, [f"{NOTES}+"], [])):
        return None
    notes = {topic.removeprefix(NOTES): payload for topic, payload, _, _ in heard}
    return {name for name, payload in notes.items() if payload == _text_of_note(url, name)}


async def shares_subscriptions(url: str) -> bool | None:
    """None where the broker does not let us find out. One that has none takes `$share` for a plain name."""
    topic = f"{NOTES}shared/{secrets.token_hex(8)}"
    group = BrokerAddress.parse(url).private_name("heliowatch")
    heard = await _hear(url, [f"$share/{group}/{topic}", f"{NOTES}+"], [topic])
    return any(message[0] == topic for message in heard) if heard else None


async def _hear(url: str, filters: Sequence[str], topics: Sequence[str]) -> list[Publish]:
    """What subscribing and then publishing to `topics` brings, up to a last message of our own.

    Empty if that does not come back.
    """
    last, heard, done = f"{NOTES}{secrets.token_hex(8)}", list[Publish](), asyncio.Event()

    def receive(_: Link, messages: list[Publish]) -> None:
        heard.extend(messages)
        if any(message[0] == last for message in messages):
            done.set()

    async with open_link(BrokerAddress.parse(url), receive=receive) as link:
        with suppress(TimeoutError, UnavailableError):  # Some brokers hang up on what they forbid.
            async with asyncio.timeout(ANSWER_S):
                await link.subscribe(filters, qos=0)
                for topic in (*topics, last):
                    await link.publish(topic, b"?", qos=0, retain=False)
                await done.wait()
    return heard if done.is_set() else []


async def _subscribe(url: str, session: str, topics: Sequence[str]) -> str | None:
    async with open_link(BrokerAddress.parse(url), session) as link:
        return await link.subscribe(topics)


async def _note(url: str, sessions: Sequence[str], *, exists: bool) -> None:
    """A note that fails costs only that the session is made again."""
    if sessions:
        with suppress(TimeoutError, UnavailableError):
            async with asyncio.timeout(ANSWER_S), open_link(BrokerAddress.parse(url)) as link:
                for session in sessions:
                    text = _text_of_note(url, session) if exists else b""
                    await link.publish(f"{NOTES}{session}", text, qos=1, retain=True)


def _text_of_note(url: str, session: str) -> bytes:
    """Under another secret it is another session."""
    digest = hashlib.sha256(BrokerAddress.parse(url).private_name(session).encode()).hexdigest()
    return f'{{"version":1,"of":"{digest[:16]}"}}'.encode()


class RequiredSessions:
    """What a bus makes sure of on each connection, before it lets anyone publish."""

    def __init__(self, url: str, sessions: Sequence[Session]) -> None:
        self._url = url
        self._sessions = sessions
        self._notes_failed = False
        self._made_blindly = -math.inf

    async def meet(self, sender: Link) -> None:
        if not self._sessions:
            return
        noted = await noted_sessions(self._url)
        failed_before, self._notes_failed = self._notes_failed, noted is None
        if noted is not None:
            await _make_sessions(self._url, [one for one in self._sessions if not one.is_among(noted)])
            await _prove_writable(sender)
        elif not failed_before:
            # Once is more likely a fault than a rule.
            raise UnavailableError(f"The MQTT broker at {sender.address} passes on no messages.")
        elif monotonic() - self._made_blindly > REMAKE_GAP_S:
            await _make_sessions(self._url, self._sessions)
            self._made_blindly = monotonic()
            log.warning(
                "The broker seems to forbid %s#, so sessions that it forgets may be made late.", NOTES
            )


async def _prove_writable(sender: Link) -> None:
    """NATS on a full disk lets clients in and answers pings, but acknowledges nothing."""
    try:
        await sender.publish(f"{NOTES}test/write", b"?", qos=1, retain=False)
    except UnavailableError:
        raise UnavailableError(
            f"The MQTT broker at {sender.address} takes no messages. Check its log, and its disk."
        ) from None


class AfterSessions:
    """A service that starts only once these sessions exist."""

    def __init__(self, service: Service, sessions: Sequence[Session], bus_url: str) -> None:
        self._service = service
        self._sessions = sessions
        self._bus_url = bus_url
        self._problem: str | None = None

    def problems(self) -> list[str]:
        return [self._problem] if self._problem else self._service.problems()

    async def run(self) -> None:
        await retry(partial(_ensure_sessions, self._bus_url, self._sessions), START_BACKOFF, self._report)
        self._problem = None
        await self._service.run()

    def _report(self, problem: str) -> None:
        self._problem = problem
        log.warning("%s HELIOWATCH_BROKER_URL names the broker. Trying again.", problem)
