"""The text of a file, however an editor, a spreadsheet or a logger saved it.

Code pages read each other's bytes without an error, only as other letters: "Měnič" as "Mìniè". What gives
the wrong one away is a letter where no language of that page puts it.
"""

import codecs
import re
from pathlib import Path

from heliowatch.errors import UserError

CENTRAL, TURKISH = "cp1250", "cp1254"

_VOWEL = "[aeiouyáéíóúý]"
_LETTER = r"[^\W\d_²³¹¼-¾]"
# Each matches the characters beyond ASCII that stand where they may, in text of lower case.
_SIGNS = rf"[°²µ’´·–—×\xa0€]|(?<=m)³(?![a-z])|(?<!{_LETTER})[^\w\x00-\x7f£¥¿¯](?!{_LETTER})|[«»„“”‘…]"
_WESTERN = re.compile(
    r"[áéíóúäöüßçâîôëïåÿàêò]|è(?=[b-z]{1,3}[eo]|s?\b)|[ìù]\b|ñ(?=[aeiouáéíóú])|ã(?=[oe]|s?\b)|õ(?=e)"
    r"|û(?=[trl]|\b)|æ(?=[a-z])|œ(?=[uid])|ø(?![aiouáí])|[ºª](?![a-z]{2})|(?<![a-z])[¿¡£¥](?![a-z]*[^\x00-\x7f])|"
    + _SIGNS
)
_FITTING = {
    CENTRAL: re.compile(
        rf"[áéíóúäöüôâîßšžčďťňůľđąćśźżţű]|(?<=[bdfmnptv])ě|(?<=[vtbm])ý|ý(?=\b|ch|[mš])|ń(?!{_VOWEL})"
        rf"|(?<![jlr])ř(?={_VOWEL}|\b)|(?<=\w)ę(?=[bcćdgkłpsśtzżź]|\b)|ă(?![oe])|ő(?!e)|(?<!m)ł|ł(?=\w)"
        rf"|ş(?=[aeiouăt])|(?<={_VOWEL})ş|{_SIGNS}"
    ),
    TURKISH: re.compile(rf"[çöüâîûış\u0307]|(?<=\w)ğ|{_SIGNS}"),
}


def _misfits(data: bytes, page: str) -> int:
    """How many characters would be out of place. Any page but the two named here is taken as Western."""
    rest = _FITTING.get(page, _WESTERN).sub("", data.decode(page, "replace").lower())
    return len(rest) - len(rest.encode("ascii", "ignore"))


def _likeliest(data: bytes, western: str) -> list[str]:
    """The pages that fit best, one for each different text, with the Western one first."""
    counts = {page: _misfits(data, page) for page in (western, CENTRAL, TURKISH)}
    texts: dict[str, str] = {}
    for page, count in counts.items():
        if count == min(counts.values()):
            texts.setdefault(data.decode(page, "replace"), page)
    return list(texts.values())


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
_OTHER_SCRIPTS = ["gb18030", "big5", "cp932", "cp949", "cp1251", "cp1253", "cp1255", "cp1256", "cp874"]
# Accented letters inside a word, and the signs of units. A wrong code page turns them into something else.
_WESTERN_TEXT = re.compile(
    r"(?<=[A-Za-z])[áàâãäçéèêëíìîïñóòôõöúùûüßåæø]|[áàéèíóúäöüåøñçÁÀÉÈÍÓÚÄÖÜÅØ](?=[a-z])"
    r"|(?<=[A-Z])[ÁÀÂÃÄÇÉÈÊÍÑÓÔÕÖÚÜÅÆØ]|(?<=ç)[ãõ]|(?<=Ç)[ÃÕ]|[°º](?=[CF\W])|(?<=[mM])[²³]"
)
# A detector has too little to go by in one name. Everyday text keeps to a part of each code page, though:
# whole words in one case or with a capital, or the commonest block of a script's characters.
_USUAL_TEXT = {
    page: re.compile(rb"(?:[\x00-\x7f]|%b)*+" % word).fullmatch
    for page, word in {
        "cp1251": rb"[\xb0\xb9]|(?<![A-Za-z])[\xa8\xc0-\xdf]*+[\xb8\xe0-\xff]*+(?<=[\x80-\xff])"
        rb"(?![A-Za-z\x80-\xff])",
        "cp1253": rb"\xb0|(?<![A-Za-z])[\xa2\xb8-\xd9]*+[\xdc-\xfe]*+(?<=[\x80-\xff])(?![A-Za-z\x80-\xff])",
        "cp1255": rb"\xb0|(?<![A-Za-z])[\xe0-\xfa]++(?![A-Za-z])",
        "gb18030": rb"[\xa1\xa3\xb0-\xd7][\xa1-\xfe]",
        "cp949": rb"[\xa1\xa3\xb0-\xc8][\xa1-\xfe]",
        "big5": rb"[\xa1\xa2\xa4-\xc5][\x40-\x7e\xa1-\xfe]|\xc6[\x40-\x7e]",
    }.items()
}
_NOT_ASCII_RUN = re.compile(rb"[\x80-\xff]+")
_WORD = re.compile(rb"[A-Za-z\x80-\xff]+")
_INSIDE_A_WORD = re.compile(rb"[a-z][\x80-\xff]+[a-z]|[A-Za-z]{2}[\x80-\xff]")
# Western words have at most two accented letters in a row.
_SHORTEST_FOREIGN_WORD = 3
STRAY_BYTES = "heliowatch-windows"
"""The name of the error handler that reads bytes which do not fit their file's encoding."""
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
    lines = _beyond_ascii(data)
    # Still less do they form a whole run of it, between plain letters.
    runs = _NOT_ASCII_RUN.findall(lines)
    if 2 * sum("\ufffd" not in run.decode("utf-8", "replace") for run in runs) >= len(runs):
        return "utf-8"
    return _code_page(lines, runs)


def encoding_doubt(data: bytes, encoding: str) -> str | None:
    """What to tell the user, unless the bytes leave no doubt about what `encoding_of` chose."""
    if encoding.startswith("utf"):
        return None
    guess = f"Its encoding, {encoding}, is a guess"
    if encoding in _OTHER_SCRIPTS:
        return f"{guess}."
    lines = _beyond_ascii(data)
    for rival in _likeliest(lines, _western_page(lines)):
        for word in _WORD.findall(lines):
            ours, theirs = (word[:30].decode(page, "replace") for page in (encoding, rival))
            if ours != theirs and (ours + theirs).isprintable():
                return f'{guess}: in {rival}, "{ours}" would be "{theirs}".'
    is_sure = encoding in _WESTERN_CODE_PAGES and not _misfits(lines, encoding)
    return None if is_sure else f"{guess}."


def _beyond_ascii(data: bytes) -> bytes:
    """The lines that show the encoding. Of a long one, only from shortly before the first such byte."""
    firsts = filter(None, map(_NOT_ASCII_RUN.search, data.splitlines()))
    lines = (first.string[max(first.start() - _SAMPLE_BYTES // 2, 0) :] for first in firsts)
    return b"\n".join(lines)[:_SAMPLE_BYTES]


def _code_page(lines: bytes, runs: list[bytes]) -> str:
    latin = _likeliest(lines, _western_page(lines))[0]
    longest_run = max(map(len, runs))
    # Czech and Turkish words may have several accents in a row, but most of their accents stand alone.
    are_accents = 2 * sum(len(run) == 1 for run in runs) >= len(runs) and not _misfits(lines, latin)
    # Detectors misjudge a few accents among plain letters, so they are asked only about other scripts.
    if longest_run >= _SHORTEST_FOREIGN_WORD and not (are_accents and _INSIDE_A_WORD.search(lines)):
        likely = [page for page, is_usual in _USUAL_TEXT.items() if is_usual(lines)]
        if likely:
            return _detected(lines, likely) or likely[0]
        if longest_run > _SHORTEST_FOREIGN_WORD and (page := _detected(lines, _OTHER_SCRIPTS)):
            return page
    return latin


def _western_page(lines: bytes) -> str:
    return max(
        _WESTERN_CODE_PAGES, key=lambda page: len(_WESTERN_TEXT.findall(lines.decode(page, "replace")))
    )


def _detected(lines: bytes, pages: list[str]) -> str | None:
    from charset_normalizer import from_bytes

    match = from_bytes(lines, cp_isolation=pages).best()
    return match.encoding if match else None


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    """A byte that is not UTF-8, in a file that otherwise is, is nearly always from Windows."""
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(STRAY_BYTES, _as_windows)


def read_whole(path: Path, most_bytes: int) -> bytes:
    """Refuses a larger file, or a device that never ends, without reading all of it."""
    data = bytearray()
    with path.open("rb") as file:
        while more := file.read(1 << 20):
            data += more
            if len(data) > most_bytes:
                raise UserError(f"it is over {most_bytes // 10**6} MB, far more than such a file takes")
    return bytes(data)


def decode(data: bytes) -> str:
    """The text, without a byte-order mark and with every line ending in a plain line feed."""
    text = data.decode(encoding_of(data), STRAY_BYTES).lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text:
        raise UserError("this is not a text file: save it as plain text (UTF-8)")
    return text.replace("\r\n", "\n").replace("\r", "\n")
