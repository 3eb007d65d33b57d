"""Each table as a measurement."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from itertools import groupby

from heliowatch.errors import UnavailableError
from heliowatch.store.backend import Row, RowFilter, Selection
from heliowatch.store.bulk import Batch, Columns, of_known_time
from heliowatch.store.encoding import DAY_NS, EARLIEST, FOREVER, LATEST, NS_PER_MS
from heliowatch.store.influx import deleting, influxql
from heliowatch.store.influx.influxql import SERIES_PER_STATEMENT, identifier
from heliowatch.store.influx.server import NoDatabaseError, Server
from heliowatch.store.influx.writing import line, put, reading_lines, send
from heliowatch.store.resampling import Steps
from heliowatch.store.tables import CHANGE, FORMAT_VERSION, Table, refuse_newer_format

_FORMAT = Table("heliowatch_format", (), {"version": int})
_DEVICES_PER_DUMP = 10
_FIRST_PIECE, _SECOND_PIECE = 2 * DAY_NS, 60 * DAY_NS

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
            put(self._server, table, rows)

    chart = put

    def merge_readings(self, batch: Batch, marks: Callable[[], list[Row]]) -> dict[int, str]:
        with self._database(writing=True):
            # Queries can see a part of a write, so marks must follow it. Those within it are for the case
            # that this process ends in between.
            early = [line(CHANGE, mark._replace(time=mark.time // NS_PER_MS)) for mark in marks()]
            refused = send(self._server, early + reading_lines(batch), "ms")
            put(self._server, CHANGE, marks())
        return {position - len(early): why for position, why in refused.items() if position >= len(early)}

    def replace(
        self, table: Table, selection: Selection, rows: Sequence[Row], only: RowFilter | None = None
    ) -> None:
        stored = list(filter(only, self.select(table, selection)))
        with self._database(writing=True):
            deleting.replace(self._server, table, stored, rows)

    def expire(self, table: Table, site: str, before: int) -> None:
        with self._database(writing=True):
            deleting.expire(self._server, table, site, before)

    def select(
        self, table: Table, selection: Selection, limit: int | None = None, *, newest_first: bool = False
    ) -> list[Row]:
        with self._database():
            if limit is None:
                # Left in their series, rows come several times faster than merged by time.
                return self._select(table, influxql.where(selection), "GROUP BY *")
            return self._limited(table, selection, limit, newest_first)

    def _limited(self, table: Table, selection: Selection, limit: int, newest_first: bool) -> list[Row]:
        """In growing pieces of the range: InfluxDB opens every shard of it, however small the LIMIT."""
        rows: list[Row] = []
        start, end = selection.start, selection.end
        width = _FIRST_PIECE if (end < LATEST if newest_first else start > EARLIEST) else end - start
        while start < end and len(rows) < limit:
            if newest_first:
                piece, end = replace(selection, start=max(start, end - width), end=end), end - width
            else:
                piece, start = replace(selection, start=start, end=min(end, start + width)), start + width
            order = f"ORDER BY time {'DESC' if newest_first else 'ASC'} LIMIT {limit - len(rows)}"
            found = self._select(table, influxql.where(piece), order)
            rows += found
            if found:
                # Twice what the rest would need, were its rows as dense.
                width *= max(2, 2 * (limit - len(rows)) // len(found) + 1)
            else:
                width = _SECOND_PIECE if width == _FIRST_PIECE else end - start
        return rows

    def values(
        self, table: Table, tags: Mapping[str, Sequence[str]], field: str, ranges: Sequence[tuple[int, int]]
    ) -> dict[Tags, list[tuple[int, float]]]:
        # Each query costs a cursor for each series, so one for the whole span is quicker than one a range.
        condition = influxql.where(Selection(tags, ranges[0][0], ranges[-1][1]))
        wanted = cache(lambda time: any(start <= time < end for start, end in ranges))
        found: dict[Tags, list[tuple[int, float]]] = defaultdict(list)
        with self._database():
            query = f"SELECT {identifier(field)} FROM {identifier(table.name)} WHERE {condition} GROUP BY *"
            for series in self._server.stream(query):
                if values := [(time, float(value)) for time, value in series["values"] if wanted(time)]:
                    found[tuple(series["tags"].get(tag, "") for tag in table.tags)] += values
        return found

    def columns(self, table: Table, selection: Selection) -> dict[str, Columns]:
        query = f'SELECT *::field FROM {table.name} WHERE {influxql.where(selection)} GROUP BY "device"'
        found = {}
        with self._database():
            for device, pieces in groupby(self._server.stream(query), lambda one: one["tags"]["device"]):
                first, *more = pieces
                times, *fields = zip(
                    *first["values"], *(row for one in more for row in one["values"]), strict=True
                )
                found[device] = of_known_time(times, dict(zip(first["columns"][1:], fields, strict=True)))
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

    def latest(self, table: Table, site: str, lately: int) -> list[Row]:
        """Older shards are opened only for the devices that have fallen silent."""
        newest = "GROUP BY * ORDER BY time DESC LIMIT 1"
        with self._database():
            devices = self._tag_values(table, "device", f"WHERE {influxql.having_site(site)}")
            rows = self._select(table, influxql.where(Selection({"site": [site]}, lately)), newest)
            silent = sorted(set(devices) - {row.tags[1] for row in rows})
            for first in range(0, len(silent), SERIES_PER_STATEMENT):
                tags = {"site": [site], "device": silent[first : first + SERIES_PER_STATEMENT]}
                rows += self._select(table, influxql.where(Selection(tags)), newest)
        return rows

    def _select(self, table: Table, condition: str, rest: str = "") -> list[Row]:
        reply = self._server.query(f"SELECT * FROM {identifier(table.name)} WHERE {condition} {rest}")
        return influxql.rows(table, reply)

    @contextmanager
    def _database(self, *, writing: bool = False) -> Iterator[None]:
        """The database exists and is of a format that we know. Reading needs no right to write."""
        try:
            version = self._version
            if version is None:
                version = self._version = self._prepare()
            if writing and version < FORMAT_VERSION:
                put(self._server, _FORMAT, [Row(FOREVER, (), {"version": FORMAT_VERSION})])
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
