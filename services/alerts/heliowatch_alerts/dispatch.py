"""Turns findings, operators' events and the passing of time into queued notifications."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta
from typing import get_args

from pydantic import TypeAdapter

from heliowatch.model.events import Event, Silences, muting_events
from heliowatch.model.finding import Finding, Status
from heliowatch.model.plant import Plant
from heliowatch.store import Store
from heliowatch_alerts.changes import fingerprint, next_flap_state
from heliowatch_alerts.context import Context
from heliowatch_alerts.incident_route import IncidentRoute
from heliowatch_alerts.outbox import Outbox
from heliowatch_alerts.reminders import remind, send_digests
from heliowatch_alerts.route import RouteState
from heliowatch_alerts.target import Target

CALENDAR_STEP = timedelta(seconds=30)  # Reminders and digests need be no more punctual.

_EVENTS = TypeAdapter(list[Event])
_EVENTS_MARK = "events"


class Dispatcher:
    """Each call blocks, is durable when it returns, and must not overlap another."""

    def __init__(
        self, outbox: Outbox, plant: Plant, targets: Sequence[Target], *, notify_history: bool
    ) -> None:
        self._outbox = outbox
        self._plant = plant
        self._targets = targets
        self._notify_history = notify_history
        self._routes: list[RouteState] | None = None
        self._stored: Mapping[str, Finding] = {}
        self._calendar_read: datetime | None = None
        # A copy is kept, so that a restart while the store is away does not end every silence.
        with outbox.transaction() as (ledger, _):
            self._events = _EVENTS.validate_json(ledger.mark(_EVENTS_MARK) or "[]")
        self._silences = Silences(plant, self._events)

    def take(self, findings: Sequence[Finding], now: datetime) -> None:
        with self._context(now) as (context, routes):
            changed = []
            for finding in findings:
                previous = context.ledger.latest(finding.id)
                if previous is not None and previous.revision >= finding.revision:
                    continue
                context.ledger.keep(finding, now)
                if flap_state := next_flap_state(context.ledger.flap_state(finding), previous, finding, now):
                    context.ledger.set_flap_state(finding, flap_state)
                for route in routes:
                    route.settling.extend(finding.site, now)
                    if not route.target.is_people:
                        route.consider(context, [finding])
                # The incident that it has left may be over by that.
                changed += [finding, previous or finding]
            # An incident is judged as a whole, and once for all of its findings that have come together.
            for route in routes:
                if route.target.is_people:
                    route.consider(context, changed)

    def learn_events(self, logged: Sequence[Event], now: datetime) -> None:
        """logged: all that the store has."""
        if (events := muting_events(logged)) == self._events:
            return
        self._silences = Silences(self._plant, events)
        with self._context(now) as (context, routes):
            context.ledger.set_mark(_EVENTS_MARK, _EVENTS.dump_json(events).decode())
            for route in routes:
                route.reconsider(context)
        self._events = events

    def learn_figures(self, open_findings: Sequence[Finding]) -> None:
        self._stored = {finding.id: finding for finding in open_findings}

    def needs_tick(self, now: datetime) -> bool:
        """It does not block, so an idle service wakes no thread."""
        routes = self._routes
        return routes is None or self._is_calendar_due(now) or any(a.has_timers(now) for a in routes)

    def tick(self, now: datetime, *, listening: bool = True) -> None:
        """listening: False while findings cannot reach us, when the end of an old one may be on its way."""
        reads_calendar = self._is_calendar_due(now)
        with self._context(now) as (context, routes):
            for route in routes:
                if not listening:
                    route.settling.start_over(now)
                route.tick(context)
            for target in self._targets if reads_calendar else ():
                if not target.digest_only:
                    remind(context, target)
                send_digests(context, target)
        if reads_calendar:
            self._calendar_read = now

    def _is_calendar_due(self, now: datetime) -> bool:
        last = self._calendar_read
        return last is None or not last <= now < last + CALENDAR_STEP

    @contextmanager
    def _context(self, now: datetime) -> Iterator[tuple[Context, list[RouteState]]]:
        # If the transaction fails, what they keep in memory is no longer true, and is built anew.
        routes, self._routes = self._routes, None
        with self._outbox.transaction() as (ledger, queue):
            silences = self._silences.among(ledger.incidents_of(self._silences.named))
            context = Context(now, self._plant, ledger, queue, silences, self._stored)
            if routes is None:
                routes = [self._resume(context, target) for target in self._targets if not target.digest_only]
            yield context, routes
        self._routes = routes

    def _resume(self, context: Context, target: Target) -> RouteState:
        """Take up what was left waiting, and brief a destination that is new or has new routes."""
        route = (IncidentRoute if target.is_people else RouteState)(
            target, notify_history=self._notify_history
        )
        route.consider(context, context.ledger.unjudged(target.name))
        return route


class Reconciler:
    """Finds the changes that the store has and the bus never brought, as when a broker has lost its queue.

    Without this, a lost end would mean reminders for ever.
    """

    def __init__(self, store: Store, outbox: Outbox) -> None:
        self._store = store
        self._outbox = outbox
        self._suspects: set[tuple[object, ...]] = set()

    def find(self, stored_open: Sequence[Finding]) -> list[Finding]:
        """Those that were missing at the last look too: the store is always a moment ahead of the bus."""
        with self._outbox.transaction() as (ledger, _):
            ours = {finding.id: finding for finding in ledger.open_findings()}
        stored = list(stored_open)
        for ended in ours.keys() - {finding.id for finding in stored_open}:
            stored += self._store.findings(ours[ended].site, id=ended, statuses=get_args(Status))
        missing = {
            (one.id, *fingerprint(one)): one
            for one in stored
            if one.id not in ours or fingerprint(one) != fingerprint(ours[one.id])
        }
        confirmed = [finding for key, finding in missing.items() if key in self._suspects]
        self._suspects = set(missing)
        return confirmed
