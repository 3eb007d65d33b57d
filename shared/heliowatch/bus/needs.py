"""What a bus makes sure of on each connection, before it lets anyone publish."""

import logging
import math
from collections.abc import Sequence
from time import monotonic

from heliowatch.bus.link import Link
from heliowatch.bus.sessions import NOTES, Session, make_sessions, noted_sessions
from heliowatch.errors import UnavailableError

REMAKE_GAP_S = 300.0
"""Between making sessions blindly. At each connection, replicas would throw each other off for ever."""

log = logging.getLogger(__name__)


class Needs:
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
            await make_sessions(self._url, [one for one in self._sessions if not one.is_among(noted)])
            await _prove_writable(sender)
        elif not failed_before:
            # Once is more likely a fault than a rule.
            raise UnavailableError(f"The MQTT broker at {sender.address} passes on no messages.")
        elif monotonic() - self._made_blindly > REMAKE_GAP_S:
            await make_sessions(self._url, self._sessions)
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
