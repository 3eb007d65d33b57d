"""Working out how to read one table."""

from collections.abc import Iterable
from itertools import chain

import numpy as np
import pandas as pd

from heliowatch.errors import UserError
from heliowatch_ingest.files.account import Account, quoted
from heliowatch_ingest.files.columns.assigning import assign, is_readings_file
from heliowatch_ingest.files.columns.choosing import choose
from heliowatch_ingest.files.columns.column import Column, Sample
from heliowatch_ingest.files.columns.mapping import Mapping, Role
from heliowatch_ingest.files.columns.unit_inference import settle_units
from heliowatch_ingest.files.columns.values import Values
from heliowatch_ingest.files.devices import DeviceIds, device_columns, device_in_titles
from heliowatch_ingest.files.options import DecimalSign, ReadOptions
from heliowatch_ingest.files.tables.entities import by_entity
from heliowatch_ingest.files.tables.header import find_header
from heliowatch_ingest.files.tables.table import FAULT, Table, categories, joined_texts, text_column
from heliowatch_ingest.files.time_spelling import spell
from heliowatch_ingest.files.times.date_order import date_order
from heliowatch_ingest.files.times.intervals import Step, own_step, usual_step
from heliowatch_ingest.files.times.stamps import find_stamps, other_clocks
from heliowatch_ingest.files.times.timezones import TimeZones, stated_timezone, timezone_named
from heliowatch_ingest.files.times.unset_clock import UnsetClock
from heliowatch_ingest.files.words import concepts

# Days of rows from a large plant, which is what telling a counter or a unit takes.
_SAMPLE_CELLS = 600_000
# A readings file leaves little to work out.
_SAMPLE_ROWS_OF_OURS = 20_000
# So many times, spread over the sample, show whether its dates can be read in two ways.
_TIMES_TO_JUDGE = 300


class Layout:
    """device: the name of whatever no column or heading names; `is_stand_in` if it is the file's own."""

    def __init__(
        self,
        table: Table,
        stem: str,
        options: ReadOptions,
        mapping: Mapping,
        ids: DeviceIds,
        account: Account,
    ) -> None:
        self.table, self._options, self._mapping, self._ids, self._account = (
            table,
            options,
            mapping,
            ids,
            account,
        )
        self.header = find_header(table.head)
        self.is_ours = is_readings_file(self.header)
        sample = self._find_time()
        titled = device_in_titles(self.header.titles)
        self.device, self.is_stand_in = titled or stem, not titled
        self.site_column = self._named("site") if self.is_ours else None
        self.source_column = self._named("time_source")
        self._tz_column = next(
            (i for i in range(self.header.width) if self._holds_timezones(i, sample)), None
        )
        if (
            self._tz_column is not None
            and len(timezones := set(text_column(sample[self._tz_column])) - {""}) == 1
        ):
            self.timezones.label = timezones.pop()
        self.device_columns: list[int] = []
        keys = self.keys(sample)
        timed = keys["local"].notna() & sample[FAULT].isna()
        if not timed.any():
            raise UserError(f"no row has a time that can be read, such as {quoted(keys['text'].iloc[0])}.")
        trusted = (
            timed & (keys["local"].dt.year <= options.clock().year + 1) & ~UnsetClock().of(keys["local"])
        )
        timed = trusted if trusted.any() else timed
        sample, keys = sample[timed], keys[timed]
        self._find_columns(sample, keys)
        for index in other_clocks(self.header, self.stamps, sample):
            if not self._mapping.of(self.header.headings[index].label):
                account.ask(
                    f"{self.labels([index])} holds other times than {self.labels(self.stamps.columns)}. "
                    "Save each time with its columns as a file of its own, or ignore it in a mapping file."
                )
        keys = keys.assign(device=categories(*joined_texts(sample, self.device_columns)))
        self.span = keys["local"].min(), keys["local"].max()
        backward = keys.groupby("device")["local"].diff().dt.total_seconds()
        self.newest_first = bool((backward < 0).sum() > (backward > 0).sum())
        self._look_at_values(sample, keys)

    @property
    def used(self) -> list[Column]:
        return [column for column in self.columns if column.field]

    @property
    def key_columns(self) -> list[int]:
        others = (self.site_column, self._tz_column, self.source_column)
        return [*self.stamps.columns, *self.device_columns, *(index for index in others if index is not None)]

    @property
    def roles(self) -> dict[str, Role]:
        labels = [heading.label for heading in self.header.headings]
        roles: dict[str, Role] = {labels[index]: "time" for index in self.stamps.columns}
        return roles | {labels[index]: "device" for index in self.device_columns}

    def labels(self, indices: Iterable[int]) -> str:
        return " and ".join(quoted(self.header.headings[index].label) for index in indices)

    def keys(self, chunk: pd.DataFrame) -> pd.DataFrame:
        """Each row's `text`, `local` and `tz` of its time, its `site`, and the name of its `device`."""
        keys = self.stamps.read(chunk)
        if self._tz_column is not None:
            keys["tz"] = (
                keys["tz"]
                .astype(object)
                .mask(keys["tz"] == self.stamps.tz, text_column(chunk[self._tz_column]))
            )
        codes, sites = joined_texts(chunk, [] if self.site_column is None else [self.site_column])
        keys["site"] = categories(codes, [site or self._options.site_id for site in sites])
        return keys.assign(device=categories(*joined_texts(chunk, self.device_columns)))

    def device_name(self, of_row: str, column: Column) -> str:
        return f"{of_row} {column.device}".strip() or self.device

    def _given(self, role: Role) -> list[int]:
        return [
            i for i, heading in enumerate(self.header.headings) if self._mapping.of(heading.label) == role
        ]

    def _named(self, name: str) -> int | None:
        return next(
            (i for i, heading in enumerate(self.header.headings) if heading.text.lower() == name), None
        )

    def _holds_timezones(self, index: int, sample: pd.DataFrame) -> bool:
        heading = self.header.headings[index]
        if (
            index in self.stamps.columns
            or self._mapping.of(heading.label)
            or "tz" not in concepts(heading.text)
        ):
            return False
        return any(map(timezone_named, text_column(sample[index].dropna().head(1))))

    def _chunks(self) -> Iterable[pd.DataFrame]:
        return self.table.chunks(self.header.start, self.header.width)

    def _sample(self) -> pd.DataFrame:
        chunks = []
        for chunk in self._chunks():
            chunks.append(chunk.head(_SAMPLE_ROWS_OF_OURS) if self.is_ours else chunk)
            if self.is_ours or sum(each.size for each in chunks) >= _SAMPLE_CELLS:
                break
        return pd.concat(chunks)

    def _find_time(self) -> pd.DataFrame:
        sample = self._sample()
        own = self._named("ts") if self.is_ours else None
        self.stamps = find_stamps(self.header, sample, self._given("time") or ([] if own is None else [own]))
        if entities := by_entity(self.table, self.header, sample, self.stamps.columns):
            self.table, self.header = entities, entities.header
            self.stamps.columns = list(range(len(self.stamps.columns)))
            sample = self._sample()
        headings = [self.header.headings[index] for index in self.stamps.columns]
        heading = " ".join(f"{each.above} {each.text} {each.unit}" for each in headings)
        numeric = f", as {self.stamps.numeric}" if self.stamps.numeric else ""
        self._account.say("Time", f"in {self.labels(self.stamps.columns)}{numeric}")
        today = self._options.clock().date()
        # The heading of the time may be the pattern of its dates, and stand in a row of units.
        above = [str(cell) for row in self.table.head[: self.header.start] for cell in row[:3] if cell]
        batches = (self.stamps.texts(chunk)[1] for chunk in chain([sample], self._chunks()))
        texts = self.stamps.texts(sample)[1]
        days = [
            each.day
            for text in texts[:: len(texts) // _TIMES_TO_JUDGE + 1]
            if (each := spell(text)) and each.day
        ]
        if any(len(day.orders) > 1 for day in days):
            self.stamps.order = date_order(
                batches, [heading, *above], today, self._options.date_order, self._account
            )
        self.stamps.whole_months = bool(days) and all(day.whole_month for day in days)
        self.timezones = TimeZones(self._options, self.header.titles, today.year, self._account)
        self.stamps.tz = stated_timezone([heading]) or self.timezones.label
        ends = "end" in concepts(heading) or any(text.endswith((" 24:00", " 24:00:00")) for text in texts)
        self.stamp = self._mapping.stamp or ("end" if ends and not self.stamps.spans else "start")
        return sample

    def _find_columns(self, sample: pd.DataFrame, keys: pd.DataFrame) -> None:
        known = self._ids.known_names(self._options.site_id)
        free = [index for index in range(self.header.width) if index not in self.key_columns]
        own = self._named("device") if self.is_ours else None
        names = [heading.text for heading in self.header.headings]
        unmapped = [
            i
            for i in free
            if not self._mapping.of(self.header.headings[i].label) and names.count(names[i]) == 1
        ]
        self.device_columns = self._given("device") or (
            device_columns(self.header, sample, keys["text"], unmapped, known) if own is None else [own]
        )
        free = [index for index in free if index not in self.device_columns]
        device = self._ids.listed(self._options.site_id, self.device)
        self.columns = assign(
            self.header, sample, free, self.table.name, self._mapping, known, device, self._account
        )
        usual: DecimalSign | None = "point" if self.table.delimiter in (",", "") or self.is_ours else None
        declared = " ".join(self.header.titles).lower()
        sign = self._options.decimal or (
            "comma"
            if "decimalpoint comma" in declared
            else "point"
            if "decimalpoint dot" in declared
            else None
        )
        self.values = Values(sign, sign is not None, usual, self._account)
        others = [column.index for column in self.columns if not column.field]
        self.values.learn(chain([sample], self._chunks()), self.used, others)

    @np.errstate(all="ignore")  # A cell may hold any number, and a clue that is infinite fits no unit.
    def _look_at_values(self, cells: pd.DataFrame, keys: pd.DataFrame) -> None:
        early, _ = self.timezones.instants(keys)
        local = keys["local"].to_numpy()
        if (
            (home := self.timezones.of_site(keys["site"].iloc[0]))
            and (keys["tz"] != "").all()
            and (local != local.astype("datetime64[D]")).any()
        ):
            local = pd.DatetimeIndex(early).tz_localize("UTC").tz_convert(home).tz_localize(None).to_numpy()
        codes, devices = pd.MultiIndex.from_frame(keys[["site", "device"]]).factorize()
        order = np.lexsort((local, codes))
        local, codes, cells = local[order], codes[order], cells.iloc[order]
        values = {}
        for column in self.used:
            values[column.index], unreadable = self.values.read(cells[column.index], column)
            if (
                np.isnan(values[column.index]).all()
                and unreadable.any()
                and not (column.settled and column.dimension)
            ):
                column.leave_out("it holds no numbers")
        if seconds := self._mapping.interval_s:
            self.step = Step(seconds, "day" if seconds == 86_400 else "")
        else:
            sums = (values[column.index] for column in self.used if column.may_sum_an_interval)
            self.step = own_step(local, codes, sums, usual_step(local, codes, self.stamps.whole_months))

        def peak_w(column: Column) -> np.ndarray:
            entries = (self._ids.listed(site, self.device_name(name, column)) for site, name in devices)
            nameplates: np.ndarray = np.array([entry and entry.peak_w for entry in entries], float)[codes]
            return nameplates

        sample = Sample(local, codes, values, self.step, peak_w)
        choose(self.columns, sample, self._account)
        settle_units(self.columns, sample, self._account, needed=self._options.needs_units)
        if self.needs_intervals and not self.step.seconds:
            self._account.ask(
                "A lone row does not show how long its energy took. Give interval_s in a mapping file."
            )

    @property
    def needs_intervals(self) -> bool:
        fields = {column.field for column in self.columns}
        return "energy" in fields and "interval_s" not in fields
