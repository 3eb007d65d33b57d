"""A first meaning for every column: from the mapping file, the plant file, or its heading."""

import re
from dataclasses import replace

import pandas as pd

from heliowatch.model import fields
from heliowatch.model.plant import Device
from heliowatch.model.units import Unit, dimension_of, unit_of
from heliowatch.text.phrases import abridged
from heliowatch_ingest.files.account import Account, quoted
from heliowatch_ingest.files.columns.column import Column
from heliowatch_ingest.files.columns.headings import (
    NOT_UNDERSTOOD,
    foreign_device,
    interpret,
    legend_unit,
    own_field,
)
from heliowatch_ingest.files.columns.mapping import Entry, Mapping
from heliowatch_ingest.files.columns.values import unit_in_cells
from heliowatch_ingest.files.tables.header import Header, Heading
from heliowatch_ingest.files.unit_names import unit_named
from heliowatch_ingest.files.words import QUANTITIES, concepts

_PLAIN_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_.-]*")
_CHANNEL_FIELD = re.compile(r"field[1-8]")
_LONGEST_TITLE = 80


def is_readings_file(header: Header) -> bool:
    names = [heading.text.lower() for heading in header.headings]
    is_ours = [own_field(name) not in ("", "energy") or name == "interval_s" for name in names]
    return "ts" in names and (
        any(is_ours) or {"ts", "device", "energy"} <= set(names) <= {"ts", "site", "device", "energy"}
    )


def assign(
    header: Header,
    sample: pd.DataFrame,
    free: list[int],
    table_name: str,
    mapping: Mapping,
    known: list[str],
    device: Device | None,
    account: Account,
) -> list[Column]:
    """known: what the plant file calls its devices. device: the plant file's entry for a table of one."""
    is_ours = is_readings_file(header)
    columns = []
    for index in free:
        heading = header.headings[index]
        in_cells = unit_in_cells(sample[index])
        column = interpret(index, heading, in_cells, known)
        channel = _CHANNEL_FIELD.fullmatch(heading.text.lower())
        if said := mapping.of(heading.label):
            _as_mapped(column, said if isinstance(said, Entry) else None)
        elif channel and device and channel[0] in device.thingspeak:
            _as_named(column, device.thingspeak[channel[0]])
        elif is_ours and _PLAIN_NAME.fullmatch(heading.text) and not fields.name_refusal(heading.text):
            _as_named(column, own_field(heading.text) or heading.text, unit_named(heading.unit) or in_cells)
        elif channel:
            _as_named(column, channel[0])
        elif (
            column.field
            and column.unit is None
            and re.search(r"[^\W\d_]", heading.unit)
            and column.is_production
        ):
            account.doubt(f"The unit {quoted(heading.unit)} of {quoted(heading.label)} is not known.")
        columns.append(column)
    if unnamed := [c.field for c in columns if _CHANNEL_FIELD.fullmatch(c.field) and not is_ours]:
        account.doubt(
            f"The file does not say what {abridged(unnamed, 8)} hold, so they are kept but not analysed. "
            "Name them in the device's `thingspeak` in the plant file, or in a mapping file."
        )
    if not any(column.field for column in columns):
        columns = [_by_title(column, header, [*header.titles, table_name], known) for column in columns]
    for column in columns:
        if (
            column.dimension
            and column.unit is None
            and (unit := legend_unit(header.titles, column.dimension))
        ):
            column.unit, column.note = unit, "as a title says"
        if column.is_production and not column.settled and not column.said & {"production", "pv"}:
            _mind_titles(column, header.titles, table_name, account)
    return columns


def _as_named(column: Column, field: str, unit: Unit | None = None) -> None:
    dimension = dimension_of(field)
    column.field, column.settled, column.device = field, True, ""
    column.unit = unit if unit and unit.dimension == dimension else unit_of(field)


def _as_mapped(column: Column, entry: Entry | None) -> None:
    if entry is None:
        return column.leave_out("as the mapping file says")
    column.field, column.scale, column.settled = entry.field, entry.scale, True
    column.device = entry.device or column.device
    column.part = column.dimension == "power"
    stated = column.unit if column.unit and column.unit.dimension == column.dimension else None
    column.unit = unit_named(entry.unit) if entry.unit else stated
    return None


def _by_title(column: Column, header: Header, titles: list[str], known: list[str]) -> Column:
    """Where the headings are only devices' names, a title may say what all of them hold."""
    heading = header.headings[column.index]
    telling = [title for title in titles if concepts(title) & QUANTITIES and len(title) < _LONGEST_TITLE]
    if column.reason != NOT_UNDERSTOOD or len(telling) != 1 or not heading.text:
        return column
    name = "" if concepts(heading.text, strictly=True) == {"value"} else heading.text
    titled = interpret(column.index, Heading(heading.label, telling[0], name, heading.unit), None, known)
    return replace(titled, rest="", numbers=(), part=False, note="as a title says")


def _mind_titles(column: Column, titles: list[str], table_name: str, account: Account) -> None:
    if foreign_device(table_name):
        column.leave_out("its table's name says that it is not production")
    elif title := next(
        (title for title in titles if foreign_device(title) in ("battery", "consumption")), None
    ):
        account.doubt(
            f"{quoted(column.label)} is read as production, though a title says {quoted(title)}. "
            "If it is not, ignore it in a mapping file."
        )
