"""Small files that would take far more memory or time to read than their size suggests."""

import bz2
import gzip
import io
import json
import lzma
import struct
import zipfile

import xlsxwriter

HEAD = b"ts,device,p_ac\n2024-06-14T12:00:00Z,inv-1,100\n"
ROWS = b"2024-06-14T12:05:00Z,inv-1,100\n" * 330_000


def repeated_rows(pack):
    """A gigabyte of rows. These formats allow one packed stream after another."""
    return pack(HEAD) + pack(ROWS) * 100


def gzipped():
    return repeated_rows(gzip.compress)


def xz():
    return repeated_rows(lambda data: lzma.compress(data, preset=0))


def zipped(members, method=zipfile.ZIP_DEFLATED):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def stating(archive, size):
    """The archive, with another unpacked size for its last member in the directory."""
    at = archive.rindex(b"PK\x01\x02") + 24
    return archive[:at] + struct.pack("<I", size) + archive[at + 4 :]


def understated(method):
    return stating(zipped({"a.csv": HEAD + b"\n" * 3_000_000}, method), 1000)


def corners(row, column):
    """A workbook with a small table, and one more cell far from it."""
    packed = io.BytesIO()
    with xlsxwriter.Workbook(packed) as book:
        sheet = book.add_worksheet()
        for index, cells in enumerate([["Time", "Power (W)"], ["2024-06-14T12:00Z", 100]]):
            sheet.write_row(index, 0, cells)
        sheet.write(row, column, "x")
    return packed.getvalue()


def repeating_ods():
    """A million rows of a thousand cells, each said once."""
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table")
    )
    content = (
        f"<office:document-content {spaces}><office:body><office:spreadsheet>"
        '<table:table table:name="a"><table:table-row table:number-rows-repeated="1000000">'
        '<table:table-cell office:value-type="float" office:value="1" table:number-columns-repeated="1000"/>'
        "</table:table-row></table:table></office:spreadsheet></office:body></office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": kind, "META-INF/manifest.xml": "<manifest/>", "content.xml": content})


def sparse_json():
    return json.dumps([{"time": "2024-06-14T12:00Z", f"k{n}": 1} for n in range(15_000)]).encode()


def laughs(key):
    """YAML in which `key` stands for a billion values."""
    levels = ["&a0 [x, x, x, x, x, x, x, x, x, x]"]
    levels += [f"&a{n + 1} [{', '.join([f'*a{n}'] * 10)}]" for n in range(8)]
    return f"{key}: [{', '.join(levels)}]\n".encode()


def devices(count):
    return HEAD + b"".join(b"2024-06-14T12:00:00Z,d%d,100\n" % n for n in range(count))


FILES = {
    "gzip": (gzipped, "250 times its size"),
    "xz": (xz, "250 times its size"),
    "zip": (lambda: stating(zipped({"a.csv": HEAD}), 4_000_000_000), "250 times its size"),
    "bzip2 in zip": (lambda: understated(zipfile.ZIP_BZIP2), "more than its directory states"),
    "lzma in zip": (lambda: understated(zipfile.ZIP_LZMA), "more than its directory states"),
    "zip in zip": (lambda: zipped({"a.zip": zipped({"a.csv": HEAD})}), "archive inside an archive"),
    "gzip in bzip2": (lambda: bz2.compress(gzip.compress(HEAD)), "archive inside an archive"),
    "members": (lambda: zipped({f"{n}.csv": b"" for n in range(10_001)}, 0), "over 10,000 files"),
    "xlsx size": (lambda: stating(corners(2, 0), 1_000_000_000), "200 MB at most"),
    "xlsx extent": (lambda: corners(1_048_575, 90), "spans far more cells"),
    "xlsx corners": (lambda: corners(1_048_575, 16_383), "Save it as CSV|save the table as CSV"),
    "ods extent": (repeating_ods, "workbook"),
    "json nesting": (lambda: b"[" * 1_000_000, "nested too deeply"),
    "json keys": (sparse_json, "empty cells"),
    "json comments": (lambda: b"//" * 2000 + b"\n", "no row with a time"),
    "columns": (lambda: b"ts" + b",a" * 1_000_000 + b"\n", "over 20,000 columns"),
    "line": (lambda: gzip.compress(HEAD + b"1" * 50_000_000, 1), "line of over 4,000,000"),
    "devices": (lambda: devices(100_001), "over 100,000 devices"),
}
"""What makes each, and what the refusal says."""
