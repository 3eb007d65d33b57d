"""The work that people have logged, as last read from the store."""

import threading
from collections import defaultdict

from heliowatch.model.events import WORK, Event, work_done
from heliowatch.store.protocol import Store


class Journal:
    """It spares each analysis a query of the site's whole history."""

    def __init__(self, store: Store) -> None:
        self._store, self._lock = store, threading.Lock()
        self._work: dict[str, list[Event]] | None = None

    def work(self, site: str) -> list[Event]:
        if self._work is None:
            self.read()
        return (self._work or {}).get(site, [])

    def read(self) -> dict[str, Event]:
        """Read the store again. Returns, by the id of each entry that bears on the analysis, the work that
        it logs or retracts."""
        with self._lock:
            events = self._store.events()
            work = defaultdict(list)
            for event in work_done(events):
                work[event.site].append(event)
            self._work = work
        logged = {event.id: event for event in events if event.kind in WORK}
        return logged | {event.id: logged[event.retracts] for event in events if event.retracts in logged}
