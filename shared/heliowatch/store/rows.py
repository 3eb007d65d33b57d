"""Readings, indices and findings as rows of their tables, and back."""

import base64
import json
import math
import zlib
from collections.abc import Iterable, Sequence
from datetime import date
from operator import attrgetter
from typing import Any, cast

from heliowatch.errors import UserError
from heliowatch.model.documents import Document
from heliowatch.model.events import Event
from heliowatch.model.finding import Finding
from heliowatch.model.indices import Daily, Loss, Sample
from heliowatch.model.losses import LossCause
from heliowatch.model.reading import Reading, Reject
from heliowatch.model.status import NextWash, SiteStatus
from heliowatch.store.backend import Row
from heliowatch.store.encoding import (
    FOREVER,
    NS_PER_MS,
    from_ms,
    from_time,
    given_field,
    given_tag,
    stored_tag,
    to_ms,
    to_time,
)
from heliowatch.store.protocol import Import
from heliowatch.store.tables import (
    DAILY,
    DOCUMENT_PARTS,
    EVENT,
    FINDING,
    LONGEST_TEXT,
    LOSS,
    NEXT_WASH,
    REJECT,
    SAMPLE,
    STATUS,
    Table,
    Value,
)

_FINDING_TIMES = ("start", "detected", "end", "last_seen")
# Samples and daily rows come by the thousand, so they go by position: the tables have the records' order.
_SAMPLE_VALUES = tuple(SAMPLE.fields)
_SAMPLE_NUMBERS, _DAILY_NUMBERS = (
    tuple(name for name, kind in table.fields.items() if kind is float) for table in (SAMPLE, DAILY)
)
_DAILY_VALUES = tuple(name for name in Daily.__slots__ if name in DAILY.fields and name != "date")
_numbers_of_sample, _numbers_of_daily = attrgetter(*_SAMPLE_NUMBERS), attrgetter(*_DAILY_NUMBERS)


def _tags(*values: str | int | None) -> tuple[str, ...]:
    return tuple("" if value is None else stored_tag(str(value)) for value in values)


def _fields(table: Table, record: object, **given: Value | None) -> dict[str, Value]:
    """Each field of the table from `given`, or else from the record's attribute of that name."""
    fields: dict[str, Value] = {}
    for name, kind in table.fields.items():
        value = given[name] if name in given else getattr(record, name)
        if value is None:
            continue
        if kind is str:
            # Half of a surrogate pair can come out of JSON, but cannot go into UTF-8.
            fields[name] = str(value).encode(errors="backslashreplace").decode()
        elif math.isfinite(float(value)):
            fields[name] = kind(value)
    return fields


def _known(names: Iterable[str], numbers: Iterable[float | None]) -> dict[str, Value]:
    pairs = zip(names, numbers, strict=True)
    return {name: float(number) for name, number in pairs if number is not None and math.isfinite(number)}


def _named(table: Table, row: Row) -> dict[str, Any]:
    return {name: row.fields.get(name) for name in table.fields}


def to_reading(row: Row) -> Reading:
    time, (site, device), fields = row
    time_source = fields.pop("time_source", "device")
    if "%" in "".join(fields):
        fields = {given_field(name): value for name, value in fields.items()}
    return Reading(given_tag(site), given_tag(device), from_time(time), fields, time_source)


def reject_rows(rejects: Iterable[Reject]) -> list[Row]:
    """Rejects of one millisecond differ in their nanoseconds, which follow from their content.

    So a repeat overwrites itself, without a tag that would make each reject a series of its own.
    """
    rows: dict[tuple[int, tuple[str, ...]], Row] = {}
    for reject in dict.fromkeys(rejects):
        time, tags = to_time(reject.received), _tags(reject.site, reject.device)
        fields = _fields(REJECT, reject)
        checksum = zlib.crc32(json.dumps(fields, sort_keys=True).encode())
        while (key := (time + checksum % NS_PER_MS, tags)) in rows:
            checksum += 1
        rows[key] = Row(*key, fields)
    return list(rows.values())


def to_reject(row: Row) -> Reject:
    time, (site, device), fields = row
    source, reason, payload, field = [fields.get(name, "") for name in REJECT.fields]
    return Reject(from_time(time), source, reason, payload, given_tag(site), given_tag(device), field)


def import_row(entry: Import) -> Row:
    fields = {"start_ms": to_ms(entry.start), "end_ms": to_ms(entry.end)}
    return Row(to_time(entry.at), _tags(entry.site, entry.id), fields)


def to_import(row: Row) -> Import:
    site, id = map(given_tag, row.tags)
    start, end = from_ms(row.fields["start_ms"]), from_ms(row.fields["end_ms"])
    return Import(id, site, start, end, from_time(row.time))


def sample_row(sample: Sample) -> Row:
    fields: dict[str, Value] = _known(_SAMPLE_NUMBERS, _numbers_of_sample(sample))
    # The state is always written, because InfluxDB has no point without a field.
    fields["state"] = sample.state or ""
    return Row(to_time(sample.ts), (stored_tag(sample.site), stored_tag(sample.device)), fields)


def to_sample(row: Row) -> Sample:
    time, (site, device), fields = row
    if not fields.get("state"):
        fields["state"] = None
    return Sample(from_time(time), given_tag(site), given_tag(device), *map(fields.get, _SAMPLE_VALUES))


Unit = tuple[str | None, int | None]
"""A device and a string. The site itself has neither."""


def unit_of(tags: tuple[str, ...]) -> Unit:
    return given_tag(tags[1]) or None, int(tags[2]) if tags[2] else None


def daily_row(daily: Daily) -> Row:
    fields = _known(_DAILY_NUMBERS, _numbers_of_daily(daily))
    fields["date"] = daily.date.isoformat()
    if daily.soiling_source:
        fields["soiling_source"] = daily.soiling_source
    return Row(to_time(daily.day_start), _tags(daily.site, daily.device, daily.string), fields)


def to_daily(row: Row) -> Daily:
    day, values = date.fromisoformat(row.fields["date"]), map(row.fields.get, _DAILY_VALUES)
    return Daily(day, from_time(row.time), given_tag(row.tags[0]), *unit_of(row.tags), *values)


def to_daily_fields(rows: Sequence[Row]) -> list[dict[str, Any]]:
    starts = {time: from_time(time) for time in {row.time for row in rows}}
    blanks = {}
    for tags in {row.tags for row in rows}:
        named = zip(DAILY.tags, (given_tag(tags[0]), *unit_of(tags)), strict=True)
        blanks[tags] = dict.fromkeys(("date", "day_start", *DAILY.tags, *_DAILY_VALUES)) | dict(named)
    return [{**blanks[tags], **fields, "day_start": starts[time]} for time, tags, fields in rows]


def finding_row(finding: Finding) -> Row:
    """Its time is its end, so that a range need only look at the rows from its own start onward."""
    moments = {f"{name}_ms": getattr(finding, name) for name in _FINDING_TIMES}
    fields = _fields(
        FINDING,
        finding,
        evidence=json.dumps(finding.evidence, ensure_ascii=False),
        **{name: moment and to_ms(moment) for name, moment in moments.items()},
    )
    ended = max(finding.end or finding.last_seen, finding.start)
    time = FOREVER if finding.status == "open" else to_time(ended)
    return Row(time, _tags(*(getattr(finding, tag) for tag in FINDING.tags)), fields)


def to_finding(row: Row) -> Finding:
    values = _named(FINDING, row)
    values |= {tag: given_tag(value) or None for tag, value in zip(FINDING.tags, row.tags, strict=True)}
    for name in _FINDING_TIMES:
        ms = values.pop(f"{name}_ms")
        values[name] = None if ms is None else from_ms(ms)
    return Finding.model_validate(values | {"evidence": json.loads(values["evidence"])})


def loss_row(loss: Loss) -> Row:
    return Row(to_time(loss.day_start), _tags(loss.site, loss.cause), _fields(LOSS, loss))


def to_loss(row: Row) -> Loss:
    site, cause = map(given_tag, row.tags)
    return Loss(from_time(row.time), site, cast(LossCause, cause), **_named(LOSS, row))


def event_row(event: Event) -> Row:
    until = to_ms(event.until) if event.until else None
    fields = _fields(EVENT, event, logged_ms=to_ms(event.logged), until_ms=until, retracted=None)
    return Row(to_time(event.at), _tags(event.site, event.kind, event.id), fields)


def to_event(row: Row) -> Event:
    values = {
        name: value for name, value in row.fields.items() if name in EVENT.fields and name != "retracted"
    }
    for name in ("logged", "until"):
        if f"{name}_ms" in values:
            values[name] = from_ms(values.pop(f"{name}_ms"))
    tags = dict(zip(EVENT.tags, map(given_tag, row.tags), strict=True))
    return Event.model_validate(values | tags | {"at": from_time(row.time)})


def document_row(document: Document) -> Row:
    """The body is packed into the fields of one row, so that nobody reads half of a new one."""
    packed = base64.b64encode(zlib.compress(document.body.encode())).decode()
    parts = [packed[first : first + LONGEST_TEXT] for first in range(0, len(packed), LONGEST_TEXT)]
    if len(parts) > DOCUMENT_PARTS:
        raise UserError(f"This {document.kind} is too large to store: {len(document.body):,} characters.")
    fields: dict[str, Value] = {f"part_{n}": part for n, part in enumerate(parts)}
    fields |= {"version": document.version, "parts": len(parts)}
    time = FOREVER if document.ts is None else to_time(document.ts)
    return Row(time, _tags(document.site, document.kind, document.device), fields)


def to_document(row: Row) -> Document:
    site, kind, device = map(given_tag, row.tags)
    packed = "".join(row.fields[f"part_{n}"] for n in range(row.fields["parts"]))
    ts = None if row.time == FOREVER else from_time(row.time)
    body = zlib.decompress(base64.b64decode(packed)).decode()
    return Document(site, kind, device or None, ts, row.fields["version"], body)


def status_row(status: SiteStatus) -> Row:
    return Row(to_time(status.ts), _tags(status.site), _fields(STATUS, status))


def next_wash_row(wash: NextWash) -> Row:
    day, ms = (wash.on.date().isoformat(), to_ms(wash.on)) if wash.on else (None, None)
    return Row(to_time(wash.day_start), _tags(wash.site), _fields(NEXT_WASH, wash, date=day, date_ms=ms))
