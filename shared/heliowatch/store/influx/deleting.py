"""Replacing and expiring rows, where a write only merges, DELETE is frail and there are no transactions.

After a DELETE, InfluxDB 1.6 drops from its index each series of which it finds nothing in a shard's files
or cache. It overlooks what it is flushing from the one to the other just then. A series with nothing else
in that shard is then hidden from queries until its next write.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from heliowatch.errors import UnavailableError
from heliowatch.store.backend import Row, Selection
from heliowatch.store.encoding import FOREVER
from heliowatch.store.influx import influxql
from heliowatch.store.influx.influxql import SERIES_PER_STATEMENT, identifier
from heliowatch.store.influx.server import Server
from heliowatch.store.influx.writing import put
from heliowatch.store.tables import Table

Tags = tuple[str, ...]


def replace(server: Server, table: Table, old: Sequence[Row], rows: Sequence[Row]) -> None:
    wanted = {row.key: row for row in rows}
    stored = {row.key: row for row in old}
    # A write cannot take a field away. DELETE can, but is slow and frail, so it is used only for that.
    stale = [
        row for key, row in stored.items() if key not in wanted or row.fields.keys() - wanted[key].fields
    ]
    spans = _spans(stale)

    def in_span(row: Row) -> bool:
        return row.tags in spans and row.time in spans[row.tags]

    # The new place of a row that moves is written first, so that a reader never misses it.
    unspanned = [row for row in wanted.values() if not in_span(row)]
    changed = [row for row in unspanned if row != stored.get(row.key)]
    put(server, table, changed + _proofs(unspanned, changed))
    name = identifier(table.name)
    conditions = list(_conditions(table, spans))
    for condition in conditions:
        server.query(f"DELETE FROM {name} WHERE {condition}")
    # A DELETE overlooks what the server is flushing from its cache just then: it can leave those
    # rows, or hide their series until its next write. So write each series again, and then look.
    put(server, table, [row for row in wanted.values() if row.tags in spans])
    for condition in conditions:
        left = influxql.rows(table, server.query(f"SELECT * FROM {name} WHERE {condition} GROUP BY *"))
        if any(row != wanted.get(row.key) for row in left):
            raise UnavailableError(f"{server.name} kept {table.name} rows that were deleted.")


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


def expire(server: Server, table: Table, site: str, before: int) -> None:
    """Rows that were being flushed can stay. The next call takes them."""
    name = influxql.identifier(table.name)
    # Every row of a table that expires has its first text field.
    witness = next(field for field, kind in table.fields.items() if kind is str)

    def one_of_each(selection: Selection, order: str) -> list[Row]:
        query = f"SELECT {influxql.identifier(witness)} FROM {name} WHERE {influxql.where(selection)}"
        return influxql.rows(table, server.query(f"{query} GROUP BY * ORDER BY time {order} LIMIT 1"))

    old = Selection({"site": [site]}, end=before)
    devices = sorted({row.tags[1] for row in one_of_each(old, "ASC")})
    for first in range(0, len(devices), influxql.SERIES_PER_STATEMENT):
        tags = {"site": [site], "device": devices[first : first + influxql.SERIES_PER_STATEMENT]}
        kept = Selection(tags, start=before)
        anchors = one_of_each(kept, "ASC") + one_of_each(kept, "DESC")
        # Written again, these are in the cache and not in a flush that is under way.
        put(server, table, anchors)
        try:
            server.query(f"DELETE FROM {name} WHERE {influxql.where(Selection(tags, end=before))}")
        finally:
            # Should a flush have begun in the instant between the two, this brings the series back.
            put(server, table, anchors)
