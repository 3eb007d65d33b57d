"""Numbers as people write them: either decimal sign, grouped thousands, and perhaps a unit behind."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from heliowatch_ingest.files.options import DecimalSign

_NUMBER = re.compile(
    r"([-+]?)\s?([\d.,][\d.,'’ ]*?)(e[-+]?\d+)?\s?([^\d\s.,:/-][^\d]{0,8}(?:[-^]?[12])?)?", re.IGNORECASE
)
# What nearly every cell is: no grouping, no exponent and no unit.
_PLAIN = re.compile(r"-?(?:0|[1-9]\d{0,14})(?:[.,]\d{1,30})?")
_SPACES = str.maketrans({"\xa0": " ", "\u202f": " ", "\u2009": " ", "−": "-", "–": "-", "．": "."})
_ACCOUNTING = re.compile(r"^(?:\((\d+[.,][\d.,]+)\)|([\d.,]+)-)$")
_SPACED_THOUSANDS = re.compile(r"(?<=\d)['’ ](?=\d{3}(?!\d))")
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_POINT = re.compile(r"(\d*|[1-9]\d{0,2}(,\d{2,3})*,\d{3})(\.\d*)?")
_COMMA = re.compile(r"(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?")
_NO_VALUE = re.compile(
    r"[\W_]*|[-+]?(nan|inf(inity)?)|#.*|n[./]?[ad]\.?|null|none|nil|unknown|unavailable|s/d|k\.a\.",
    re.IGNORECASE,
)


class Number(NamedTuple):
    """What a cell is worth if the decimal sign is a point, and if it is a comma; None where it cannot be."""

    point: float | None
    comma: float | None
    suffix: str

    @property
    def is_ambiguous(self) -> bool:
        return self.point is not None and self.comma is not None and self.point != self.comma

    def value(self, sign: DecimalSign | None) -> float:
        first, second = (self.comma, self.point) if sign == "comma" else (self.point, self.comma)
        return first if first is not None else second or 0.0


@lru_cache(maxsize=1 << 14)
def number(text: str) -> Number | None:
    if _PLAIN.fullmatch(text):
        value = float(text.replace(",", "."))
        if _EITHER.fullmatch(text.lstrip("-")):
            grouped = float(text.replace(",", "").replace(".", ""))
        else:
            grouped = None
        return Number(grouped if "," in text else value, grouped if "." in text else value, "")
    match = _NUMBER.fullmatch(_ACCOUNTING.sub(r"-\1\2", text.translate(_SPACES))) if len(text) < 50 else None
    if not match or not (digits := _SPACED_THOUSANDS.sub("", match[2].strip())).strip(".,"):
        return None
    sign, exponent = match[1], match[3] or ""
    point = float(sign + digits.replace(",", "") + exponent) if _POINT.fullmatch(digits) else None
    comma = (
        float(sign + digits.replace(".", "").replace(",", ".") + exponent)
        if _COMMA.fullmatch(digits)
        else None
    )
    # Nobody groups thousands before an exponent.
    if _EITHER.fullmatch(digits) and exponent:
        point, comma = (point, None) if "." in digits else (None, comma)
    return None if point is None and comma is None else Number(point, comma, match[4] or "")


def is_number(text: str) -> bool:
    return number(text) is not None


def is_no_value(text: str) -> bool:
    """One of the ways in which exports say that nothing was measured."""
    return _NO_VALUE.fullmatch(text) is not None


def decimal_signs(texts: Iterable[str]) -> tuple[set[DecimalSign], str]:
    """The signs that a column's cells prove, and a cell that could be read with either."""
    signs: set[DecimalSign] = set()
    either: list[str] = []
    whole: list[float] = []
    for text in texts:
        if (parsed := number(text)) is None:
            continue
        if parsed.is_ambiguous:
            either.append(text.removesuffix(parsed.suffix).strip())
        elif parsed.point is None or parsed.comma is None:
            signs.add("comma" if parsed.point is None else "point")
        else:
            whole.append(abs(parsed.point))
    # 856 beside 1,200: decimals that were trimmed would not end in 0, and fixed ones would follow 856 too.
    if not signs and 100 <= max(whole, default=0) < 1000:
        signs = {"point" if "," in text else "comma" for text in either if text.endswith("0")}
    return signs, either[0] if either else ""
