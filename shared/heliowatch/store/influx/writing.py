"""Writing rows as line protocol, and sorting a failed write into retry, split or refuse."""

import re
from collections.abc import Sequence
from functools import lru_cache

from heliowatch.errors import UnavailableError
from heliowatch.store.backend import Row
from heliowatch.store.bulk import Batch
from heliowatch.store.encoding import stored_tag
from heliowatch.store.influx.server import Precision, Server
from heliowatch.store.tables import READING, Table, Value

_LINES_PER_REQUEST = 5000  # InfluxData's advice; a larger body is no faster.
_STORED, _TOO_LARGE, _BAD_DATA = 204, 413, (400, 422)
# A 400 can also come from a proxy or a wrong setting, and then nothing may be given up.
_ABOUT_DATA = re.compile("partial write|unable to parse|field type conflict|beyond retention policy")
_DROPPED = re.compile(r"dropped=(\d+)\s*$")

_COLON_TO_EQUALS = bytes.maketrans(b":", b"=")
_MEMBER_NAME = re.compile(rb'"([^"]*)":')


def put(server: Server, table: Table, rows: Sequence[Row]) -> None:
    """For results, of which none may be given up."""
    for reason in send(server, [line(table, row) for row in rows]).values():
        # A result that is older than the retention policy would have expired anyway.
        if "retention policy" not in reason:
            raise UnavailableError(f"{server.name} did not store a {table.name} row. {reason}")


def send(server: Server, lines: Sequence[str], precision: Precision = "ns") -> dict[int, str]:
    """Returns why, by position, any were refused for good. A failure that may pass is raised."""
    refused: dict[int, str] = {}
    for first in range(0, len(lines), _LINES_PER_REQUEST):
        refused |= _send(server, lines[first : first + _LINES_PER_REQUEST], precision, first)
    return refused


def _send(server: Server, lines: Sequence[str], precision: Precision, first: int) -> dict[int, str]:
    answer = server.write("\n".join(lines).encode(), precision)
    if answer.status == _STORED:
        return {}
    if not (
        answer.status == _TOO_LARGE or (answer.status in _BAD_DATA and _ABOUT_DATA.search(answer.message))
    ):
        raise server.failure(answer)
    dropped = _DROPPED.search(answer.message)
    if len(lines) == 1 or (dropped and int(dropped[1]) == len(lines)):
        reason = f"InfluxDB refused it: {server.printable(answer.message)}"
        return dict.fromkeys(range(first, first + len(lines)), reason)
    # The reply does not say which lines, and versions differ on whether the others were stored.
    # Writing those again is harmless.
    half = len(lines) // 2
    return _send(server, lines[:half], precision, first) | _send(
        server, lines[half:], precision, first + half
    )


def line(table: Table, row: Row) -> str:
    fields = ",".join([f"{name}={_value(value)}" for name, value in row.fields.items()])
    return f"{_series(table, row.tags)} {fields} {row.time}"


def reading_lines(batch: Batch) -> list[str]:
    """With times in milliseconds. But for its quotes and colons, JSON of numbers is line protocol already."""
    members = batch.numbers[2:-2]
    if any(":" in name for name in batch.names):
        members = _MEMBER_NAME.sub(rb"\1=", members)
    else:
        members = members.translate(_COLON_TO_EQUALS, b'"')
    return [
        f'{_of_device(one.site, one.device)} {numbers}{numbers and ","}time_source="{one.time_source}" {ms}'
        for one, numbers, ms in zip(batch.readings, members.decode().split("},{"), batch.ms, strict=True)
    ]


@lru_cache(maxsize=65536)
def _of_device(site: str, device: str) -> str:
    return _series(READING, (stored_tag(site), stored_tag(device)))


@lru_cache(maxsize=65536)
def _series(table: Table, tags: tuple[str, ...]) -> str:
    # InfluxDB has no empty tag: one that is left out matches ''. It has to sort those that come unsorted.
    pairs = sorted(zip(table.tags, tags, strict=True))
    return table.name + "".join([f",{tag}={value}" for tag, value in pairs if value])


def _value(value: Value) -> str:
    if isinstance(value, float):
        return repr(value)
    if isinstance(value, int):
        return f"{value}i"
    return '"' + value.replace("\\", "\\\\").replace('"', '\\"') + '"'
