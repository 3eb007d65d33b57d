"""Putting rows in the place of others, where a write only merges and there are no transactions."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from heliowatch.errors import UnavailableError
from heliowatch.store.backend import Row
from heliowatch.store.influx import influxql
from heliowatch.store.influx.influxql import SERIES_PER_STATEMENT, identifier
from heliowatch.store.influx.server import Server
from heliowatch.store.influx.writing import put
from heliowatch.store.tables import Table
from heliowatch.store.times import FOREVER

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
