"""The operator's events. They are few and often asked for, so a process keeps them until they change."""

import secrets
import time
from typing import NamedTuple

from heliowatch.model.events import Event
from heliowatch.store.backend import Backend, Row, Selection
from heliowatch.store.rows import to_event
from heliowatch.store.selections import between
from heliowatch.store.tables import CHANGE, EVENT
from heliowatch.store.times import FOREVER

_TRUSTED_S = 60  # For a writer that left no mark, because it was killed or is of an earlier release.
_MARK = Selection({"site": [""]}, FOREVER)


class _Known(NamedTuple):
    edition: list[Row]
    until: float
    events: list[Event]


class EventLog:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._known: dict[str | None, _Known] = {}

    def read(self, site: str | None) -> list[Event]:
        edition, known = self._backend.select(CHANGE, _MARK), self._known.get(site)
        if known and known.edition == edition and time.monotonic() < known.until:
            return list(known.events)
        events = map(to_event, self._backend.select(EVENT, between(site=site)))
        ordered = sorted(events, key=lambda event: (event.at, event.logged, event.id))
        # A name with no events may be anybody's typing, and is quick to ask for again.
        if ordered:
            self._known[site] = _Known(edition, time.monotonic() + _TRUSTED_S, ordered)
        return list(ordered)

    def mark(self) -> None:
        """Tell every process that events have been written."""
        self._backend.put(CHANGE, [Row(FOREVER, ("",), {EVENT.name: secrets.randbits(52)})])
