"""Each table as a measurement."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

from heliowatch.errors import UnavailableError
from heliowatch.store.backend import Row, RowFilter, Selection
from heliowatch.store.columns import Columns, of_known_time
from heliowatch.store.influx import expiry, influxql
from heliowatch.store.influx.influxql import SERIES_PER_STATEMENT, identifier
from heliowatch.store.influx.line_protocol import line, reading_lines
from heliowatch.store.influx.server import NoDatabaseError, Server
from heliowatch.store.influx.writing import send
from heliowatch.store.packing import Batch
from heliowatch.store.resampling import Steps
from heliowatch.store.tables import CHANGE, FORMAT_VERSION, Table, refuse_newer_format
from heliowatch.store.times import DAY_NS, EARLIEST, FOREVER, LATEST, NS_PER_MS

_FORMAT = Table("heliowatch_format", (), {"version": int})
_DEVICES_PER_DUMP = 10

Tags = tuple[str, ...]


class InfluxBackend:
    def __init__(self, server: Server) -> None:
        self._server = server
        self._version: int | None = None

    def check(self) -> None:
        self._version = None
        self._version = self._prepare()

    def close(self) -> None:
        self._server.close()

    def merge(self, table: Table, rows: Sequence[Row]) -> dict[int, str]:
        with self._database(writing=True):
            return send(self._server, [line(table, row) for row in rows])

    def put(self, table: Table, rows: Sequence[Row]) -> None:
        with self._database(writing=True):
            self._put(table, rows)

    chart = put

    def merge_readings(self, batch: Batch, marks: Callable[[], list[Row]]) -> dict[int, str]:
        with self._database(writing=True):
            # Queries can see a part of a write, so marks must follow it. Those within it are for the case
            # that this process ends in between.
            early = [line(CHANGE, mark._replace(time=mark.time // NS_PER_MS)) for mark in marks()]
            refused = send(self._server, early + reading_lines(batch), "ms")
            self._put(CHANGE, marks())
        return {position - len(early): why for position, why in refused.items() if position >= len(early)}

    def replace(
        self, table: Table, selection: Selection, rows: Sequence[Row], only: RowFilter | None = None
    ) -> None:
        wanted = {row.key: row for row in rows}
        stored = {row.key: row for row in filter(only, self.select(table, selection))}
        # A write cannot take a field away. DELETE can, but is slow and frail, so it is used only for that.
        stale = [
            row for key, row in stored.items() if key not in wanted or row.fields.keys() - wanted[key].fields
        ]
        spans = _spans(stale)

        def in_span(row: Row) -> bool:
            return row.tags in spans and row.time in spans[row.tags]

        with self._database(writing=True):
            # The new place of a row that moves is written first, so that a reader never misses it.
            unspanned = [row for row in wanted.values() if not in_span(row)]
            changed = [row for row in unspanned if row != stored.get(row.key)]
            self._put(table, changed + _proofs(unspanned, changed))
            conditions = list(_conditions(table, spans))
            for condition in conditions:
                self._server.query(f"DELETE FROM {identifier(table.name)} WHERE {condition}")
            # A DELETE overlooks what the server is flushing from its cache just then: it can leave those
            # rows, or hide their series until its next write. So write each series again, and then look.
            self._put(table, [row for row in wanted.values() if row.tags in spans])
            for condition in conditions:
                if any(row != wanted.get(row.key) for row in self._select(table, condition, "GROUP BY *")):
                    raise UnavailableError(f"{self._server.name} kept {table.name} rows that were deleted.")

    def expire(self, table: Table, site: str, before: int) -> None:
        with self._database(writing=True):
            expiry.expire(self._server, table, site, before, partial(self._put, table))

    def select(
        self, table: Table, selection: Selection, limit: int | None = None, *, newest_first: bool = False
    ) -> list[Row]:
        with self._database():
            if limit is None:
                # Left in their series, rows come several times faster than merged by time.
                return self._select(table, influxql.where(selection), "GROUP BY *")
            rows: list[Row] = []
            for window in _widening(selection, newest_first):
                order = f"ORDER BY time {'DESC' if newest_first else 'ASC'} LIMIT {limit - len(rows)}"
                rows += self._select(table, influxql.where(window), order)
                if len(rows) >= limit:
                    break
            return rows

    def columns(self, table: Table, selection: Selection) -> dict[str, Columns]:
        query = f'SELECT *::field FROM {table.name} WHERE {influxql.where(selection)} GROUP BY "device"'
        names: list[str] = []
        rows: dict[str, list[Any]] = defaultdict(list)
        with self._database():
            for series in self._server.stream(query):
                names = series["columns"]
                rows[series["tags"]["device"]] += series["values"]
        found = {}
        for device, values in rows.items():
            times, *fields = zip(*values, strict=True)
            found[device] = of_known_time(times, dict(zip(names[1:], fields, strict=True)))
        return found

    def dump(self, tables: Sequence[Table]) -> Iterator[tuple[Table, list[Row]]]:
        for table in tables:
            rows: list[Row] = []
            with self._database():
                for part in self._parts(table):
                    query = f"SELECT * FROM {identifier(table.name)} WHERE {influxql.where(part)} GROUP BY *"
                    for series in self._server.stream(query, table.rows_at_once):
                        if len(rows) + len(series["values"]) > table.rows_at_once and rows:
                            yield table, rows
                            rows = []
                        rows += influxql.rows(table, [series])
            if rows:
                yield table, rows

    def _parts(self, table: Table) -> Iterator[Selection]:
        """The server holds a buffer for each field of each series in a query, so a large site is divided."""
        for site in ("", *self.sites(table)):
            if ("site", "device") not in table.indexes:
                yield Selection({"site": [site]})
                continue
            devices = ["", *self._tag_values(table, "device", f"WHERE {influxql.having_site(site)}")]
            for first in range(0, len(devices), _DEVICES_PER_DUMP):
                yield Selection({"site": [site], "device": devices[first : first + _DEVICES_PER_DUMP]})

    def resample(self, table: Table, tags: tuple[str, str], edges: Sequence[int], *, first: bool) -> Steps:
        with self._database():
            return influxql.steps(self._server.query(influxql.resampling(table, tags, edges, first=first)))

    def sites(self, table: Table) -> list[str]:
        with self._database():
            return self._tag_values(table, "site")

    def _tag_values(self, table: Table, tag: str, rest: str = "") -> list[str]:
        reply = self._server.query(f'SHOW TAG VALUES FROM {identifier(table.name)} WITH KEY = "{tag}" {rest}')
        return [value for series in reply for _, value in series["values"]]

    def latest(self, table: Table, site: str) -> list[Row]:
        with self._database():
            condition = influxql.where(Selection({"site": [site]}))
            return self._select(table, condition, "GROUP BY * ORDER BY time DESC LIMIT 1")

    def _select(self, table: Table, condition: str, rest: str = "") -> list[Row]:
        reply = self._server.query(f"SELECT * FROM {identifier(table.name)} WHERE {condition} {rest}")
        return influxql.rows(table, reply)

    def _put(self, table: Table, rows: Sequence[Row]) -> None:
        for reason in send(self._server, [line(table, row) for row in rows]).values():
            # A result that is older than the retention policy would have expired anyway.
            if "retention policy" not in reason:
                raise UnavailableError(f"{self._server.name} did not store a {table.name} row. {reason}")

    @contextmanager
    def _database(self, *, writing: bool = False) -> Iterator[None]:
        """The database exists and is of a format that we know. Reading needs no right to write."""
        try:
            version = self._version
            if version is None:
                version = self._version = self._prepare()
            if writing and version < FORMAT_VERSION:
                self._put(_FORMAT, [Row(FOREVER, (), {"version": FORMAT_VERSION})])
                self._version = FORMAT_VERSION
            yield
        except UnavailableError:
            # What answers next may be another server, or lack the database.
            self._version = None
            raise

    def _prepare(self) -> int:
        self._server.check_version()
        try:
            return self._stored_version()
        except NoDatabaseError:
            self._server.create_database()
            return self._stored_version()

    def _stored_version(self) -> int:
        rows = self._select(_FORMAT, influxql.where(Selection()))
        version: int = max((row.fields["version"] for row in rows), default=0)
        refuse_newer_format(version, f"{self._server.address.database} in {self._server.name}")
        return version


def _proofs(rows: Sequence[Row], changed: Sequence[Row]) -> list[Row]:
    """Rows to write although they look stored, so that each shard is written to.

    With a full disk InfluxDB refuses a write, yet shows its rows until it restarts. So a repeat finds nothing
    to change, and must fail all the same. What still holds lies in a shard of its own.
    """
    written = {row.time == FOREVER for row in changed}
    return list({row.time == FOREVER: row for row in rows if (row.time == FOREVER) not in written}.values())


def _spans(rows: Sequence[Row]) -> dict[Tags, range]:
    """For each series, the times from its first row to its last."""
    times = defaultdict(list)
    for row in rows:
        times[row.tags].append(row.time)
    return {tags: range(min(its), max(its) + 1) for tags, its in times.items()}


def _conditions(table: Table, spans: dict[Tags, range]) -> Iterator[str]:
    """What selects these spans, in few statements."""
    series_by_span = defaultdict(list)
    for tags, span in spans.items():
        series_by_span[span].append(tags)
    for span, series in series_by_span.items():
        for first in range(0, len(series), SERIES_PER_STATEMENT):
            some = series[first : first + SERIES_PER_STATEMENT]
            yield influxql.where_series(table, some, span.start, span.stop)


def _widening(selection: Selection, newest_first: bool) -> Iterator[Selection]:
    """The range in growing pieces: InfluxDB opens every shard of a range, however small the LIMIT."""
    start, end = selection.start, selection.end
    if end < LATEST if newest_first else start > EARLIEST:
        for width in (2 * DAY_NS, 60 * DAY_NS):
            if end - start <= width:
                break
            if newest_first:
                yield replace(selection, start=end - width, end=end)
                end -= width
            else:
                yield replace(selection, start=start, end=start + width)
                start += width
    yield replace(selection, start=start, end=end)
