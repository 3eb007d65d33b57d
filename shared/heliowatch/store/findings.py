"""One row for each finding, kept at the time of its end."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from heliowatch.store.backend import Backend, Row, Selection, scan
from heliowatch.store.encoding import EARLIEST, FOREVER, LATEST, NS_PER_MS
from heliowatch.store.tables import FINDING

_IDS_PER_QUERY = 200  # Well inside what SQLite binds and InfluxDB parses quickly.


def write(backend: Backend, rows: Sequence[Row]) -> None:
    """The last row of an id takes the place of any other."""
    for ids, some in _in_parts(list({_id(row): row for row in rows}.values())):
        backend.replace(FINDING, ids, some)


def load(backend: Backend, rows: Sequence[Row]) -> None:
    """A dump of InfluxDB can catch a finding in two places, of which the later revision holds."""
    for ids, some in _in_parts(rows):
        write(backend, sorted([*backend.select(FINDING, ids), *some], key=_revision))


def overlapping(
    backend: Backend, selection: Selection, statuses: Sequence[str], limit: int | None, incident: str | None
) -> list[Row]:
    """Latest start first, then by id."""
    since, until = selection.start, selection.end
    start = FOREVER if set(statuses) == {"open"} else min(since, FOREVER)

    def wanted(row: Row) -> bool:
        if incident not in (None, _incident(row)):
            return False
        began = _began(row)
        ended_before = row.time != FOREVER and row.time == since and began < since
        return row.fields["status"] in statuses and began < until and not ended_before

    found: dict[str, Row] = {}
    enough_before = EARLIEST
    ending = replace(selection, start=start, end=LATEST)
    for row in filter(wanted, scan(backend, FINDING, ending, limit, newest_first=True)):
        # Rows come by their end, and what ended before `limit` others began cannot be among them.
        if row.time < enough_before:
            break
        # While InfluxDB moves a finding to its new end, it has two rows.
        other = found.get(_id(row))
        if other is None or _revision(other) < _revision(row):
            found[_id(row)] = row
        if limit and len(found) % limit == 0:
            enough_before = sorted(map(_began, found.values()))[-limit]
    return sorted(found.values(), key=lambda row: (-_began(row), _id(row)))[:limit]


def incidents_of(backend: Backend, ids: Sequence[str]) -> dict[str, str]:
    parts = (ids[first : first + _IDS_PER_QUERY] for first in range(0, len(ids), _IDS_PER_QUERY))
    rows = [row for some in parts for row in backend.select(FINDING, Selection({"id": some}))]
    return {_id(row): _incident(row) for row in sorted(rows, key=_revision)}


def _in_parts(rows: Sequence[Row]) -> Iterator[tuple[Selection, Sequence[Row]]]:
    for first in range(0, len(rows), _IDS_PER_QUERY):
        some = rows[first : first + _IDS_PER_QUERY]
        yield Selection({"id": list(map(_id, some))}), some


def _id(row: Row) -> str:
    return row.tags[-1]


def _incident(row: Row) -> str:
    """A finding of an earlier release is its own."""
    return str(row.fields.get("incident") or _id(row))


def _revision(row: Row) -> int:
    return int(row.fields.get("revision", 0))


def _began(row: Row) -> int:
    return int(row.fields["start_ms"]) * NS_PER_MS
