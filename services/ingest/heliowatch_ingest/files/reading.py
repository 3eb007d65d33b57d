"""A file, opened as readings, and the account of how it is read."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, tzinfo
from itertools import combinations
from pathlib import Path

import pandas as pd

from heliowatch.errors import UserError
from heliowatch.text.phrases import abridged, counted, suggestion
from heliowatch_ingest.files.account import Account, quoted
from heliowatch_ingest.files.checks import Checks, Plausibility
from heliowatch_ingest.files.columns.column import Column
from heliowatch_ingest.files.columns.mapping import label_key, load_mapping, mapping_text
from heliowatch_ingest.files.devices import DeviceIds
from heliowatch_ingest.files.layout import Layout
from heliowatch_ingest.files.options import ReadOptions
from heliowatch_ingest.files.ordering import KEYS
from heliowatch_ingest.files.rows import Rows
from heliowatch_ingest.files.tables.delimited import DelimitedTable
from heliowatch_ingest.files.tables.size_limits import TooLargeError
from heliowatch_ingest.files.tables.unpacking import DAMAGE, tables_in

_SUFFIXES = re.compile(r"(\.(csv|tsv|txt|dat|jsonl?|xlsx?|ods|zip|gz|bz2|xz))+$", re.IGNORECASE)
_DATE_IN_NAME = re.compile(r"[-_ ]*(?<!\d)20\d\d[-_.]?[01]\d([-_.]?[0-3]\d)?(?!\d)")
# Each takes a look at every column.
_MOST_HINTS = 20
_MAPPING_HINT = "`heliowatch convert --write-map map.yaml` writes a mapping file to edit and give with --map."
_MOST_QUESTIONS, _MOST_REASONS = 8, 5  # In one message, which should fit a screen.


def _stem(name: str) -> str:
    return _SUFFIXES.sub("", name)


class FileReading:
    """fields: the names of the fields in its frames."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.path, self._mapping, self._account = path, load_mapping(options.mapping), Account()
        self._options = replace(
            options,
            timezone=options.timezone or self._mapping.timezone,
            date_order=options.date_order or self._mapping.date_order,
            decimal=options.decimal or self._mapping.decimal,
        )
        self._ids = DeviceIds(self._options)
        self._done = 0
        self._summary = "not read yet"
        with self._errors_naming_the_file():
            self._layouts, self._unread = self._lay_out()
        fields = [column.field for layout in self._layouts for column in layout.used]
        self.fields = list(
            dict.fromkeys(fields + ["interval_s"] * any(each.needs_intervals for each in self._layouts))
        )

    @property
    def tz(self) -> tzinfo:
        """The zone in which to show its times."""
        timezones = self._layouts[0].timezones
        return timezones.of_site(self._options.site_id) or timezones.written or UTC

    @property
    def has_site(self) -> bool:
        return bool(self._options.site_id) or all(each.site_column is not None for each in self._layouts)

    @property
    def names(self) -> dict[str, str]:
        """What the file calls each device that has been read so far, by id."""
        return {device: name for (_, device), name in self._ids.names.items()}

    @property
    def shortened(self) -> dict[str, str]:
        """Those of `names` that are paths, of which the id keeps only the end."""
        return {
            device: name
            for (site, device), name in self._ids.names.items()
            if "/" in name and not self._options.device and not self._ids.is_alias(site, name)
        }

    @property
    def done(self) -> float:
        """The share of it that `frames` has read."""
        return sum(layout.table.done for layout in self._layouts[: self._done]) / len(self._layouts)

    def frames(self) -> Iterator[pd.DataFrame]:
        """Columns `ts` (UTC), `site`, `device`, then `fields`, with NaN where a value is missing.

        Rows come in no particular order. Rows of one device and instant merge, and the later value wins.
        """
        self._account.restart()
        self._done = 0
        checks = Checks(self._ids, self._account)
        plausibility = Plausibility(self._options, self._ids, self._layouts[0].timezones.of_site)
        count, edges = 0, []
        with self._errors_naming_the_file():
            for layout in self._layouts:
                self._done += 1
                for rows in Rows(layout, self._options, self._ids, self._account).frames():
                    self.require_answers()
                    rows["ts"] = rows["ts"].dt.tz_localize(UTC)
                    frame = checks.passed(rows, may_repeat=layout.is_ours and bool(layout.device_columns))
                    if len(frame):
                        plausibility.add(frame)
                        count += len(frame)
                        edges += [frame["ts"].min(), frame["ts"].max()]
                        yield (
                            self._ids.named(frame)
                            .reindex(columns=[*KEYS, *self.fields])
                            .reset_index(drop=True)
                        )
            if not count:
                raise UserError(f"it holds no readings. Skipped: {'; '.join(self._account.skipped())}.")
        plausibility.point_out(self._account)
        _describe_devices(self._ids, self._options, self._account)
        first, last = (f"{edge.tz_convert(self.tz):%Y-%m-%d %H:%M}" for edge in (min(edges), max(edges)))
        self._summary = f"{counted(count, 'reading')}, {first} to {last} ({self.tz})"

    def account(self) -> str:
        """How the file was read. Complete once `frames` has been read to its end."""
        return f"{self.path}: {self._summary}\n{self._account.text()}"

    def mapping(self) -> str:
        """A mapping file that says how it is read, for the user to edit."""
        layouts = self._layouts or self._unread
        settings: dict[str, object] = {
            "timezone": self._options.timezone,
            "date_order": layouts[0].stamps.order,
            "decimal": layouts[0].values.sign,
            "encoding": self._mapping.encoding,
            "stamp": layouts[0].needs_intervals and layouts[0].stamp,
            "interval_s": self._mapping.interval_s,
        }
        roles = {label: role for layout in layouts for label, role in layout.roles.items()}
        return mapping_text(settings, roles, (column for layout in layouts for column in layout.columns))

    def require_answers(self) -> None:
        if questions := list(self._account.questions):
            shown = questions[:_MOST_QUESTIONS]
            if more := len(questions) - len(shown):
                shown.append(f"And {more} more.")
            shown += [_MAPPING_HINT] * any("mapping file" in each for each in questions)
            raise UserError(f"{self.path}: " + "\n  ".join(shown))

    @contextmanager
    def _errors_naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except UserError as error:
            kind = TooLargeError if isinstance(error, TooLargeError) else UserError
            raise kind(f"{self.path}: " + str(error).removeprefix(f"{self.path}: ")) from None
        except MemoryError:
            raise UserError(f"{self.path}: there is not enough memory to read it. Split it.") from None
        except DAMAGE as error:
            problem = getattr(error, "strerror", None) or f"it is damaged or cut off ({error})"
            raise UserError(f"{self.path}: {problem}.") from None
        except UnicodeError as error:
            raise UserError(
                f"{self.path}: it is not text in {self._mapping.encoding or 'one encoding'} ({error})."
            ) from None

    def _lay_out(self) -> tuple[list[Layout], list[Layout]]:
        """The layouts of the tables that hold readings, and of those that only hold times."""
        problems: dict[str, str] = {}
        layouts, unread = [], []
        is_upload = self._options.is_upload
        for table in tables_in(self.path, self._mapping.encoding, problems.__setitem__, is_upload=is_upload):
            before = self._account.copy()
            if table.doubt:
                self._account.doubt(f"{table.doubt} A mapping file can give it.")
                if isinstance(table, DelimitedTable):
                    self._ids.guessed_encodings.add(table.encoding)
            try:
                layout = Layout(
                    table, _stem(self.path.name), self._options, self._mapping, self._ids, self._account
                )
            except UserError as error:
                problems[table.name] = str(error)
            else:
                if layout.used:
                    layouts.append(layout)
                    describe(layout, self._account)
                    continue
                unread.append(layout)
                left_out = abridged(f"{quoted(column.label)} ({column.reason})" for column in layout.columns)
                problems[table.name] = f"no column is production or weather: {left_out}."
            self._account.restore(before)
        reasons = [f"{quoted(name)}: {problem}" if name else problem for name, problem in problems.items()]
        if not layouts and not unread:
            raise UserError(" ".join(reasons[:_MOST_REASONS]) or "it is empty.")
        for reason in reasons:
            if layouts:
                self._account.doubt(f"Passed over {reason}")
            else:
                self._account.ask(f"{reason} A mapping file can say what a column holds.")
        self._name_rival_tables(layouts)
        labels = [heading.label for layout in (*layouts, *unread) for heading in layout.header.headings]
        keys = set(map(label_key, labels))
        absent = [name for name in self._mapping.columns if label_key(name) not in keys]
        for count, name in enumerate(absent):
            hint = suggestion(name, labels) if count < _MOST_HINTS else ""
            self._account.doubt(f"The mapping file's {quoted(name)} is no column of this file. {hint}")
        return layouts, unread

    @staticmethod
    def _name_rival_tables(layouts: list[Layout]) -> None:
        """Tables that name no device are of different ones if they overlap in time."""
        unnamed = [each for each in layouts if each.is_stand_in and not each.device_columns]
        if any(
            max(one.span[0], other.span[0]) < min(one.span[1], other.span[1])
            and {c.field for c in one.used if not c.device} & {c.field for c in other.used if not c.device}
            for one, other in combinations(unnamed, 2)
        ):
            for layout in unnamed:
                name = _DATE_IN_NAME.sub("", _stem(layout.table.name))
                layout.device, layout.is_stand_in = name.strip(" /") or layout.device, False


def read_file(path: Path, options: ReadOptions) -> FileReading:
    """Raises `UserError` if the file cannot be read, or only by guessing."""
    file = FileReading(Path(path), options)
    file.require_answers()
    return file


def describe(layout: Layout, account: Account) -> None:
    account.say("Form", f"{layout.table.form}; values from row {layout.header.start + 1}")
    if layout.values.sign:
        account.say("Form", f"decimal {layout.values.sign}")
    if layout.needs_intervals:
        edge = "ends" if layout.stamp == "end" else "starts"
        other = "" if layout.step.calendar else " (`stamp` in a mapping file changes that)"
        account.say("Time", f"a row's energy is of the {layout.step} that {edge} at its time{other}")
    if layout.device_columns:
        account.say("Devices", f"named in {layout.labels(layout.device_columns)}")
    if layout.is_ours and all(
        column.settled and column.factor == 1 and column.label.lower() == column.field.lower()
        for column in layout.used
    ):
        account.say("Columns", f"as in a readings file: {', '.join(column.field for column in layout.used)}")
    else:
        alike = defaultdict(list)
        for column in layout.used:
            alike[re.sub(r"_\d+$", "_<n>", column.field), _how(column, layout)].append(column)
        for (field, how), columns in alike.items():
            name = field if len({column.field for column in columns}) > 1 else columns[0].field
            account.say(
                "Columns", f"{name}{how}: {abridged((quoted(column.label) for column in columns), 4)}"
            )
    for column in layout.columns:
        if not column.field and layout.header.headings[column.index].text:
            account.leave_out(column.label, column.reason)


def _describe_devices(ids: DeviceIds, options: ReadOptions, account: Account) -> None:
    names = {key: ids.names.get(key, key[1]) for key in ids.numbers}
    shown = (
        device if name == device else f"{device} (for {quoted(name)})" for (_, device), name in names.items()
    )
    account.say("Devices", abridged(shown))
    if not options.device and len(ids.names) < len(names):
        account.say("Devices", "where the file names none, its own name stands in; --device gives another")
    strangers = [
        device
        for (site, device), entry in zip(ids.numbers, ids.entries, strict=True)
        if entry is None and ids.known_names(site)
    ]
    if strangers:
        account.say(
            "Devices", f"not in the plant file, where `aliases` can match them: {abridged(strangers)}"
        )


def _how(column: Column, layout: Layout) -> str:
    is_summed = sum((each.field, each.device) == (column.field, column.device) for each in layout.used) > 1
    plane_is_assumed = (
        column.dimension == "irradiance"
        and not column.settled
        and not column.said & {"poa", "tilted", "module", "ghi", "horizontal"}
    )
    remarks = [
        f"from {column.unit.name} {column.note}".strip() if column.unit else "",
        f"times {column.scale:g}" * (column.scale != 1),
        "added up" * is_summed,
        "its plane is assumed" * plane_is_assumed,
    ]
    return f" ({', '.join(filter(None, remarks))})" if any(remarks) else ""
