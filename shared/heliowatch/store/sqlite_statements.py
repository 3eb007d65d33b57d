"""The SQL for a table: a column for the time and for each tag, and the fields as one JSON object."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

from heliowatch.store.backend import Selection
from heliowatch.store.tables import Table


def key(table: Table) -> str:
    # In this order a site's day lies together on disk.
    return ", ".join(("site", "time", *table.tags[1:]))


def columns(table: Table) -> str:
    return ", ".join(("time", *table.tags, "fields"))


def one_field(table: Table, field: str) -> str:
    """As `columns`, with the JSON of this field's value in the place of all of them."""
    return ", ".join(("time", *table.tags, f"json_quote(json_extract(fields, '$.{field}')) AS fields"))


def index(table: Table, tags: Sequence[str]) -> str:
    return "_".join((table.name, "by", *tags, "time"))


def schema(table: Table) -> Iterator[str]:
    tags = "".join(f"{tag} TEXT NOT NULL, " for tag in table.tags)
    yield (
        f"CREATE TABLE IF NOT EXISTS {table.name} (time INTEGER NOT NULL, {tags}fields TEXT NOT NULL, "
        f"PRIMARY KEY ({key(table)})) WITHOUT ROWID"
    )
    for by in table.indexes:
        yield f"CREATE INDEX IF NOT EXISTS {index(table, by)} ON {table.name} ({', '.join((*by, 'time'))})"


def upsert(table: Table, count: int, *, merging: bool) -> str:
    fields = "json_patch(fields, excluded.fields)" if merging else "excluded.fields"
    return (
        f"INSERT INTO {table.name} ({columns(table)}) VALUES {_places(len(table.tags) + 2, count)} "
        f"ON CONFLICT ({key(table)}) DO UPDATE SET fields = {fields}"
    )


@lru_cache
def _places(width: int, count: int) -> str:
    return ",".join([f"({','.join('?' * width)})"] * count)


def distinct(table: Table, tag: str, condition: str) -> str:
    """The values of a tag as `seen`, by one seek for each, where DISTINCT would read every row."""
    least = f"SELECT min({tag}) FROM {table.name} WHERE {condition}"
    return (
        f"WITH RECURSIVE seen(value) AS ({least} UNION ALL "
        f"SELECT ({least} AND {tag} > seen.value) FROM seen WHERE value IS NOT NULL)"
    )


def selected(table: Table, selection: Selection) -> tuple[str, list[int | str]]:
    """What follows FROM, and the values to bind."""
    # Without statistics the planner would rather scan a whole site than use the index that was made for this.
    by = next((tags for tags in table.indexes if tags and selection.tags.keys() >= set(tags)), None)
    hint = f"INDEXED BY {index(table, by)}" if by else ""
    tags = "".join(f" AND {tag} IN ({', '.join('?' * len(among))})" for tag, among in selection.tags.items())
    values = [value for among in selection.tags.values() for value in among]
    return f"{table.name} {hint} WHERE time >= ? AND time < ?{tags}", [
        selection.start,
        selection.end,
        *values,
    ]


def as_json(table: Table, query: str) -> str:
    """All rows of a query for `columns`, as one JSON array of `[time, tags, fields]`.

    Python gives up its interpreter lock for each row that it fetches, and beside a busy thread waits
    milliseconds to get it back. Stored tags hold nothing that JSON would escape.
    """
    tags = """ || '","' || """.join(table.tags)
    row = f"""'[' || time || ',["' || {tags} || '"],' || fields || ']'"""
    return f"SELECT CAST('[' || coalesce(group_concat({row}), '') || ']' AS BLOB) FROM ({query})"
