"""The tables in a file. Its first bytes tell its kind, never its name."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, cast

from heliowatch.errors import UserError
from heliowatch.formats import workbook
from heliowatch.formats.text_file import decode, encoding_doubt, encoding_of
from heliowatch.formats.workbook import read_sheets
from heliowatch_ingest.files.tables.delimited import DelimitedTable, Opener, Stream
from heliowatch_ingest.files.tables.json_tables import json_tables
from heliowatch_ingest.files.tables.size_limits import SizeLimits, TooLargeError, check_columns, check_whole
from heliowatch_ingest.files.tables.table import Cell, RowTable, Table

DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, *workbook.DAMAGE)
"""What reading a missing, cut-off or corrupt file raises."""

_START_BYTES = 1 << 20
_COMPRESSED: dict[bytes, Callable[[IO[bytes]], io.IOBase]] = {
    b"\x1f\x8b": lambda raw: gzip.GzipFile(fileobj=raw),
    b"BZh9": bz2.BZ2File,
    b"\xfd7zXZ": lzma.LZMAFile,
}
_JSON_START = re.compile(r'\s*+(?:(?://|/\*|```).*+\s*+)*+(\{\s*["}]|\[\s*[\[{\]])')
_NESTED = "it is an archive inside an archive. Unpack it first."
# Opening an archive reads its whole directory, which is too slow to do again for each of more members.
_MANY_MEMBERS = 100

_Archive = Callable[[], AbstractContextManager[zipfile.ZipFile]]
_MOST_CONTROL_SHARE = 0.02  # Of characters. Random bytes have four times as many, and text next to none.


def tables_in(
    path: Path, encoding: str | None, passed_over: Callable[[str, str], None], *, is_upload: bool
) -> list[Table]:
    """passed_over: is told the name of each member of an archive that holds no table, and why."""
    if path.is_dir():
        raise UserError("it is a folder. Name the files in it.")
    if path.exists() and not path.is_file():
        raise UserError("it is a pipe or a device, which cannot be read twice. Save it as a file first.")
    limits = SizeLimits(path.stat().st_size, is_upload=is_upload)
    if not zipfile.is_zipfile(path) or _is_workbook(path):
        with path.open("rb") as raw:
            if (unpacked := _unpacked(raw)) is not raw:
                limits.measure(unpacked, raw)
        return _tables("", partial(_open, path), encoding, limits)
    with zipfile.ZipFile(path) as archive:
        members = [each for each in archive.infolist() if each.filename[-1:] not in ("", "/")]
    members = [each for each in members if not _is_hidden(each.filename)]
    if any(member.flag_bits & 1 for member in members):
        raise UserError("the archive has a password. Unpack it first.")
    limits.take_bytes(sum(member.file_size for member in members))
    limits.take_tables(len(members))
    # It closes with the last of its tables. A small one is not held, as a command may name thousands.
    held = zipfile.ZipFile(path) if len(members) > _MANY_MEMBERS else None

    def opened() -> AbstractContextManager[zipfile.ZipFile]:
        return nullcontext(held) if held else zipfile.ZipFile(path)

    tables = []
    for member in sorted(members, key=lambda each: each.filename):
        _check_stated_size(opened, member)
        name = member.filename if len(members) > 1 else ""
        try:
            tables += _tables(name, partial(_open_member, opened, member), encoding, limits)
        except UserError as error:
            if len(members) == 1 or isinstance(error, TooLargeError):
                raise
            passed_over(name, str(error))
    return tables


def _check_stated_size(opened: _Archive, member: zipfile.ZipInfo) -> None:
    """Python stops unpacking at the size that the directory states, except with these two methods."""
    if member.compress_type not in (zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA):
        return
    as_stored = zipfile.ZipInfo(member.orig_filename)
    as_stored.header_offset, as_stored.flag_bits = member.header_offset, member.flag_bits
    as_stored.file_size = as_stored.compress_size = member.compress_size
    with opened() as archive, archive.open(as_stored) as packed:
        data = packed.read()
    unpacker: bz2.BZ2Decompressor | lzma.LZMADecompressor = bz2.BZ2Decompressor()
    if member.compress_type == zipfile.ZIP_LZMA:
        # As a .lzma file has it: the five bytes of settings, then a size, which is unknown.
        unpacker, data = lzma.LZMADecompressor(lzma.FORMAT_ALONE), data[4:9] + b"\xff" * 8 + data[9:]
    size = len(unpacker.decompress(data, _START_BYTES))
    while not (unpacker.eof or unpacker.needs_input):
        size += len(unpacker.decompress(b"", _START_BYTES))
        if size > member.file_size + _START_BYTES:
            raise zipfile.BadZipFile("it holds more than its directory states")


def _is_hidden(member: str) -> bool:
    return any(part.startswith((".", "__MACOSX")) for part in PurePosixPath(member).parts)


def _is_workbook(source: Path | IO[bytes]) -> bool:
    with zipfile.ZipFile(source) as archive:
        return bool({"[Content_Types].xml", "content.xml"} & set(archive.namelist()))


def _unpacked(raw: io.BufferedReader) -> IO[bytes]:
    start = raw.peek(8)
    unpack = next((unpack for mark, unpack in _COMPRESSED.items() if start.startswith(mark)), None)
    return cast(IO[bytes], unpack(raw)) if unpack else raw


@contextmanager
def _open(path: Path) -> Iterator[Stream]:
    size = path.stat().st_size or 1
    with path.open("rb") as raw:
        yield Stream(_unpacked(raw), lambda: raw.tell() / size)


@contextmanager
def _open_member(opened: _Archive, member: zipfile.ZipInfo) -> Iterator[Stream]:
    with opened() as archive, archive.open(member) as packed:
        yield Stream(packed, lambda: packed.tell() / (member.file_size or 1))


def _tables(name: str, opener: Opener, encoding: str | None, limits: SizeLimits) -> list[Table]:
    with opener() as stream:
        start = stream.data.read(_START_BYTES)
        if start.startswith(tuple(_COMPRESSED)):
            raise UserError(_NESTED)
        is_workbook = start.startswith(workbook.MARKS)
        codec = encoding or ("ascii" if is_workbook else encoding_of(start))
        text = start[:4096].decode(codec, "replace").lstrip("\ufeff")
        if not is_workbook and not _JSON_START.match(text):
            _check_text(text)
            return [DelimitedTable(name, opener, codec, None if encoding else encoding_doubt(start, codec))]
        whole = bytearray(start)
        while more := stream.data.read(_START_BYTES):
            check_whole(len(whole) + len(more))
            whole += more
    data = bytes(whole)
    del whole
    if not is_workbook:
        tables = json_tables(name, data.decode(encoding, "replace") if encoding else decode(data), limits)
        doubt = None if encoding else encoding_doubt(data, encoding_of(data))
        for table in tables:
            table.doubt = doubt
        return tables
    if data.startswith(workbook.ZIP_MARK) and not _is_workbook(io.BytesIO(data)):
        raise UserError(_NESTED)
    size = workbook.unpacked_size(data)
    check_whole(size)
    limits.take_bytes(max(size - len(data), 0))
    return _sheets(name, data, size, limits)


def _check_text(text: str) -> None:
    if not text.strip("\x00 \t\r\n"):
        raise UserError("it is empty.")
    if text.lstrip().startswith("<"):
        raise UserError("it holds HTML or XML, not a table. Open it in a spreadsheet and save it as CSV.")
    if (
        text.startswith("%PDF")
        or len(re.findall("[\x01-\x08\x0e-\x19]", text)) > len(text) * _MOST_CONTROL_SHARE
    ):
        raise UserError("it is not CSV, TSV, xlsx or JSON, nor an archive of those.")


def _sheets(name: str, data: bytes, size: int, limits: SizeLimits) -> list[Table]:
    """size: unpacked [bytes]."""
    try:
        found = cast(dict[str, list[list[Cell]]], read_sheets(data, size, limits.empty_cells))
    except UserError as error:
        raise UserError(f"{error}.") from None
    limits.take_tables(len(found) - 1)
    for rows in found.values():
        check_columns(max(map(len, rows), default=0))
    limits.take_empty_cells(sum(len(row) or 1 for rows in found.values() for row in rows) - size)
    return [
        RowTable(f"{name} {title}".strip() if len(found) > 1 else name, "a workbook", rows)
        for title, rows in found.items()
    ]
