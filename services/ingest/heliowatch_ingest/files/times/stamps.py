"""Which columns hold a row's time, and what the clock showed then."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from heliowatch.errors import UserError
from heliowatch.text.phrases import abridged
from heliowatch_ingest.files.account import quoted
from heliowatch_ingest.files.options import DateOrder
from heliowatch_ingest.files.tables.header import Header
from heliowatch_ingest.files.tables.numbers import is_no_value, number
from heliowatch_ingest.files.tables.table import HEAD_ROWS, categories, text_column, texts_of
from heliowatch_ingest.files.time_spelling import Day, clock_in, day_in, halves, spell
from heliowatch_ingest.files.words import QUANTITIES, concepts

_ISO = re.compile(r"(20\d\d-\d\d-\d\d[T ](?:[01]\d|2[0-3]):\d\d:\d\d(?:\.\d{1,9})?)(Z|[-+]\d\d:\d\d)?")
_TITLE_DATE = re.compile(r"\b\d{1,4}[-/.]\d{1,2}[-/.]\d{2,4}\b")
_DAY_MS = 86_400_000
_UNIX_EPOCH = date(1970, 1, 1)
# A spreadsheet's number of 1 January 1970, and its numbers of the years 2000 to 2100.
_SERIAL_EPOCH, _SERIALS = 25_569, (36_526, 73_051)
_UNIX_SECONDS = (946_684_800, 4_102_444_800)
_UNIX_DIGITS = 10
_NOT_THE_TIME = {"extreme", "something else"}

# Devices that are polled in turn differ by less, and may share the first one's time.
_SAME_TIME = pd.Timedelta(minutes=2)
_MOST_OFFSETS = 3  # A file has no more different ones, so more are the ends of spans.


@dataclass
class Stamps:
    """columns: those that `join` makes one text of. numeric: what a bare number there counts, in words.
    spans: each time of day is a span, such as 10:00-10:15, whose end only looks like an offset.
    tz: of times that have none behind them, if the table gives one.
    whole_months: its rows are months. Among days, a bare month heads a subtotal.
    """

    columns: list[int]
    join: Callable[..., str] = str
    numeric: str = ""
    order: DateOrder | None = None
    spans: bool = False
    tz: str = ""
    whole_months: bool = False
    _last_date: str = ""

    def texts(self, chunk: pd.DataFrame) -> tuple[np.ndarray, list[str]]:
        if len(self.columns) == 1:
            codes, texts = texts_of(chunk[self.columns[0]])
            return codes, texts if self.join is str else [self.join(text) for text in texts]
        cells = pd.DataFrame({column: text_column(chunk[column]) for column in self.columns})
        # A date that is written only in the first row of its day holds for the rows below.
        first, clock = cells[self.columns[0]], cells[self.columns[-1]]
        dates = first.mask(first == "").ffill().fillna(self._last_date)
        self._last_date = dates.iloc[-1] if len(dates) else self._last_date
        cells[self.columns[0]] = dates.mask(clock == "", first)
        codes, rows = pd.MultiIndex.from_frame(cells).factorize()
        return codes, [self.join(*row) for row in rows]

    def read(self, chunk: pd.DataFrame) -> pd.DataFrame:
        """Each row's `text`, its `local` time (NaT if it has none) and the `tz` written behind that."""
        codes, texts = self.texts(chunk)
        local, timezones = _all_in_iso(texts) or self._by_halves(texts)
        for index in np.flatnonzero(np.isnat(local)).tolist():
            if read := self._read(texts[index]):
                local[index], timezones[index] = read
        timezones = [tz if tz and not self.spans else self.tz for tz in timezones]
        columns = {
            "text": categories(codes, texts),
            "local": local[codes],
            "tz": categories(codes, timezones),
        }
        return pd.DataFrame(columns, chunk.index)

    def _by_halves(self, texts: list[str]) -> tuple[np.ndarray, list[str]]:
        """Those that are a date and then a time of day, with each date and each time of day read once."""
        (day_codes, days), (clock_codes, clocks) = (
            pd.factorize(np.array(half, object)) for half in halves(texts)
        )
        times = [clock_in(clock) or (None, "") for clock in clocks]
        midnights = np.array([self._midnight(day_in(day)) for day in days], float)
        ms = midnights[day_codes] + np.array([ms for ms, _ in times], float)[clock_codes]
        timezones = np.array([tz for _, tz in times], object)[clock_codes]
        return ms.astype("datetime64[ms]"), np.where(np.isnan(ms), "", timezones).tolist()

    def _midnight(self, written: Day | None) -> int | None:
        if written is None or (written.whole_month and not self.whole_months):
            return None
        day = written.under(self.order or "dmy")
        return (day - _UNIX_EPOCH).days * _DAY_MS if day else None

    def _read(self, text: str) -> tuple[int, str] | None:
        if (self.numeric or len(text) >= _UNIX_DIGITS) and (counted := _counted(text)):
            return counted[0], counted[1]
        spelled = spell(text)
        midnight = self._midnight(spelled.day) if spelled else None
        return None if spelled is None or midnight is None else (midnight + (spelled.ms or 0), spelled.tz)


def _all_in_iso(texts: list[str]) -> tuple[np.ndarray, list[str]] | None:
    """None unless the first is in ISO 8601; then NaT for any that is not."""
    if not (texts and _ISO.fullmatch(texts[0])):
        return None
    matches = [_ISO.fullmatch(text) for text in texts]
    try:
        local = np.array([match[1][:23] if match else "NaT" for match in matches], dtype="datetime64[ms]")
    except ValueError:
        return None
    return local, [match[2] or "" if match else "" for match in matches]


def _counted(text: str) -> tuple[int, str, str] | None:
    """A time written as a number: milliseconds since 1970, the zone, and what the number counts."""
    if len(text) == _UNIX_DIGITS and text.isdecimal() and _UNIX_SECONDS[0] <= int(text) < _UNIX_SECONDS[1]:
        return int(text) * 1000, "Z", "Unix seconds"
    parsed = number(text)
    if parsed is None or parsed.suffix or re.fullmatch(r"20\d{6}(\d{4}(\d\d)?)?", text):
        return None
    value = parsed.value("comma" if "," in text else "point")
    if _SERIALS[0] <= value < _SERIALS[1]:
        # Five decimals, which is what a spreadsheet shows, are good to a second; so prefer the whole minute.
        seconds = (value - _SERIAL_EPOCH) * 86_400
        near = 60 if abs(seconds - round(seconds / 60) * 60) < 0.5 else 1
        return round(seconds / near) * near * 1000, "", "a spreadsheet's day numbers"
    for per_second, name in (
        (1, "seconds"),
        (1e3, "milliseconds"),
        (1e6, "microseconds"),
        (1e9, "nanoseconds"),
    ):
        if _UNIX_SECONDS[0] <= value / per_second < _UNIX_SECONDS[1]:
            return round(value / per_second * 1000), "Z", f"Unix {name}"
    return None


def find_stamps(header: Header, sample: pd.DataFrame, given: list[int]) -> Stamps:
    """given: the columns that a mapping file calls the time."""
    cells = {
        i: [text for text in text_column(sample[i].dropna().head(HEAD_ROWS)) if not is_no_value(text)]
        for i in given or range(header.width)
    }
    said = {i: concepts(header.headings[i].text) for i in cells}
    kinds = {
        i: _kind(
            cells[i],
            i in given
            or (
                bool(said[i] & {"time", "date", "day", "month", "start", "end"}) and not said[i] & QUANTITIES
            ),
        )
        for i in cells
    }

    def best(*wanted: str) -> int | None:
        def merit(i: int) -> tuple[bool, float, bool, bool]:
            is_absolute = kinds[i].startswith("Unix") or bool(getattr(spell(cells[i][0]), "tz", ""))
            return (
                not said[i] & _NOT_THE_TIME,
                round(np.log2(sample[i].nunique())),
                "end" not in said[i],
                is_absolute,
            )

        return max((i for i in cells if kinds[i].startswith(wanted)), key=merit, default=None)

    whole, clock = best("date", "Unix", "a spreadsheet"), best("clock")
    if clock is not None and said[clock] & _NOT_THE_TIME:
        clock = None
    if whole is None:
        return _from_parts(header, cells, said, clock)
    stamps = Stamps([whole], numeric="" if kinds[whole] == "date" else kinds[whole])
    if clock is None:
        clock = next((i for i in cells if i != whole and (i in given or _is_hour(said[i], cells[i]))), None)
    probe = Stamps([whole], numeric=stamps.numeric).read(sample.head(HEAD_ROWS))["local"].dropna()
    if clock is not None and (probe == probe.dt.normalize()).all():
        stamps = Stamps([whole, clock], _joiner(cells[clock], bool(stamps.numeric)))
    ends = {spelled.tz for text in stamps.texts(sample.head(HEAD_ROWS))[1] if (spelled := spell(text))}
    stamps.spans = sum(end.startswith("-") for end in ends) > _MOST_OFFSETS or any(
        end.startswith("- ") for end in ends
    )
    return stamps


def _kind(texts: list[str], is_named_time: bool) -> str:
    def kind(text: str) -> str:
        if is_named_time and (counted := _counted(text)):
            return counted[2]
        spelled = spell(text) if is_named_time or number(text) is None else None
        return "" if spelled is None else "date" if spelled.day else "clock"

    kinds = [kind(text) for text in texts]
    commonest = max(set(kinds) - {""}, key=kinds.count, default="")
    return commonest if kinds.count(commonest) >= len(kinds) / 3 else ""


def _is_hour(said: frozenset[str], texts: list[str]) -> bool:
    values = [parsed.value(None) for text in texts if (parsed := number(text))]
    return (
        "time" in said
        and not said & (_NOT_THE_TIME | QUANTITIES | {"tz"})
        and len(set(values)) > 1
        and max(values) <= 2400
    )


def _joiner(clocks: list[str], is_serial: bool) -> Callable[[str, str], str]:
    """A time of day in a column of its own may be a number: hours, 1330, 13.30, or a fraction of the day."""
    highest = max((parsed.value("comma") for text in clocks if (parsed := number(text))), default=0)
    dotted = all(re.fullmatch(r"\d\d?\.[0-5]\d", text) for text in clocks)

    def join(day: str, clock: str) -> str:
        if is_serial and (counted := _counted(day)):
            day = str(np.datetime64(counted[0], "ms"))[:10]
        day = re.sub(r"[ T]0?0:00(:00)?$", "", day)
        if dotted and highest > 1:
            clock = clock.replace(".", ":")
        elif (parsed := number(clock)) and not parsed.suffix and abs(parsed.value(None)) < _DAY_MS:
            value = parsed.value("comma" if "," in clock else "point")
            seconds = (
                value // 100 * 3600 + value % 100 * 60
                if highest > 24
                else value * (3600 if highest > 1 else 86_400)
            )
            minutes, second = divmod(round(seconds), 60)
            clock = f"{minutes // 60:02}:{minutes % 60:02}:{second:02}"
        return f"{day} {clock}" if clock else ""

    return join


def _from_parts(
    header: Header, cells: dict[int, list[str]], said: dict[int, frozenset[str]], clock: int | None
) -> Stamps:
    """No column holds a whole date: it is in parts, or in a title."""
    parts = {
        part: index
        for part in ("year", "month", "day", "time", "minute", "second")
        for index in reversed(cells)
        if said[index] - {"filler"} == {part}
        or (part == "minute" and header.headings[index].text.lower() == "min")
    }
    if "year" in parts:
        if clock is not None:
            parts["time"] = clock

        def join(*texts: str) -> str:
            at = {"month": "1", "day": "1", "time": "0", "minute": "0", "second": "0"} | dict(
                zip(parts, texts, strict=True)
            )
            of_day = (
                at["time"] if clock is not None else f"{at['time']}:{at['minute']:0>2}:{at['second']:0>2}"
            )
            return f"{at['year']}-{at['month']}-{at['day']} {of_day}"

        return Stamps(list(parts.values()), join)
    dates = {text for title in header.titles for text in _TITLE_DATE.findall(title) if spell(text)}
    exported = any(
        re.search(r"(?i)export|generat|generad|creat|erstellt|print", t)
        for t in header.titles
        if _TITLE_DATE.search(t)
    )
    if clock is not None and len(dates) == 1 and not exported:
        day = dates.pop()
        return Stamps([clock], lambda text: text and f"{day} {text}")
    if clock is not None:
        raise UserError(
            f"{quoted(header.headings[clock].label)} holds times of day, but no column holds their dates. "
            "Add one."
        )
    named = next((i for i in cells if said[i] & {"time", "date"} and cells[i]), None)
    if named is not None:
        raise UserError(
            f"{quoted(cells[named][0])} in {quoted(header.headings[named].label)} is not a date. "
            "Write times such as 2025-06-01 13:30."
        )
    raise UserError(f"no column holds a date: {abridged(quoted(each.label) for each in header.headings)}.")


def other_clocks(header: Header, stamps: Stamps, sample: pd.DataFrame) -> Iterator[int]:
    """The columns that are headed as the time is, but show another, as where tables stand side by side."""
    own = stamps.columns[-1]
    for index, heading in enumerate(header.headings):
        if index not in stamps.columns and heading.text and heading.text == header.headings[own].text:
            other = replace(stamps, columns=[*stamps.columns[:-1], index])
            apart = other.read(sample)["local"] - replace(stamps).read(sample)["local"]
            if (apart.abs() > _SAME_TIME).any():
                yield index
