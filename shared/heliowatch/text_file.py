"""The text of a file, however an editor, a spreadsheet or a logger saved it."""

import codecs
import re

from heliowatch.errors import UserError

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# What Windows, DOS and an old Mac write in Western Europe and the Americas, the likeliest first.
_WESTERN_CODE_PAGES = ("cp1252", "cp850", "mac_roman")
# A few words cannot tell these apart for certain.
GUESSED_CODE_PAGES = ["gb18030", "big5", "cp932", "cp949", "cp1251", "cp1253", "cp1255", "cp1256", "cp874"]
# Accented letters inside a word, and the signs of units. A wrong code page turns them into something else.
_WESTERN_TEXT = re.compile(
    r"(?<=[A-Za-z])[áàâãäçéèêëíìîïñóòôõöúùûüßåæø]|[áàéèíóúäöüåøñçÁÀÉÈÍÓÚÄÖÜÅØ](?=[a-z])"
    r"|(?<=[A-Z])[ÁÀÂÃÄÇÉÈÊÍÑÓÔÕÖÚÜÅÆØ]|(?<=ç)[ãõ]|(?<=Ç)[ÃÕ]|[°º](?=[CF\W])|(?<=[mM])[²³]"
)
_NOT_ASCII_RUN = re.compile(rb"[\x80-\xff]{4,}")
_SAMPLE_BYTES = 1 << 16


def encoding_of(data: bytes) -> str:
    """The codec that reads these bytes, which may be only the start of a file."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:_SAMPLE_BYTES]
    # Without its mark, UTF-16 shows in the zero half of each Latin letter.
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    # Other encodings seldom form valid UTF-8 by chance, so a stray byte does not outweigh the rest.
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(data)
    broken = text.count("\ufffd") - data.count("\ufffd".encode())
    if 4 * broken <= len(text) - len(text.encode("ascii", "ignore")):
        return "utf-8"
    return _code_page(b"\n".join(line for line in data.splitlines() if not line.isascii())[:_SAMPLE_BYTES])


def _code_page(lines: bytes) -> str:
    # Detectors misjudge a few accents among plain letters, so they are asked only about other scripts.
    if _NOT_ASCII_RUN.search(lines):
        from charset_normalizer import from_bytes

        if (match := from_bytes(lines, cp_isolation=GUESSED_CODE_PAGES).best()) is not None:
            return match.encoding
    return max(
        _WESTERN_CODE_PAGES, key=lambda page: len(_WESTERN_TEXT.findall(lines.decode(page, "replace")))
    )


def decode(data: bytes) -> str:
    """The text, without a byte-order mark and with every line ending in a plain line feed."""
    text = data.decode(encoding_of(data), "replace").lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text:
        raise UserError("this is not a text file: save it as plain text (UTF-8)")
    return text.replace("\r\n", "\n").replace("\r", "\n")
