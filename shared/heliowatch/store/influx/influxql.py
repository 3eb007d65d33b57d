"""Selections as InfluxQL, and its replies as rows."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from heliowatch.store.backend import Row, Selection
from heliowatch.store.encoding import given_field
from heliowatch.store.resampling import NOT_MEANS, Steps, combination, even_runs
from heliowatch.store.tables import Table

Series = dict[str, Any]

SERIES_PER_STATEMENT = 100  # Keeps a condition quick to parse and to match.


def identifier(name: str) -> str:
    return '"' + name.replace("\\", "\\\\").replace('"', '\\"') + '"'


def _text(value: str) -> str:
    return "'" + value.replace("\\", "\\\\").replace("'", "\\'") + "'"


def _matching(tags: Mapping[str, Sequence[str]]) -> list[str]:
    return [
        "(" + " OR ".join(f"{identifier(tag)} = {_text(value)}" for value in among) + ")"
        for tag, among in tags.items()
    ]


def having_site(site: str) -> str:
    return _matching({"site": [site]})[0]


def where(selection: Selection) -> str:
    return " AND ".join([f"time >= {selection.start}", f"time < {selection.end}", *_matching(selection.tags)])


def where_series(table: Table, series: Iterable[tuple[str, ...]], start: int, end: int) -> str:
    """The rows, from `start` up to `end`, that have one of these sets of tags."""
    each = (
        " AND ".join(_matching({tag: [value] for tag, value in zip(table.tags, tags, strict=True)}))
        for tags in series
    )
    return f"{where(Selection(start=start, end=end))} AND (({') OR ('.join(each)}))"


def resampling(table: Table, tags: tuple[str, str], edges: Sequence[int], *, first: bool) -> str:
    # Unlike a name, a pattern passes over a field that is missing, or that another program filled with text.
    others = (f"{how}(/^{field}$/)" for field, how in NOT_MEANS.items())
    calls = "first(*)" if first else ", ".join(("mean(*)", *others))
    return "; ".join(
        f"SELECT {calls} FROM {identifier(table.name)} "
        f"WHERE {where_series(table, [tags], start, end)} AND time_source != 'unknown' "
        f"GROUP BY time({step // 1000}u, {start % step // 1000}u) fill(none)"
        for start, end, step in even_runs(edges)
    )


def steps(reply: Iterable[Series]) -> Steps:
    """From the reply to `resampling`."""
    found = Steps()
    for series in reply:
        calls = [column.partition("_") for column in series["columns"]]
        wanted = [
            (position, given_field(field))
            for position, (call, _, field) in enumerate(calls)
            if call in ("first", combination(field))
        ]
        for row in series["values"]:
            if fields := {name: float(row[at]) for at, name in wanted if type(row[at]) in (int, float)}:
                found[row[0]] = fields
    return found


def rows(table: Table, reply: Iterable[Series]) -> list[Row]:
    """From `SELECT *`, whose tags are either columns or, with `GROUP BY`, said once for each series."""
    found = []
    for series in reply:
        columns, grouped = series["columns"], series.get("tags", {})
        tag_columns = [columns.index(tag) if tag in columns else 0 for tag in table.tags]
        tags = tuple(grouped.get(tag, "") for tag in table.tags)
        kinds = [
            (position, name, table.fields.get(name, float))
            for position, name in enumerate(columns)
            if position and name not in table.tags
        ]
        for values in series["values"]:
            if not grouped:
                tags = tuple((position and values[position]) or "" for position in tag_columns)
            # A whole float comes as an integer. Text where we keep a number is another program's.
            fields = {
                name: kind(value)
                for position, name, kind in kinds
                if (value := values[position]) is not None and (kind is str or type(value) is not str)
            }
            found.append(Row(values[0], tags, fields))
    return found
