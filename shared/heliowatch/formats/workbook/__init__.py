"""The cells of a workbook (xlsx, xls or ods), read in a process of its own.

The library sets memory aside for the whole extent that a sheet claims, and ends the process if there is none.
Two cells in opposite corners claim 500 GB, and a damaged file may claim anything.
"""

import io
import marshal
import subprocess
import sys
import zipfile
from pathlib import Path

from heliowatch.errors import UserError
from heliowatch.runtime.limits import MAX_EMPTY_CELLS

ZIP_MARK = b"PK\x03\x04"
MARKS = (ZIP_MARK, b"\xd0\xcf\x11\xe0")
"""The first bytes of a workbook."""
DAMAGE = (zipfile.BadZipFile, NotImplementedError, UnicodeDecodeError)
"""What opening a corrupt zip archive raises."""

# A cell that holds something takes at least this in any of the formats, unpacked.
_BYTES_PER_CELL = 6

Sheet = list[list[str | float]]


def unpacked_size(data: bytes) -> int:
    """As its directory says. Raises one of `DAMAGE`."""
    if not data.startswith(ZIP_MARK):
        return len(data)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return sum(member.file_size for member in archive.infolist())


def read_sheets(data: bytes, size: int, empty_cells: int = MAX_EMPTY_CELLS) -> dict[str, Sheet]:
    """The sheets that hold anything, by title. Dates and times come as text in ISO 8601.

    size: the workbook's, unpacked [bytes]. With `empty_cells`, it bounds the memory and time to spend.
    """
    # Run by its path, the program starts in milliseconds, and with -P nothing beside it hides a module.
    program = Path(__file__).with_name("reader.py")
    cells = empty_cells + size // _BYTES_PER_CELL
    done = subprocess.run(
        [sys.executable, "-P", program, str(cells), str(size)], input=data, capture_output=True, check=False
    )
    answer: dict[str, Sheet] | str | None = marshal.loads(done.stdout) if done.returncode == 0 else None
    if answer is None:
        raise UserError(
            "the workbook is damaged, or a sheet spans far more cells than it fills. Delete what lies "
            "outside the table, or save the table as CSV"
        )
    if isinstance(answer, str):
        raise UserError(f"the workbook cannot be opened ({answer}). Save it as CSV, or with no password")
    return answer
