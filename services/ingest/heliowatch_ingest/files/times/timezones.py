"""From what a clock showed to the instant that it meant."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from heliowatch.errors import UserError
from heliowatch.formats.times import timezone_name
from heliowatch.text.phrases import abridged
from heliowatch_ingest.files.account import Account, quoted
from heliowatch_ingest.files.options import ReadOptions
from heliowatch_ingest.files.tables.table import rows_by

_OFFSET = re.compile(r"(?:[A-Za-z]{1,5} ?)?([-+]) ?(\d{1,2})(?::?(\d\d))?(?::00)?(?: [A-Za-z]{3,5})?")
_STATED = re.compile(
    r"(?<![a-z])(?:(?:UTC|GMT)(?: ?[-+] ?\d{1,2}(?::?\d\d)?)?|[A-Z][a-z]+/[A-Z][A-Za-z_]+)(?![a-z])",
    re.IGNORECASE,
)
_ABBREVIATED = re.compile(r"[(\[ _]([A-Z]{1,3}[SDE][TZ]|CET)\b")
_STANDARD_OFFSET = re.compile(r"\bTZO=([-+]?\d+(?:\.\d+)?)\W*(DST)?", re.IGNORECASE)
_TZ_WORD = re.compile(r"time.?zone|zeitzone|zona horaria|huso|fuso|fuseau|\btz\b", re.IGNORECASE)
_SUMMER = "DST"
_GERMAN = {"MEZ": "CET", "MESZ": "CEST"}
_MOST_OFFSET_H = 14  # Kiritimati's.


@cache
def _names() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones() if "/" in name}


def timezone_named(text: str) -> tzinfo | None:
    """An IANA name or an offset."""
    text = text.strip().replace("−", "-")
    if text.upper() in ("Z", "UTC", "GMT"):
        return UTC
    if (match := _OFFSET.fullmatch(text)) and int(match[2]) <= _MOST_OFFSET_H:
        return timezone(int(match[1] + "1") * timedelta(hours=int(match[2]), minutes=int(match[3] or 0)))
    name = _names().get(text.lower()) if "/" in text else None
    return ZoneInfo(name) if name else None


def _given_timezone(text: str) -> tzinfo:
    try:
        return timezone_named(text) or ZoneInfo(timezone_name(text))
    except ValueError as error:
        raise UserError(f"--timezone {quoted(text)}: {error}") from None


def stated_timezone(texts: Iterable[str]) -> str:
    """The first zone that one of them gives, as written."""
    for text in texts:
        found = [match[0] for match in _STATED.finditer(text) if timezone_named(match[0])]
        if found or (found := [each for each in _ABBREVIATED.findall(text) if each not in ("LST", _SUMMER)]):
            return max(found, key=lambda each: "/" in each)
    return ""


def _seasons(tz: tzinfo, year: int) -> tuple[datetime, datetime]:
    return datetime(year, 1, 15, tzinfo=tz), datetime(year, 7, 15, tzinfo=tz)


@cache
def _abbreviations(year: int) -> dict[str, set[timedelta]]:
    offsets = defaultdict(set)
    for name in _names().values():
        for moment in _seasons(ZoneInfo(name), year):
            offsets[str(moment.tzname()).upper()].add(moment.utcoffset() or timedelta())
    return dict(offsets)


def _with_summer_time(standard: timedelta, year: int) -> tzinfo | None:
    """The rule that most zones with this standard offset follow, if they agree on the season."""
    rules = defaultdict(list)
    for name in sorted(_names().values()):
        offsets = tuple(moment.utcoffset() or timedelta() for moment in _seasons(ZoneInfo(name), year))
        if min(offsets) == standard != max(offsets):
            rules[offsets].append(name)
    if len(rules) != 1:
        return None
    (names,) = rules.values()
    region = Counter(name.split("/")[0] for name in names).most_common(1)[0][0]
    return ZoneInfo(next(name for name in names if name.startswith(region)))


class TimeZones:
    """given: the user's zone. written: the first that the table itself gave.
    label: what the table gives as its plant's zone. Portals call a zone by its winter offset all year.
    """

    def __init__(self, options: ReadOptions, titles: list[str], year: int, account: Account) -> None:
        self._options, self._year, self._account = options, year, account
        self._marks_summer = False
        self.written: tzinfo | None = None
        self.label = stated_timezone(filter(_TZ_WORD.search, titles))
        self.given = _given_timezone(options.timezone) if options.timezone else None
        self._implied: tzinfo | None = None
        if match := next(filter(None, map(_STANDARD_OFFSET.search, titles)), None):
            offset = timedelta(hours=max(-_MOST_OFFSET_H, min(_MOST_OFFSET_H, float(match[1]))))
            self._implied = _with_summer_time(offset, year) if match[2] else timezone(offset)

    def of_site(self, site_id: str) -> tzinfo | None:
        site = self._options.listed(site_id)
        return self.given or (site.tz if site else self._implied)

    def _of(self, written: str, site_id: str, local: pd.DatetimeIndex) -> tzinfo:
        """The zone of a time behind which `written` stands."""
        home = self.of_site(site_id)
        if home and written == self.label and self._is_winter_offset(written, home):
            if self.given:
                written = ""
            elif (local != local.normalize()).any():
                self._account.doubt(
                    f"The file gives its zone as {quoted(written)}, which is the site's only in winter. "
                    f"If its clock follows summer time, give --timezone {home}."
                )
        if written and written.upper() != _SUMMER:
            tz = timezone_named(written) or self._abbreviated(written, home)
            self._account.say("Time", f"{tz}, as the file says")
            self.written = self.written or tz
            return tz
        if home is None:
            self._account.ask(
                "Its times have no zone. Give --timezone, such as Europe/Madrid, or a plant file."
            )
            return UTC
        source = (
            "as you said"
            if self.given
            else "by the offset in its title"
            if home is self._implied
            else "the site's zone"
        )
        self._account.say("Time", f"{home}, {source}")
        return home

    def _is_winter_offset(self, written: str, home: tzinfo) -> bool:
        winter, summer = sorted(moment.utcoffset() or timedelta() for moment in _seasons(home, self._year))
        return (
            winter != summer
            and _OFFSET.fullmatch(written) is not None
            and timezone_named(written) == timezone(winter)
        )

    def _abbreviated(self, written: str, home: tzinfo | None) -> tzinfo:
        name = _GERMAN.get(written.upper(), written.upper())
        offsets = (
            {m.utcoffset() or timedelta() for m in _seasons(home, self._year) if m.tzname() == name}
            if home
            else set()
        )
        offsets = offsets or _abbreviations(self._year).get(name, set())
        if len(offsets) == 1:
            return timezone(next(iter(offsets)))
        if self.given:
            self._account.doubt(f"The zone {quoted(written)} in its times is taken to mean {self.given}.")
            return self.given
        meanings = abridged(str(timezone(offset)) for offset in sorted(offsets))
        problem = f"can mean {meanings}" if offsets else "is not known"
        self._account.ask(f"The zone {quoted(written)} {problem}. Give --timezone, such as Asia/Kolkata.")
        return UTC

    def instants(self, rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """The earlier and the later instant that each `local` time can mean, in UTC.

        They differ in the hour that is repeated in autumn, and are NaT in the one that spring skips.
        """
        early = np.full(len(rows), "NaT", "datetime64[ms]")
        late = early.copy()
        groups = rows_by(rows["tz"], rows["site"])
        self._marks_summer |= any(written.upper() == _SUMMER for written, _ in groups)
        for (written, site), where in groups.items():
            codes, local = pd.factorize(rows["local"].to_numpy()[where], use_na_sentinel=False)
            times = pd.DatetimeIndex(local)
            tz = self._of(written, site, times)
            for target, summer in ((early, True), (late, False)):
                summer = written.upper() == _SUMMER if self._marks_summer else summer
                placed = times.tz_localize(tz, ambiguous=np.full(len(times), summer), nonexistent="NaT")
                target[where] = placed.tz_convert(None).to_numpy()[codes]
        return early, late


def settle_repeated_hour(rows: pd.DataFrame, newest_first: bool, account: Account) -> pd.DataFrame:
    """Rows of such hours, in the file's order, with `ts` moved to `late` in those of the second pass."""
    rows = rows.iloc[::-1] if newest_first else rows
    second = np.zeros(len(rows), bool)
    for where in rows.groupby(["site", "device", rows["local"].dt.normalize()]).indices.values():
        local = rows["local"].iloc[where]
        steps_back = np.flatnonzero(np.diff(local.to_numpy()) < np.timedelta64(0))
        if len(steps_back):
            second[where[steps_back[0] + 1 :]] = True
        elif local.duplicated().any():
            second[where] = local.duplicated()
        else:
            account.doubt(
                f"Clocks went back on {local.iloc[0]:%Y-%m-%d}, but the file has that hour only once: it is "
                "read as summer time. If the logger ignores summer time, give --timezone as its offset, "
                "such as UTC+1."
            )
    return rows.assign(ts=rows["ts"].mask(second, rows["late"]))
