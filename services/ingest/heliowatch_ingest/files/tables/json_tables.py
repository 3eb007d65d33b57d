"""The series in a JSON document, each as a table, at whatever depth they lie."""

import json
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

from heliowatch.errors import UserError
from heliowatch_ingest.files.tables.size_limits import SizeLimits, check_columns
from heliowatch_ingest.files.tables.table import Cell, RowTable, Table, text_of
from heliowatch_ingest.files.time_spelling import is_time

# Keys that say nothing about what they hold.
_PLAIN_KEYS = {"value", "values", "val", "data", "y", "items", "result", "results", "body", "records", "rows"}
_NAMING_KEYS = {"type", "name", "metric", "measurement", "quantity", "label"}
_UNIT_KEYS = {"unit", "units", "uom", "unit_of_measurement"}
_MOST_TITLES = 50
# Records of different kinds of device may share a list, each with its own keys: one in this many.
_SPARSEST = 10
# A key holds those around it. No heading needs more than its end.
_LONGEST_KEY = 300
_SURROGATE = re.compile(r"\\u[dD][89a-fA-F]")

Record = dict[str, Any]


def json_tables(name: str, text: str, limits: SizeLimits) -> list[Table]:
    found: list[tuple[str, list[list[Cell]]]] = []
    try:
        for records, path, parents in _series(_documents(text), (), ()):
            limits.take_tables(bool(found))
            keys = list(dict.fromkeys(key for record in records for key in record))
            check_columns(len(keys))
            limits.take_empty_cells(len(keys) * len(records) - _SPARSEST * sum(map(len, records)))
            found.append(_table(records, keys, path, parents))
    except json.JSONDecodeError as error:
        raise UserError(
            f"it is not valid JSON: {error.msg} at line {error.lineno}, column {error.colno}."
        ) from None
    except (RecursionError, ValueError, OverflowError):
        raise UserError("its JSON is nested too deeply, or holds a number that is too long.") from None
    if not found:
        raise UserError("its JSON holds no list of values with times.")
    return [
        RowTable(f"{name} {label}".strip() if len(found) > 1 else name, "JSON", rows) for label, rows in found
    ]


def _documents(text: str) -> Any:
    """One document, or one to a line."""
    document = _parsed(text)
    if _SURROGATE.search(text):
        # Half of a pair is no character, and could be neither printed nor stored.
        return json.loads(json.dumps(document, ensure_ascii=False).encode("utf-8", "replace"))
    return document


def _parsed(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
    return json.loads("[" + ",\n".join(line for line in text.split("\n") if line.strip()) + "]")


def _series(
    node: Any, path: tuple[str, ...], parents: tuple[Record, ...]
) -> Iterator[tuple[list[Record], tuple[str, ...], tuple[Record, ...]]]:
    if not isinstance(node, dict | list):
        return
    if records := _records(node, parents):
        yield records, path, (*parents, node) if isinstance(node, dict) else parents
    elif isinstance(node, dict):
        for key, child in node.items():
            yield from _series(child, (*path, key), (*parents, node))
    elif isinstance(node, list):
        for child in node:
            yield from _series(child, path, parents)


def _is_time(value: Any) -> bool:
    text = text_of(value)
    return is_time(text) or (text.isdecimal() and text.startswith("1") and len(text) in (10, 13))


def _records(node: Any, parents: tuple[Record, ...]) -> list[Record]:
    """The node as flat records, if it is a series in any of the usual shapes."""
    records: list[Record] = []
    if isinstance(node, dict) and node:
        lists = {key: each for key, each in node.items() if isinstance(each, list) and each}
        if all(map(_is_time, node)):
            records = [{"time": key, "value": each} for key, each in node.items()]
        elif (
            len(lists) > 1
            and len(set(map(len, lists.values()))) == 1
            and any(_is_time(x[0]) for x in lists.values())
        ):
            records = [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]
    elif isinstance(node, list) and node and isinstance(node[0], list) and any(map(_is_time, node[0])):
        names = parents[-1].get("columns") if parents else None
        names = names if isinstance(names, list) else ["time", "value"]
        records = [dict(zip(map(str, names), row, strict=False)) for row in node if isinstance(row, list)]
    elif isinstance(node, list) and node and isinstance(node[0], dict):
        holds_series = any(_records(child, ()) for child in node[0].values() if isinstance(child, list))
        records = [] if holds_series else [each for each in node if isinstance(each, dict)]
    flat = [dict(_flatten(record, "")) for record in records]
    return flat if any(_is_time(value) for record in flat[:20] for value in record.values()) else []


def _flatten(record: Record, prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}."[-_LONGEST_KEY:])
        elif not isinstance(value, list):
            yield f"{prefix}{key}", value


def _table(
    records: list[Record], keys: list[str], path: tuple[str, ...], parents: tuple[Record, ...]
) -> tuple[str, list[list[Cell]]]:
    """What stands around a series names its plain `value` and becomes its title rows."""
    around = {key: text for parent in parents for key, each in parent.items() if (text := text_of(each))}
    names = [text for key, text in around.items() if key.lower() in _NAMING_KEYS]
    label = " ".join([*(key for key in path if key.lower() not in _PLAIN_KEYS), *names])
    unit = next((f" ({text})" for key, text in around.items() if key.lower() in _UNIT_KEYS), "")
    legends = [each for parent in parents for each in parent.values() if isinstance(each, dict)]

    def heading(key: str) -> str:
        if key.lower() in _PLAIN_KEYS:
            return (label or key) + unit
        said = (text for each in legends if isinstance(text := each.get(key), str) and not is_time(text))
        return next((f"{key} ({text})" for text in said), key)

    rows: list[list[Cell]] = [[f"{key}: {text}"] for key, text in islice(around.items(), _MOST_TITLES)]
    rows += [[], list(map(heading, keys))]
    return label, rows + [[_cell(record.get(key)) for key in keys] for record in records]


def _cell(value: Any) -> Cell:
    if value is None or isinstance(value, str | float):
        return value
    return float(value) if type(value) is int and abs(value) < 2**53 else str(value)
