"""The tables in a file. Its first bytes tell its kind, never its name."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, cast

from heliowatch.errors import UserError
from heliowatch.text_file import decode, encoding_of
from heliowatch_ingest.files.tables.delimited import DelimitedTable, Opener, Stream
from heliowatch_ingest.files.tables.json_tables import json_tables
from heliowatch_ingest.files.tables.table import Table
from heliowatch_ingest.files.tables.workbook import sheets

DAMAGE = (OSError, EOFError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, NotImplementedError)
"""What reading a missing, cut-off or corrupt file raises."""

# Workbooks and JSON cannot be read in pieces, and take about ten times their unpacked size in memory.
MAX_WHOLE_BYTES = 200_000_000
_START_BYTES = 1 << 20
_COMPRESSED: dict[bytes, Callable[[IO[bytes]], io.IOBase]] = {
    b"\x1f\x8b": lambda raw: gzip.GzipFile(fileobj=raw),
    b"BZh9": bz2.BZ2File,
    b"\xfd7zXZ": lzma.LZMAFile,
}
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_JSON_START = re.compile(r'\s*((//|/\*|```).*\s*)*(\{\s*["}]|\[\s*[\[{\]])')


def tables_in(path: Path, encoding: str | None, passed_over: Callable[[str, str], None]) -> list[Table]:
    """passed_over: is told the name of each member of an archive that holds no table, and why."""
    if path.is_dir():
        raise UserError("it is a folder. Name the files in it.")
    if path.exists() and not path.is_file():
        raise UserError("it is a pipe or a device, which cannot be read twice. Save it as a file first.")
    if not zipfile.is_zipfile(path) or _is_workbook(path):
        return _tables("", partial(_open, path, None), encoding)
    with zipfile.ZipFile(path) as archive:
        members = [each for each in archive.infolist() if not each.is_dir() and not _is_hidden(each.filename)]
    if any(member.flag_bits & 1 for member in members):
        raise UserError("the archive has a password. Unpack it first.")
    tables = []
    for member in sorted(each.filename for each in members):
        try:
            tables += _tables(member if len(members) > 1 else "", partial(_open, path, member), encoding)
        except UserError as error:
            if len(members) == 1:
                raise
            passed_over(member, str(error))
    return tables


def _is_hidden(member: str) -> bool:
    return any(part.startswith((".", "__MACOSX")) for part in PurePosixPath(member).parts)


def _is_workbook(source: Path | IO[bytes]) -> bool:
    with zipfile.ZipFile(source) as archive:
        if not {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
            return False
        _check_size(sum(member.file_size for member in archive.infolist()))
    return True


def _check_size(size: int) -> None:
    if size > MAX_WHOLE_BYTES:
        raise UserError(
            f"a workbook or JSON file may unpack to {MAX_WHOLE_BYTES // 10**6} MB at most. "
            "Save it as CSV, which has no limit, or export a shorter period."
        )


@contextmanager
def _open(path: Path, member: str | None) -> Iterator[Stream]:
    size = path.stat().st_size or 1
    with path.open("rb") as raw:
        if member:
            with zipfile.ZipFile(raw) as archive, archive.open(member) as packed:
                size = archive.getinfo(member).file_size or 1
                yield Stream(packed, lambda: packed.tell() / size)
            return
        start = raw.peek(8)
        unpack = next((unpack for mark, unpack in _COMPRESSED.items() if start.startswith(mark)), None)
        yield Stream(cast(IO[bytes], unpack(raw)) if unpack else raw, lambda: raw.tell() / size)


def _tables(name: str, opener: Opener, encoding: str | None) -> list[Table]:
    with opener() as stream:
        start = stream.data.read(_START_BYTES)
        is_workbook = start.startswith((_ZIP, _OLD_EXCEL))
        codec = encoding or ("ascii" if is_workbook else encoding_of(start))
        text = start[:4096].decode(codec, "replace").lstrip("\ufeff")
        if not is_workbook and not _JSON_START.match(text):
            _check_text(text)
            return [DelimitedTable(name, opener, codec)]
        whole = start + stream.data.read(MAX_WHOLE_BYTES)
    _check_size(len(whole))
    if not is_workbook:
        return json_tables(name, whole.decode(encoding, "replace") if encoding else decode(whole))
    if whole.startswith(_ZIP) and not _is_workbook(io.BytesIO(whole)):
        raise UserError("it is an archive inside an archive. Unpack it first.")
    return sheets(name, whole)


def _check_text(text: str) -> None:
    if not text.strip("\x00 \t\r\n"):
        raise UserError("it is empty.")
    if text.lstrip().startswith("<"):
        raise UserError("it holds HTML or XML, not a table. Open it in a spreadsheet and save it as CSV.")
    if text.startswith("%PDF") or len(re.findall("[\x01-\x08\x0e-\x19]", text)) > len(text) / 50:
        raise UserError("it is not CSV, TSV, xlsx or JSON, nor an archive of those.")
