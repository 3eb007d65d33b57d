"""Tells people once that the pipeline is down, and once that it is back."""

import asyncio
import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import datetime, timedelta

from prometheus_client import Gauge

from heliowatch.errors import UnavailableError
from heliowatch.store.heartbeats import SLACK, Downtime, Heartbeat, standstill
from heliowatch_alerts.destinations.protocol import DeliveryError, Destination
from heliowatch_alerts.notification import Interruption, Notification, Reason
from heliowatch_alerts.outbox import Outbox
from heliowatch_alerts.reminders import RESEND_EVERY
from heliowatch_alerts.target import Target
from heliowatch_alerts.wording import pipeline_headline

LANE = "~pipeline"
_MARK = "pipeline"

_DOWN = Gauge("heliowatch_pipeline_down", "1 while the pipeline is reported to be down.")

log = logging.getLogger(__name__)


class Watchdog:
    """It needs neither the broker, the store nor room on its disk to speak, as any of them may be what fails.

    after: how long the pipeline must be down before anybody is told.
    """

    def __init__(
        self,
        outbox: Outbox,
        targets: Sequence[Target],
        destinations: Mapping[str, Destination],
        sites: Sequence[str],
        after: timedelta,
    ) -> None:
        self._outbox, self._destinations, self._sites, self._after = outbox, destinations, sites, after
        self._targets = [target for target in targets if target.wants_pipeline]
        self._heartbeats: Sequence[Heartbeat] | None = None
        self._downtime: Downtime | None = None
        self._looked: datetime | None = None
        self._awake_since: datetime
        self._troubled_since: datetime | None = None
        self._repeated: datetime | None = None
        self._unqueued: list[tuple[str, Notification]] = []
        with outbox.transaction() as (ledger, _):
            mark = ledger.mark(_MARK)
        self._latest = self._saved = Interruption.model_validate_json(mark) if mark else None

    def learn(self, heartbeats: Sequence[Heartbeat], latest_downtime: Downtime | None) -> None:
        self._heartbeats, self._downtime = heartbeats, latest_downtime

    async def look(self, now: datetime, problems: Sequence[str]) -> bool:
        """Whether anything may have been queued. problems: alerts' own, with broker, store or outbox."""
        self._judge(now, problems)
        if not self._unqueued and self._latest == self._saved:
            return False
        try:
            await asyncio.to_thread(self._save)
        except UnavailableError:
            await self._send_past_the_outbox()
            raise
        return True

    def _judge(self, now: datetime, problems: Sequence[str]) -> None:
        current = min(self._after, SLACK)
        if self._looked is None or not self._looked <= now <= self._looked + current:
            self._awake_since = now
        self._looked = now
        self._troubled_since = min(self._troubled_since or now, now) if problems else None
        # What happened before the very first start is told to nobody.
        latest = self._latest = self._latest or Interruption(since=now, until=now, cause="")
        if latest.until is None:
            if (
                self._heartbeats is not None
                and not self._interruption(now, problems, current)
                and not problems
            ):
                self._tell("up", latest.model_copy(update={"until": now}), now)
            else:
                self._repeat(latest, now)
        elif found := self._interruption(now, problems, self._after):
            # Heartbeats are old when the whole machine has just started or woken, but are soon renewed.
            if now - self._awake_since >= current:
                self._tell("down", found, now)
        elif (past := self._downtime) and past.start > latest.until and past.end - past.start > self._after:
            cause = "Heliowatch was not running, or could not take readings."
            self._tell("up", Interruption(since=past.start, until=past.end, cause=cause), now)
        _DOWN.set(self._latest.until is None)

    def _interruption(self, now: datetime, problems: Sequence[str], after: timedelta) -> Interruption | None:
        if still := standstill(self._heartbeats or (), self._sites, now, after):
            # A store that cannot be read shows no heartbeats, whoever may be writing them.
            return Interruption(since=still.since, cause=" ".join(problems) or f"{still.what}.")
        if self._troubled_since and now - self._troubled_since > after:
            return Interruption(since=self._troubled_since, cause=" ".join(problems))
        return None

    def _tell(self, reason: Reason, interruption: Interruption, now: datetime) -> None:
        log.warning("%s. The cause: %s", pipeline_headline(interruption), interruption.cause)
        self._latest, self._repeated = interruption, now
        message = _notification(reason, interruption, now)
        self._unqueued += [(target.name, message) for target in self._targets]

    def _repeat(self, interruption: Interruption, now: datetime) -> None:
        if self._repeated and self._repeated <= now < self._repeated + RESEND_EVERY:
            return
        self._repeated, busy = now, {name for name, _ in self._unqueued}
        self._unqueued += [
            (target.name, _notification("firing", interruption, now))
            for target in self._targets
            if target.type == "alertmanager" and target.name not in busy
        ]

    def _save(self) -> None:
        assert self._latest
        with self._outbox.transaction() as (ledger, queue):
            ledger.set_mark(_MARK, self._latest.model_dump_json())
            for name, message in self._unqueued:
                if message.reason != "firing" or not queue.is_waiting(name, LANE):
                    queue.add(name, message, [LANE])
        self._saved, self._unqueued = self._latest, []

    async def _send_past_the_outbox(self) -> None:
        async def send_in_order(name: str) -> None:
            with suppress(DeliveryError):
                for entry in [entry for entry in self._unqueued if entry[0] == name]:
                    await self._destinations[name].send(entry[1])
                    self._unqueued.remove(entry)

        await asyncio.gather(*(send_in_order(target.name) for target in self._targets))


def _notification(reason: Reason, interruption: Interruption, now: datetime) -> Notification:
    summary = pipeline_headline(interruption)
    return Notification(reason=reason, timestamp=now, summary=summary, pipeline=interruption)
