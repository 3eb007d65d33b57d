"""ThingSpeak's routes for reading a channel back: its feed, one field, and the last of either."""

import asyncio
import csv
import io
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from http import HTTPStatus

from fastapi import APIRouter, Request, Response

from heliowatch.access.callers import rights_of
from heliowatch.access.replies import RefusalError, bare, json_reply, problem, reply
from heliowatch.formats.times import EARLIEST, exact_timezone, parse_time
from heliowatch.model.plant import THINGSPEAK_FIELDS, Device, Plant, Site
from heliowatch.model.reading import Reading
from heliowatch.runtime.clock import Clock
from heliowatch.store.protocol import Store
from heliowatch_ingest.http.routes import BARE_REFUSALS, add_route
from heliowatch_ingest.http.senders import Sender, Senders
from heliowatch_ingest.thingspeak import Entry, entry, entry_id, field_name, iso_time

DEFAULT_RESULTS = 100
MAX_RESULTS = 8000

_SUMMARIES = ("average", "median", "sum", "timescale", "min", "max")
_EXTRAS = {"location": ("latitude", "longitude", "elevation"), "status": ("status",)}
_LATEST = datetime(2100, 1, 1, tzinfo=UTC)

Parameters = Mapping[str, str]


def add_thingspeak_reads(
    router: APIRouter, plant: Plant, senders: Senders, store: Store, clock: Clock
) -> None:
    channels = {
        str(device.thingspeak_channel): (site, device)
        for site in plant.sites
        for device in site.devices
        if device.thingspeak_channel is not None
    }

    keyed = {
        (site.id, device.id): (site, device) for site in plant.sites for device in site.devices if device.key
    }

    def pick(request: Request, channel: str, sender: Sender) -> tuple[Site, Device]:
        numbered, holder = channels.get(channel), sender.device
        # Sketches read their channel with the plant file's key. One from `heliowatch keys` only writes.
        owner = keyed.get((holder.site, holder.name)) if holder and not senders.keys.is_made(holder) else None
        if owner and (numbered is None or numbered[1] is owner[1]):
            return owner
        may_read = rights_of(request).role or any(one.role == "reader" for one in sender.holders)
        if numbered and (may_read or (rights_of(request).is_trusted and not numbered[1].key)):
            return numbered
        raise senders.refusal(sender.submission)

    async def thingspeak_feed(request: Request, channel: str) -> Response:
        """Also `feeds.csv`, `fields/{n}.json`, `feeds/last.json` and `fields/{n}/last`.

        Takes `api_key`, `results`, `start`, `end`, `days`, `minutes` and `timezone`.
        """
        async with senders.hear(request) as sender:
            site, device = pick(request, channel, sender)
            parameters = dict(sender.submission.pairs)
        route, _, suffix = request.scope["route"].path.rstrip("/").partition(".")
        slot = f"field{request.path_params['number']}" if "number" in request.path_params else None
        tz = _timezone(parameters)
        start, end, limit = _selection(parameters, tz, clock())
        newest = await asyncio.to_thread(
            store.readings, site.id, device.id, start=start, end=end, limit=limit, newest_first=True
        )
        slots = _slots(device, newest, slot)
        extras = [name for flag, names in _EXTRAS.items() if parameters.get(flag) == "true" for name in names]
        readings = newest[::-1]
        if last := route.endswith("/last"):
            readings = [r for r in newest if slot is None or field_name(device, slot) in r.fields][:1]
            if not readings:
                return reply("-1", status=HTTPStatus.NOT_FOUND)
        entries = [entry(reading, device, slots, tz) | dict.fromkeys(extras) for reading in readings]
        if suffix == "csv":
            return reply(_csv(["created_at", "entry_id", *slots, *extras], readings, entries, tz), "text/csv")
        if not last:
            return json_reply(
                {"channel": _channel(channel, site, device, slots, newest, tz), "feeds": entries}
            )
        return reply(str(entries[0][slot])) if slot and suffix != "json" else json_reply(entries[0])

    paths = [
        f"/channels/{{channel}}/{part}{suffix}"
        for part in ("feeds", "feed", "fields/{number}")
        for suffix in (".json", ".csv", "", "/last", "/last.txt", "/last.json", "/last.csv")
    ]
    add_route(
        router, ["GET"], paths, thingspeak_feed, refuse=_refuse, responses=BARE_REFUSALS, tags=["ThingSpeak"]
    )


def _refuse(refusal: RefusalError) -> Response:
    if refusal.status == HTTPStatus.UNAUTHORIZED:
        return bare(refusal, "-1")
    return problem(refusal)


def _bad(detail: str) -> RefusalError:
    return RefusalError(HTTPStatus.BAD_REQUEST, detail)


def _timezone(parameters: Parameters) -> tzinfo:
    try:
        return exact_timezone(parameters.get("timezone") or "UTC")
    except ValueError:
        raise _bad("timezone is a name such as Europe/Madrid.") from None


def _selection(
    parameters: Parameters, tz: tzinfo, now: datetime
) -> tuple[datetime | None, datetime | None, int]:
    """The start, the end and how many of the newest readings between them."""
    if summary := next((name for name in _SUMMARIES if parameters.get(name)), None):
        raise _bad(f"{summary} is not supported; leave it out to get the readings themselves.")
    start, end = _time(parameters, "start", tz), _time(parameters, "end", tz)
    if end:
        end += timedelta(seconds=1)  # ThingSpeak's end is inclusive, and in whole seconds.
    for name, unit in (("minutes", timedelta(minutes=1)), ("days", timedelta(days=1))):
        if start is None and (count := _count(parameters, name)) is not None:
            start = (end or now) - unit * min(count, (_LATEST - EARLIEST) // unit)
    results = _count(parameters, "results")
    if results is None:
        results = MAX_RESULTS if start or end else DEFAULT_RESULTS
    return start, end, min(results, MAX_RESULTS)


def _time(parameters: Parameters, name: str, tz: tzinfo) -> datetime | None:
    if not parameters.get(name):
        return None
    if (moment := parse_time(parameters[name])) is None:
        raise _bad(f"{name} is a time such as 2025-06-01 12:00:00.")
    return min(max(moment if moment.tzinfo else moment.replace(tzinfo=tz), EARLIEST), _LATEST)


def _count(parameters: Parameters, name: str) -> int | None:
    if not (text := parameters.get(name)):
        return None
    if not (text.isascii() and text.isdigit() and len(text) < 16):
        raise _bad(f"{name} is a whole number.")
    return int(text)


def _slots(device: Device, readings: Sequence[Reading], only: str | None) -> list[str]:
    """Those that the plant file names or that hold data."""
    if only and only not in THINGSPEAK_FIELDS:
        raise _bad("The fields are numbered 1 to 8.")
    held = {name for reading in readings for name in reading.fields}
    return (
        [only] if only else [slot for slot in THINGSPEAK_FIELDS if slot in device.thingspeak or slot in held]
    )


def _channel(
    number: str, site: Site, device: Device, slots: Sequence[str], newest: Sequence[Reading], tz: tzinfo
) -> dict[str, object]:
    return {
        "id": device.thingspeak_channel or (int(number) if number.isdecimal() and len(number) < 16 else 0),
        "name": device.label,
        "latitude": str(site.latitude),
        "longitude": str(site.longitude),
        **{slot: field_name(device, slot) for slot in slots},
        "updated_at": iso_time(newest[0].ts, tz) if newest else None,
        "last_entry_id": entry_id(newest[0].ts) if newest else None,
    }


def _csv(columns: Sequence[str], readings: Sequence[Reading], entries: Sequence[Entry], tz: tzinfo) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, columns, lineterminator="\n")
    writer.writeheader()
    for reading, row in zip(readings, entries, strict=True):
        # An offset rather than an abbreviation such as IST, which names several zones.
        local = f"{reading.ts.astimezone(tz):%Y-%m-%d %H:%M:%S %z}".replace("+0000", "UTC")
        writer.writerow(row | {"created_at": local})
    return text.getvalue()
