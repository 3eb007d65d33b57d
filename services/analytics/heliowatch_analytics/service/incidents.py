"""Keeps the incidents of a site's findings as `analyze` would group them, under the ids that they have."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from heliowatch.model.plant import Site
from heliowatch.model.topology import Topology
from heliowatch_analytics.incidents import Traits, groups_alike, horizon, incident_ids, traits
from heliowatch_analytics.service.ledger import Entry, Ledger


class IncidentKeeper:
    """The site's whole history is read only when something that the rule looks at has changed."""

    def __init__(self, site: Site, ledger: Ledger) -> None:
        self._topology, self._ledger = Topology(site), ledger
        self._grouped: dict[str, Traits] | None = None
        self._horizon = 0.0

    def forget(self) -> None:
        """The ledger may have been changed by other means."""
        self._grouped = None

    def write(self, entries: Sequence[Entry], save: Callable[[Sequence[Entry]], None]) -> None:
        """Save them with their incidents, and with the other entries whose incident they change.

        It is one write, so no finding is announced before it has its incident. Calls must not overlap.
        """
        grouped = self._grouped
        if grouped is not None and all(
            groups_alike(grouped.get(e.finding.id), self._traits(e), self._horizon) for e in entries
        ):
            save(entries)
            return
        kept = {entry.finding.id: entry for entry in self._ledger.entries(self._topology.site.id, 0)}
        written = {entry.finding.id: entry for entry in entries}
        current = kept | written
        standing = {id_: found for id_, entry in current.items() if (found := self._traits(entry))}
        given = {id_: entry.finding.incident for id_, entry in kept.items()}
        for id_, incident in incident_ids(self._topology, standing.values(), given).items():
            finding = current[id_].finding
            if incident != finding.incident:
                update = {"incident": incident, "revision": finding.revision + (id_ not in written)}
                written[id_] = replace(current[id_], finding=finding.model_copy(update=update), is_news=True)
        save(list(written.values()))
        self._grouped, self._horizon = standing, horizon(standing.values())

    def _traits(self, entry: Entry) -> Traits | None:
        return None if entry.finding.status == "withdrawn" else traits(entry.finding, self._topology)
