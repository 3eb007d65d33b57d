"""Dates and times of day, as six languages and many programs spell them."""

import re
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from heliowatch_ingest.files.columns.words import fold
from heliowatch_ingest.files.options import DateOrder

_MONTH_STEMS = (
    "jan ene gen",
    "feb fev",
    "mar mae mrz",
    "apr abr avr",
    "may mai mag",
    "jun giu juin",
    "jul lug juil",
    "aug ago aou",
    "sep set",
    "oct okt out ott",
    "nov",
    "dec dic dez",
)
_MONTHS = {stem: month for month, stems in enumerate(_MONTH_STEMS, 1) for stem in stems.split()}

_HALF = r"(?:\s?(?P<half>[ap])\.?\s?m\b\.?)?"
_CLOCK = re.compile(
    r"(?<![\d+])(?P<h>\d{1,2}):(?P<m>\d{2})(?!\d)(?::(?P<s>\d{1,2})(?:[.,:](?P<part>\d+))?)?" + _HALF,
    re.IGNORECASE,
)
# Without a colon, a time of day is recognised only behind a whole date.
_BARE_CLOCK = re.compile(
    r"(?P<date>\d{1,4}[-/.]\w{1,9}[-/.]\d{1,4}[ T_]+|20\d\d[01]\d[0-3]\d[ T_:-]?)"
    r"(?P<h>\d{1,2})(?:[-.h]?(?P<m>\d{2})(?:[-.]?(?P<s>\d{2})(?:[.,](?P<part>\d+))?)?)?h?(?!\d)" + _HALF,
    re.IGNORECASE,
)
_WEEKDAY = r"(?:[a-z-]{2,13}\.?,? )?"
_NUMERIC = re.compile(_WEEKDAY + r"(\d{1,4})([-/._ ]) ?(\d{1,2})\2 ?(\d{1,4})")
_COMPACT = re.compile(r"(20\d\d)([01]\d)([0-3]\d)")
_DAY_MONTH = re.compile(
    _WEEKDAY + r"(\d{1,4})(?:st|nd|rd|th|er|o)?\W*(?:de |of )?([a-z]{3,10})\W*(?:del? )?(\d{1,4})"
)
_MONTH_DAY = re.compile(_WEEKDAY + r"([a-z]{3,10})\W*(\d{1,2})(?:st|nd|rd|th)?\W+(\d{4}|\d\d)")
_MONTH_ONLY = re.compile(
    r"(?P<y>20\d\d)[-/](?P<m>\d\d?)|(?P<n>\d\d?)[-/.](?P<z>20\d\d)"
    r"|(?P<name>[a-z]{3,10})\W+(?:de )?(?P<x>20\d\d|\d\d)"
)
_AFTER_DATE = re.compile(r"(?:[\s,_-]+(?:at|um|a las|as|alle|a)|(?<=\d)t)?[\s,._:-]*$")
_ZONE = re.compile(r"[A-Za-z_/]{0,40} ?(?:[-+] ?\d{1,2}(?::?\d\d){0,2}(?: ?[AP]M)?)?(?: [A-Za-z]{3,5})?")


class Day(NamedTuple):
    """The three numbers of a date, as they stand, and the orders in which they could."""

    parts: tuple[int, int, int]
    orders: tuple[DateOrder, ...]
    whole_month: bool = False

    def under(self, order: DateOrder) -> date | None:
        order = self.orders[0] if len(self.orders) == 1 else order
        year, month, day = (self.parts[order.index(letter)] for letter in "ymd")
        try:
            return date(year + 2000 * (year < 100), month, day) if order in self.orders else None
        except ValueError:
            return None


class Spelled(NamedTuple):
    """day: None for a bare time of day. ms: since midnight; None for a bare date. zone: whatever follows."""

    day: Day | None
    ms: int | None
    zone: str = ""


def is_time(text: str) -> bool:
    return spell(text) is not None


def spell(text: str) -> Spelled | None:
    if not 3 < len(text) < 80:
        return None
    text = " ".join(text.split())
    if bare := _day(text):
        return Spelled(bare, None)
    clock = _CLOCK.search(text)
    if clock:
        before, after = text[: clock.start()], text[clock.end() :].strip(" ,")
        if not before and (day := _day(after)):
            before, after = after, ""
        elif after[-4:-2] == "20" and (day := _day(f"{before} {after[-4:]}")) and not _day(before):
            before, after = f"{before} {after[-4:]}", after[:-4]
    if not clock or (before and not _day(before)):
        if not (clock := _BARE_CLOCK.match(text)):
            return None
        before, after = clock["date"], text[clock.end() :]
    zone = re.sub(r"(?i)^(uhr|hs?|hrs)\b\.?|(?<=\d) \(.*\)$|[()\[\]]", "", after).strip()
    ms, day = _milliseconds(clock), _day(before)
    if ms is None or (before and not day) or not _ZONE.fullmatch(zone):
        return None
    return Spelled(day, ms, zone)


def _milliseconds(clock: re.Match[str]) -> int | None:
    hour, minute, second = int(clock["h"]), int(clock["m"] or 0), int(clock["s"] or 0)
    if clock["half"] and hour <= 12:
        hour = hour % 12 + 12 * (clock["half"].lower() == "p")
    ms = ((hour * 60 + minute) * 60 + second) * 1000 + int((clock["part"] or "").ljust(3, "0")[:3])
    return ms if minute < 60 and second <= 60 and ms <= 86_400_000 else None


def _month(word: str) -> int:
    return _MONTHS.get(word[:4]) or _MONTHS.get(word[:3], 0)


@lru_cache(maxsize=1 << 12)
def _day(text: str) -> Day | None:
    text = _AFTER_DATE.sub("", " ".join(fold(text).split()))
    if match := _NUMERIC.fullmatch(text):
        parts = int(match[1]), int(match[3]), int(match[4])
        if len(match[1]) == 4:
            return Day(parts, ("ymd",))
        if len(match[1]) > 2 or len(match[4]) in (1, 3):
            return None
        return Day(parts, ("dmy", "mdy") if len(match[4]) == 4 else ("dmy", "mdy", "ymd"))
    if match := _COMPACT.fullmatch(text):
        return Day((int(match[1]), int(match[2]), int(match[3])), ("ymd",))
    if (match := _DAY_MONTH.fullmatch(text)) and _month(match[2]):
        return Day(
            (int(match[1]), _month(match[2]), int(match[3])), ("ymd" if len(match[1]) == 4 else "dmy",)
        )
    if (match := _MONTH_DAY.fullmatch(text)) and _month(match[1]):
        return Day((_month(match[1]), int(match[2]), int(match[3])), ("mdy",))
    if (match := _MONTH_ONLY.fullmatch(text)) and (
        month := int(match["m"] or match["n"] or _month(match["name"]))
    ):
        return Day((int(match["y"] or match["z"] or match["x"]), month, 1), ("ymd",), whole_month=True)
    return None
