"""Sending lines, and sorting a failed write into retry, split or refuse."""

import re
from collections.abc import Sequence

from heliowatch.errors import UnavailableError
from heliowatch.store.backend import Row
from heliowatch.store.influx.line_protocol import line
from heliowatch.store.influx.server import Precision, Server
from heliowatch.store.tables import Table

_LINES_PER_REQUEST = 5000  # InfluxData's advice; a larger body is no faster.
_STORED, _TOO_LARGE, _BAD_DATA = 204, 413, (400, 422)
# A 400 can also come from a proxy or a wrong setting, and then nothing may be given up.
_ABOUT_DATA = re.compile("partial write|unable to parse|field type conflict|beyond retention policy")
_DROPPED = re.compile(r"dropped=(\d+)\s*$")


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
