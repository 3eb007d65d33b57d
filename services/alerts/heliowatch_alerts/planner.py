"""Turns findings, operators' events and the passing of time into queued notifications."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta

from pydantic import TypeAdapter

from heliowatch.model.events import Event, Silences, muting_events
from heliowatch.model.finding import Finding
from heliowatch.model.plant import Plant
from heliowatch_alerts.audience import Audience
from heliowatch_alerts.digest import send_digests
from heliowatch_alerts.flapping import follow
from heliowatch_alerts.outbox import Outbox
from heliowatch_alerts.reminders import remind
from heliowatch_alerts.situation import Situation
from heliowatch_alerts.target import Target

CALENDAR_STEP = timedelta(seconds=30)  # Reminders and digests need be no more punctual.

_EVENTS = TypeAdapter(list[Event])
_EVENTS_MARK = "events"


class Planner:
    """Each call blocks, is durable when it returns, and must not overlap another."""

    def __init__(
        self, outbox: Outbox, plant: Plant, targets: Sequence[Target], *, notify_history: bool
    ) -> None:
        self._outbox = outbox
        self._plant = plant
        self._targets = targets
        self._notify_history = notify_history
        self._audiences: list[Audience] | None = None
        self._stored: Mapping[str, Finding] = {}
        self._calendar_read: datetime | None = None
        # A copy is kept, so that a restart while the store is away does not end every silence.
        with outbox.transaction() as (ledger, _):
            self._events = _EVENTS.validate_json(ledger.mark(_EVENTS_MARK) or "[]")
        self._silences = Silences(plant, self._events)

    def take(self, findings: Sequence[Finding], now: datetime) -> None:
        with self._situation(now) as (here, audiences):
            for finding in findings:
                previous = here.ledger.latest(finding.id)
                if previous is not None and previous.revision >= finding.revision:
                    continue
                here.ledger.keep(finding, now)
                if track := follow(here.ledger.track(finding), previous, finding, now):
                    here.ledger.set_track(finding, track)
                for audience in audiences:
                    audience.settling.stir(finding.site, now)
                    audience.consider(here, [finding])

    def learn_events(self, logged: Sequence[Event], now: datetime) -> None:
        """logged: all that the store has."""
        if (events := muting_events(logged)) == self._events:
            return
        self._silences = Silences(self._plant, events)
        with self._situation(now) as (here, audiences):
            here.ledger.set_mark(_EVENTS_MARK, _EVENTS.dump_json(events).decode())
            for audience in audiences:
                audience.reconsider(here)
        self._events = events

    def learn_figures(self, open_findings: Sequence[Finding]) -> None:
        self._stored = {finding.id: finding for finding in open_findings}

    def needs_tick(self, now: datetime) -> bool:
        """It does not block, so an idle service wakes no thread."""
        audiences = self._audiences
        return audiences is None or self._is_calendar_due(now) or any(a.has_timers(now) for a in audiences)

    def tick(self, now: datetime, *, listening: bool = True) -> None:
        """listening: False while findings cannot reach us, when the end of an old one may be on its way."""
        reads_calendar = self._is_calendar_due(now)
        with self._situation(now) as (here, audiences):
            for audience in audiences:
                if not listening:
                    audience.settling.start_over(now)
                audience.tick(here)
            for target in self._targets if reads_calendar else ():
                if not target.digest_only:
                    remind(here, target)
                send_digests(here, target)
        if reads_calendar:
            self._calendar_read = now

    def _is_calendar_due(self, now: datetime) -> bool:
        last = self._calendar_read
        return last is None or not last <= now < last + CALENDAR_STEP

    @contextmanager
    def _situation(self, now: datetime) -> Iterator[tuple[Situation, list[Audience]]]:
        # If the transaction fails, what they keep in memory is no longer true, and is built anew.
        audiences, self._audiences = self._audiences, None
        with self._outbox.transaction() as (ledger, queue):
            here = Situation(now, self._plant, ledger, queue, self._silences, self._stored)
            if audiences is None:
                audiences = [self._resume(here, target) for target in self._targets if not target.digest_only]
            yield here, audiences
        self._audiences = audiences

    def _resume(self, here: Situation, target: Target) -> Audience:
        """Take up what was left waiting, and brief a destination that is new or has new routes."""
        audience = Audience(target, notify_history=self._notify_history)
        audience.consider(here, here.ledger.unjudged(target.name))
        return audience
