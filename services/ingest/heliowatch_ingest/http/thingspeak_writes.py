"""ThingSpeak's routes for writing: `/update` and the bulk updates. The key alone picks the device."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from http import HTTPStatus
from typing import Any
from xml.etree import ElementTree

from fastapi import APIRouter, Request, Response

from heliowatch.access.replies import RefusalError, bare, json_reply, problem, reply
from heliowatch.model.plant import THINGSPEAK_FIELDS
from heliowatch.model.reading import Reading
from heliowatch_ingest.http.intake import Intake, Upload, nothing_usable
from heliowatch_ingest.http.routes import BARE_REFUSALS, PLAIN, add_route
from heliowatch_ingest.http.submission import check_count
from heliowatch_ingest.origin import Parsed
from heliowatch_ingest.payload import to_number
from heliowatch_ingest.thingspeak import UNKEPT, Entry, entry, read_updates

LONGEST_DELTA_S = 366 * 86400
"""No logger buffers for longer. A `delta_t` beyond it is a counter that has wrapped."""

_NOTES = frozenset({*UNKEPT, "lat", "long"})
_VALUES = frozenset({*THINGSPEAK_FIELDS, *"12345678"})

Update = dict[str, Any]


def add_thingspeak_writes(router: APIRouter, intake: Intake) -> None:
    async def thingspeak_update(request: Request) -> Response:
        """Also GET, `/update.json` and `/update.xml`. Answers the entry's id, or 0 if nothing was stored."""
        upload, parsed = await intake.take(request, _read_single)
        if parsed.rejects and not parsed.readings:
            return reply("0")
        origin = upload.origin
        [reading] = parsed.readings or [Reading(origin.site, origin.device, origin.received, {})]
        written: Entry = {
            "channel_id": upload.device.thingspeak_channel or 0,
            **entry(reading, upload.device, THINGSPEAK_FIELDS),
            **dict.fromkeys(UNKEPT),
        }
        match request.scope["route"].path.rstrip("/").partition(".")[2]:
            case "json":
                return json_reply(written)
            case "xml":
                return reply(_xml(written), "application/xml")
            case _:
                return reply(str(written["entry_id"]))

    async def bulk(request: Request, read: Callable[[Upload], Parsed]) -> Response:
        _, parsed = await intake.take(request, read)
        if not parsed.readings:
            raise nothing_usable(parsed)
        return _closing(json_reply({"success": True}, HTTPStatus.ACCEPTED))

    async def thingspeak_bulk_json(request: Request, channel: str) -> Response:
        """`{"write_api_key": ..., "updates": [...]}`, each update with `created_at` or `delta_t`."""
        return await bulk(request, _read_bulk_json)

    async def thingspeak_bulk_csv(request: Request, channel: str) -> Response:
        """A form of `write_api_key`, `time_format` and `updates`, whose rows are joined by `|`."""
        return await bulk(request, _read_bulk_csv)

    documented: dict[str, Any] = {"tags": ["ThingSpeak"], "response_class": Response}
    paths = ["/update", "/update.json", "/update.xml"]
    add_route(
        router,
        ["GET", "POST"],
        paths,
        thingspeak_update,
        refuse=_zero,
        responses={200: PLAIN, **BARE_REFUSALS},
        **documented,
    )
    for suffix, endpoint in (("json", thingspeak_bulk_json), ("csv", thingspeak_bulk_csv)):
        add_route(
            router,
            ["POST"],
            [f"/channels/{{channel}}/bulk_update.{suffix}"],
            endpoint,
            refuse=lambda refusal: _closing(problem(refusal)),
            status_code=HTTPStatus.ACCEPTED,
            responses={202: {"content": {"application/json": {"example": {"success": True}}}}},
            **documented,
        )


def _zero(refusal: RefusalError) -> Response:
    return bare(refusal, "0")


def _closing(response: Response) -> Response:
    """Sketches send a line feed after the declared body. Left open, it would earn a second reply, of 400."""
    response.headers["Connection"] = "close"
    return response


def _xml(written: Entry) -> str:
    feed = ElementTree.Element("feed")
    for name, value in written.items():
        element = ElementTree.SubElement(
            feed, name.replace("_", "-"), {"nil": "true"} if value is None else {}
        )
        element.text = None if value is None else str(value)
    return ElementTree.tostring(feed, "unicode", xml_declaration=True)


def _parameters(upload: Upload) -> Update:
    document = upload.submission.document
    if isinstance(document, list):
        raise RefusalError(HTTPStatus.BAD_REQUEST, "The body is a list, where ThingSpeak takes an object.")
    return dict(upload.submission.pairs) | (document or {})


def _read_single(upload: Upload) -> Parsed:
    update = _parameters(upload)
    if _VALUES.isdisjoint(update) and not _NOTES.isdisjoint(update):
        # A status or a position alone is no reading, yet a sketch that was told 0 would send it for ever.
        return Parsed()
    return read_updates(upload.reader, [update], upload.device, upload.origin)


def _read_bulk_json(upload: Upload) -> Parsed:
    updates = _parameters(upload).get("updates")
    if not isinstance(updates, list):
        raise RefusalError(HTTPStatus.BAD_REQUEST, 'The body has no list "updates".')
    check_count(len(updates))
    return _read_bulk(upload, [update if isinstance(update, dict) else {} for update in updates])


def _read_bulk_csv(upload: Upload) -> Parsed:
    parameters = _parameters(upload)
    time_format, text = parameters.get("time_format"), parameters.get("updates")
    if time_format not in ("absolute", "relative") or not isinstance(text, str):
        raise RefusalError(HTTPStatus.BAD_REQUEST, "Send updates, and time_format=absolute or relative.")
    rows = [row for row in text.split("|") if row.strip()]
    check_count(len(rows))
    columns = ("created_at" if time_format == "absolute" else "delta_t", *THINGSPEAK_FIELDS)
    updates = [dict(zip(columns, map(str.strip, row.split(",")), strict=False)) for row in rows]
    return _read_bulk(upload, updates)


def _read_bulk(upload: Upload, updates: list[Update]) -> Parsed:
    origin = upload.origin
    names = {name for update in updates for name in update}
    if "created_at" in names or "delta_t" not in names:
        tz = {"timezone": _parameters(upload).get("timezone")}
        return read_updates(upload.reader, [tz | update for update in updates], upload.device, origin)

    dated = _date_back(updates, origin.received)
    parsed = read_updates(upload.reader, dated, upload.device, origin)
    parsed.readings = [replace(reading, time_source="arrival") for reading in parsed.readings]
    if undated := updates[: -len(dated)]:
        reason = f"update {len(undated) + 1} has no usable delta_t, so those before it have no time"
        parsed.rejects.append(origin.reject(reason, undated))
    return parsed


def _date_back(updates: list[Update], arrival: datetime) -> list[Update]:
    """The last one is of now. Returns those that the chain of `delta_t` reaches from there."""
    dated = []
    milliseconds = int(arrival.timestamp() * 1000)
    for update in reversed(updates):
        dated.append(update | {"created_at": milliseconds})
        delta_s = to_number(update.get("delta_t"))
        if delta_s is None or not 0 <= delta_s <= LONGEST_DELTA_S:
            break
        # Readings of one instant would merge.
        milliseconds -= max(round(delta_s * 1000), 1)
    return dated[::-1]
