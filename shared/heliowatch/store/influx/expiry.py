"""Deleting old rows without hiding the rest of their series.

After a DELETE, InfluxDB 1.6 drops from its index each series of which it finds nothing in a shard's files
or cache. It overlooks what it is flushing from the one to the other just then. A series with nothing else
in that shard is then hidden from queries until its next write.
"""

from dataclasses import replace

from heliowatch.store.backend import Row, Selection
from heliowatch.store.influx import influxql
from heliowatch.store.influx.server import Server
from heliowatch.store.influx.writing import put
from heliowatch.store.tables import Table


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
            server.query(f"DELETE FROM {name} WHERE {influxql.where(replace(old, tags=tags))}")
        finally:
            # Should a flush have begun in the instant between the two, this brings the series back.
            put(server, table, anchors)
