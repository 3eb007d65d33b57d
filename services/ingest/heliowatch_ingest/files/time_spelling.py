"""Dates and times of day, as six languages and many programs spell them."""

import re
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from heliowatch_ingest.files.options import DateOrder
from heliowatch_ingest.files.words import fold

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
_CLOCK_START = re.compile(r"(?<![\d+])\d\d?:\d\d(?!\d)")
# Most cells are numbers like these, and none of them is a time. 05.2024 is a month.
_PLAIN_NUMBER = re.compile(r"-?\d{1,7}(?:,\d*|\.(?!20\d\d$)\d*)?")
_LONGEST_TIME_CHARS = 79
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
_TZ = re.compile(r"[A-Za-z_/]{0,40} ?(?:[-+] ?\d{1,2}(?::?\d\d){0,2}(?: ?[AP]M)?)?(?: [A-Za-z]{3,5})?")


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
    """day: None for a bare time of day. ms: since midnight; None for a bare date. tz: whatever follows."""

    day: Day | None
    ms: int | None
    tz: str = ""


def is_time(text: str) -> bool:
    return spell(text) is not None


def _date_and_clock(text: str) -> tuple[str, str]:
    clock = _CLOCK_START.search(text)
    return (text[: clock.start()], text[clock.start() :]) if clock else ("", "")


def halves(texts: list[str]) -> tuple[list[str], list[str]]:
    """Each text cut before its time of day. A long record has few different halves, however many times.

    Where `day_in` and `clock_in` both read their half, they agree with `spell`.
    """
    texts = [text if len(text) <= _LONGEST_TIME_CHARS else "" for text in texts]
    if texts and _date_and_clock(texts[0])[0] == texts[0].partition(" ")[0] + " ":
        return [text.partition(" ")[0] for text in texts], [text.partition(" ")[2] for text in texts]
    pairs = [_date_and_clock(text) for text in texts]
    return [day for day, _ in pairs], [clock for _, clock in pairs]


def spell(text: str) -> Spelled | None:
    if not 3 < len(text) <= _LONGEST_TIME_CHARS or _PLAIN_NUMBER.fullmatch(text):
        return None
    before, clock = _date_and_clock(text)
    if before and (day := day_in(before)):
        time = clock_in(clock)
        return time and Spelled(day, *time)
    return _in_any_arrangement(text)


@lru_cache(maxsize=1 << 12)
def clock_in(text: str) -> tuple[int, str] | None:
    """The milliseconds since midnight and the zone, in a text that starts with a time of day."""
    clock = _CLOCK.match(text := " ".join(text.split()))
    return clock and _with_timezone(clock, text[clock.end() :].strip(" ,"))


def _in_any_arrangement(text: str) -> Spelled | None:
    text = " ".join(text.split())
    if bare := day_in(text):
        return Spelled(bare, None)
    clock = _CLOCK.search(text)
    if clock:
        before, after = text[: clock.start()], text[clock.end() :].strip(" ,")
        if not before and (day := day_in(after)):
            before, after = after, ""
        elif after[-4:-2] == "20" and (day := day_in(f"{before} {after[-4:]}")) and not day_in(before):
            before, after = f"{before} {after[-4:]}", after[:-4]
    if not clock or (before and not day_in(before)):
        if not (clock := _BARE_CLOCK.match(text)):
            return None
        before, after = clock["date"], text[clock.end() :]
    time, day = _with_timezone(clock, after), day_in(before)
    return None if time is None or (before and not day) else Spelled(day, *time)


def _with_timezone(clock: re.Match[str], after: str) -> tuple[int, str] | None:
    tz = re.sub(r"(?i)^(uhr|hs?|hrs)\b\.?|(?<=\d) \(.*\)$|[()\[\]]", "", after).strip()
    ms = _milliseconds(clock)
    return None if ms is None or not _TZ.fullmatch(tz) else (ms, tz)


def _milliseconds(clock: re.Match[str]) -> int | None:
    hour, minute, second = int(clock["h"]), int(clock["m"] or 0), int(clock["s"] or 0)
    if clock["half"] and hour <= 12:
        hour = hour % 12 + 12 * (clock["half"].lower() == "p")
    ms = ((hour * 60 + minute) * 60 + second) * 1000 + int((clock["part"] or "").ljust(3, "0")[:3])
    return ms if minute < 60 and second <= 60 and ms <= 86_400_000 else None


def _month(word: str) -> int:
    return _MONTHS.get(word[:4]) or _MONTHS.get(word[:3], 0)


@lru_cache(maxsize=1 << 12)
def day_in(text: str) -> Day | None:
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
