"""What one file may unpack to, with all that is packed inside it."""

from typing import IO

from heliowatch.errors import UserError
from heliowatch.runtime.limits import (
    MAX_COLUMNS,
    MAX_EMPTY_CELLS,
    MAX_PACKING_RATIO,
    MAX_TABLES,
    MAX_UNPACKED_BYTES,
    MAX_WHOLE_BYTES,
)

# Unpacking twice costs time, so a file of one's own is measured only while it unpacks more than tables do.
_USUAL_RATIO = 50
_STEP_BYTES = 8 << 20


class TooLargeError(UserError):
    """It ends the reading of the whole file, not only of one of its tables."""


class SizeLimits:
    """empty_cells: how many more its sheets and series may span than they fill."""

    def __init__(self, packed_bytes: int, *, is_upload: bool) -> None:
        self._is_upload = is_upload
        self._most_bytes = max(MAX_WHOLE_BYTES, MAX_PACKING_RATIO * packed_bytes)
        if is_upload:
            self._most_bytes = min(self._most_bytes, MAX_UNPACKED_BYTES)
        self._bytes = self._tables = 0
        self.empty_cells = MAX_EMPTY_CELLS

    def take_bytes(self, count: int) -> None:
        self._bytes += count
        if self._bytes <= self._most_bytes:
            return
        if self._is_upload and self._most_bytes == MAX_UNPACKED_BYTES:
            raise TooLargeError(
                f"an upload may unpack to {MAX_UNPACKED_BYTES // 10**9} GB at most. "
                "Send it in parts, or use `heliowatch import`."
            )
        raise TooLargeError(
            f"it unpacks to over {MAX_WHOLE_BYTES // 10**6} MB and {MAX_PACKING_RATIO} times its size, which "
            "is too much for a table of readings. If it is one, unpack it first."
        )

    def measure(self, unpacked: IO[bytes], packed: IO[bytes]) -> None:
        """Takes the size of a stream that does not state it."""
        while size := len(unpacked.read(_STEP_BYTES)):
            self.take_bytes(size)
            if not self._is_upload and self._bytes < _USUAL_RATIO * packed.tell():
                return

    def take_tables(self, count: int) -> None:
        self._tables += count
        if self._tables > MAX_TABLES:
            raise TooLargeError(f"it holds over {MAX_TABLES:,} files, sheets or series. Split it.")

    def take_empty_cells(self, count: int) -> None:
        self.empty_cells -= max(count, 0)
        if self.empty_cells < 0:
            raise TooLargeError(
                f"its tables have over {MAX_EMPTY_CELLS:,} empty cells too many. Save them as CSV."
            )


def check_whole(size: int) -> None:
    if size > MAX_WHOLE_BYTES:
        raise UserError(
            f"a workbook or JSON file may unpack to {MAX_WHOLE_BYTES // 10**6} MB at most. "
            "Save it as CSV, which may be larger, or export a shorter period."
        )


def check_columns(count: int) -> None:
    if count > MAX_COLUMNS:
        raise UserError(
            f"it has over {MAX_COLUMNS:,} columns. Export fewer devices at a time, or a row for each device."
        )
