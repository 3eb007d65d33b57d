"""A table's rows as readings, once its layout is known."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from heliowatch.errors import UserError
from heliowatch.formats.times import EARLIEST, MAX_AHEAD
from heliowatch.model.ids import is_id
from heliowatch.text.phrases import abridged
from heliowatch_ingest.files.account import Account, quoted
from heliowatch_ingest.files.columns.column import Column
from heliowatch_ingest.files.columns.headings import foreign_device
from heliowatch_ingest.files.devices import DeviceIds
from heliowatch_ingest.files.layout import Layout
from heliowatch_ingest.files.options import ReadOptions
from heliowatch_ingest.files.tables.table import FAULT, Plain, rows_by, text_column, text_of
from heliowatch_ingest.files.time_spelling import Day, spell
from heliowatch_ingest.files.times.intervals import intervals
from heliowatch_ingest.files.times.timezones import settle_repeated_hour
from heliowatch_ingest.files.times.unset_clock import UnsetClock
from heliowatch_ingest.files.words import concepts

# Converting a unit leaves noise in the last bits; no sensor resolves a millionth of a field's unit.
_DECIMALS = 6
# Side by side, many devices with fields of their own would make a frame far larger than the rows.
_DEVICES_PER_FRAME = 50


class Rows:
    def __init__(self, layout: Layout, options: ReadOptions, ids: DeviceIds, account: Account) -> None:
        self._layout, self._options, self._ids, self._account = layout, options, ids, account
        self._other_way_round: dict[Day, str] = {}
        self._unset_clock = UnsetClock()
        self._of_device: dict[str, list[Column]] = defaultdict(list)
        for column in layout.used:
            self._of_device[column.device].append(column)

    def frames(self) -> Iterator[pd.DataFrame]:
        """Frames of `ts`, the number of the `device`, and fields, indexed by the row in the file."""
        layout = self._layout
        repeated = []
        sign = layout.values.only_sign
        plain = Plain(sign, layout.key_columns) if sign else None
        for chunk in layout.table.chunks(layout.header.start, layout.header.width, plain):
            rows = self._placed(chunk)
            # Which pass of a repeated hour a row is of shows only once all of them are there.
            twice = rows["ts"] != rows["late"]
            if twice.any():
                repeated.append(rows[twice])
                rows = rows[~twice]
            yield from self._readings(rows)
        if repeated:
            yield from self._readings(
                settle_repeated_hour(pd.concat(repeated), layout.newest_first, self._account)
            )

    def _skip(
        self, rows: pd.DataFrame, which: "pd.Series | np.ndarray", reason: str, shown: str = "text"
    ) -> pd.DataFrame:
        if not which.any():
            return rows
        example = rows[shown][which].iloc[0]
        self._account.skip("row", reason, rows.index[which].tolist(), quoted(example) if example else "")
        return rows[~which]

    def _placed(self, chunk: pd.DataFrame) -> pd.DataFrame:
        """The rows that have a time, a site and a device, with the values under their columns' indices."""
        layout = self._layout
        rows = layout.keys(chunk)
        if rows["local"].isna().any():
            untimed = chunk[rows["local"].isna()]
            self._refuse_another_header(untimed)
            self._refuse_another_date_order(rows["text"][untimed.index])
            rows = rows.drop(untimed.index[untimed.isna().all(axis=1)])
            rows = self._skip(rows, rows["local"].isna(), "no time")
        for fault in chunk[FAULT].dropna().unique():
            rows = self._skip(rows, chunk[FAULT][rows.index] == fault, fault)
        if layout.source_column is not None:
            rows = self._skip(
                rows, text_column(chunk[layout.source_column][rows.index]) == "unknown", "of unknown time"
            )
        rows = self._of_wanted_devices(rows)
        early, late = layout.timezones.instants(rows)
        if layout.step.calendar:
            # A day whose midnight the clocks skip or repeat is still one day.
            later, _ = layout.timezones.instants(rows.assign(local=rows["local"] + pd.Timedelta(hours=1)))
            early = late = np.where(np.isnat(early), later, early)
        rows = rows.assign(ts=early, late=late)
        if rows["ts"].isna().any():
            self._account.doubt(
                "It has times in the hour that the clocks skip in spring. If the logger ignores summer time, "
                "give --timezone as its offset, such as UTC+1."
            )
        rows = self._skip(rows, rows["ts"].isna(), "a time that the clocks skipped")
        rows = self._skip(
            rows,
            self._unset_clock.of(rows["local"]),
            f"before {EARLIEST.year}, from a clock that was not set",
        )
        latest = pd.Timestamp(self._options.clock() + MAX_AHEAD).tz_convert(None)
        rows = self._skip(rows, rows["ts"] > latest, "in the future")
        return self._with_values(rows, chunk.loc[rows.index] if len(rows) < len(chunk) else chunk)

    def _refuse_another_header(self, untimed: pd.DataFrame) -> None:
        """Exports that were joined into one file may each have columns of their own."""
        names = [heading.text.casefold() for heading in self._layout.header.headings]
        key = self._layout.stamps.columns[0]
        cells = untimed.iloc[:, : len(names)].head(1000)
        for number, row in zip(cells.index, cells.to_numpy().tolist(), strict=True):
            texts = [" ".join(text_of(cell).split()).casefold() for cell in row]
            if names[key] and names[key] in texts and texts != names and sum(map(bool, texts)) > 1:
                raise UserError(f"row {number} is a second header, with other columns. Split the file there.")

    def _refuse_another_date_order(self, unread: "pd.Series") -> None:
        """One such date is a slip. With more, those that could be read may be the wrong way round too."""
        for number, text in unread.drop_duplicates().items():
            if (each := spell(text)) and each.day and (each.day.under("dmy") or each.day.under("mdy")):
                self._other_way_round.setdefault(each.day, f"row {number} has {quoted(text)}")
        if len(self._other_way_round) > 1:
            first = next(iter(self._other_way_round.values()))
            raise UserError(
                f"{first}, so its dates are both day first and month first. Write them in one way."
            )

    def _of_wanted_devices(self, rows: pd.DataFrame) -> pd.DataFrame:
        if self._layout.site_column is not None:
            wanted = self._options.site_id if self._options.site else None
            rows = self._skip(
                rows,
                ~rows["site"].isin(list(filter(is_id, rows["site"].unique()))),
                "no valid site id",
                "site",
            )
            rows = self._skip(rows, rows["site"] != wanted, "of another site", "site") if wanted else rows
        if not self._layout.device_columns:
            return rows
        rows = self._skip(rows, rows["device"] == "", "no device")
        if self._layout.is_ours:
            return rows
        foreign = [
            name
            for name in rows["device"].unique()
            if (foreign_device(name) or concepts(name, strictly=True) == {"total"})
            and not self._ids.listed(self._options.site_id, name)
        ]
        if foreign:
            self._account.doubt(
                f"{abridged(map(quoted, foreign))}: by its name it is no unit that produces, so its rows are "
                "skipped. If it does produce, list it in the plant file."
            )
        return self._skip(
            rows,
            rows["device"].isin(foreign),
            "of a meter, battery, load or total",
            "device",
        )

    @np.errstate(over="ignore", invalid="ignore")  # The checks refuse what has become infinite.
    def _with_values(self, rows: pd.DataFrame, chunk: pd.DataFrame) -> pd.DataFrame:
        layout = self._layout
        if not layout.values.sign:
            layout.values.learn([chunk], layout.used)
        values = {}
        for column in layout.used:
            read, unreadable = layout.values.read(chunk[column.index], column)
            if unreadable.any():
                cells = chunk[column.index][unreadable]
                self._account.skip(
                    "value",
                    f"not a number in {quoted(column.label)}",
                    cells.index.tolist(),
                    quoted(text_of(cells.iloc[0])),
                )
            factor, offset = column.factor, column.unit.offset if column.unit else 0.0
            if column.unit and column.unit.dimension == "irradiation":
                factor *= 3600 / layout.step.seconds
            values[column.index] = (
                read if (factor, offset) == (1, 0) else (read * factor + offset).round(_DECIMALS)
            )
        numbers = pd.DataFrame(values, rows.index)
        spans = [self._spans(rows, numbers)] if layout.needs_intervals else []
        return self._skip(pd.concat([rows, numbers, *spans], axis=1), numbers.isna().all(axis=1), "no values")

    def _spans(self, rows: pd.DataFrame, numbers: pd.DataFrame) -> pd.DataFrame:
        """For each device of the headings, the `shift` from a row's time to its interval, and its length."""
        layout = self._layout
        tz = layout.timezones.of_site(self._options.site_id)
        filled = {
            device: numbers[energies].notna().any(axis=1).to_numpy()
            for device, columns in self._of_device.items()
            if (energies := [column.index for column in columns if column.field == "energy"])
        }
        spans: dict[str, np.ndarray] = {}
        for device, shift, seconds in intervals(rows, filled, layout.step, layout.stamp == "end", tz):
            spans |= {f"shift {device}": shift, f"interval_s {device}": seconds}
        return pd.DataFrame(spans, rows.index)

    def _readings(self, rows: pd.DataFrame) -> Iterator[pd.DataFrame]:
        if rows.empty:
            return
        layout = self._layout
        pairs = rows_by(rows["site"], rows["device"])
        # A name that is an id already has the first claim to it.
        pairs = {
            pair: pairs[pair] for pair in sorted(pairs, key=lambda pair: (not is_id(pair[1]), pairs[pair][0]))
        }
        parts = []
        for device, columns in self._of_device.items():
            numbers = np.empty(len(rows), int)
            for (site, name), where in pairs.items():
                is_stand_in = layout.is_stand_in and not name and not columns[0].device
                full_name = layout.device_name(name, columns[0])
                numbers[where] = self._ids.number_of(site, full_name, is_stand_in=is_stand_in)
            frame = pd.DataFrame({"ts": rows["ts"], "device": numbers, **self._fields(rows, columns)})
            if layout.needs_intervals and "energy" in frame:
                frame["interval_s"] = rows[f"interval_s {device}"].where(frame["energy"].notna())
                if (shift := rows[f"shift {device}"]).any():
                    parts.append(frame[["device", "energy", "interval_s"]].assign(ts=rows["ts"] + shift))
                    frame = frame.drop(columns=["energy", "interval_s"])
            parts.append(frame)
        for first in range(0, len(parts), _DEVICES_PER_FRAME):
            yield pd.concat(parts[first : first + _DEVICES_PER_FRAME])

    def _fields(self, rows: pd.DataFrame, columns: list[Column]) -> dict[str, "pd.Series"]:
        indices = defaultdict(list)
        for column in columns:
            indices[column.field].append(column.index)
        return {
            field: rows[each[0]] if len(each) == 1 else self._sum(field, rows[each])
            for field, each in indices.items()
        }

    @np.errstate(over="ignore", invalid="ignore")
    def _sum(self, field: str, parts: pd.DataFrame) -> "pd.Series":
        """A row that lacks a part has no sum, unless that part is never there, as on an unused input."""
        present = parts.dropna(axis=1, how="all")
        total = present.sum(axis=1, min_count=max(1, present.shape[1])).round(_DECIMALS)
        if (partial := total.isna() & present.notna().any(axis=1)).any():
            reason = f"{field} needs all its phases or inputs at one time"
            self._account.skip("value", reason, parts.index[partial].tolist(), "")
        return total
