"""The I-V curves that tracers publish."""

from collections.abc import Callable

from heliowatch.curves.trace import Trace, TracedCurve
from heliowatch.errors import UserError
from heliowatch.model.ids import is_id
from heliowatch.model.plant import Plant
from heliowatch_ingest.origin import Origin, Parsed
from heliowatch_ingest.payload import BAD_IDS, parse_payload
from heliowatch_ingest.quotas import DeviceQuota
from heliowatch_ingest.timestamps import TOO_FAST, ArrivalTimes, judge_time


class CurveReader:
    """A message is `{"ts", "v", "i", "temp_module"}`, with the washed module's under `"clean"`."""

    def __init__(self, plant: Plant, quota: DeviceQuota) -> None:
        self._quota = quota
        self._timezones = {site.id: site.tz for site in plant.sites}
        self._arrivals = ArrivalTimes()

    def read(self, data: bytes, origin: Origin) -> Parsed:
        try:
            return self._read(data, origin)
        except (ValueError, UserError) as error:
            return Parsed(rejects=[origin.reject(str(error), data)])

    def _read(self, data: bytes, origin: Origin) -> Parsed:
        if not (is_id(origin.site) and is_id(origin.device)):
            raise UserError(BAD_IDS)
        if reason := self._quota.refusal(origin.site, origin.device, origin.received):
            raise UserError(reason)
        message = parse_payload(data)
        parsed, clean = Parsed(), None

        def refuse(name: str, reason: object) -> None:
            parsed.rejects.append(origin.reject(f"{reason}; the curve is kept", data, name))

        curve = _trace(message, refuse)
        assert isinstance(message, dict)
        tz = self._timezones.get(origin.site)
        ts, source, doubt = judge_time(message.get("ts"), origin, tz, in_backlog=False, previous=None)
        if source is None:
            raise UserError(doubt)
        if doubt:
            refuse("ts", doubt)
        if message.get("clean") is not None:
            try:
                clean = _trace(message["clean"], refuse)
            except UserError as error:
                refuse("clean", error)
        traced = TracedCurve(curve=curve, clean=clean, time_source=source)
        if not (ts := ts or self._arrivals.stamp(origin, source, set())):
            raise UserError(TOO_FAST)
        parsed.curves.append(traced.document(origin.site, origin.device, ts))
        return parsed


def _trace(given: object, refuse: Callable[[str, object], None]) -> Trace:
    """A failed thermometer costs only the temperature."""
    if not isinstance(given, dict):
        return Trace.of(given)
    trace = Trace.of(given | {"temp_module": None})
    try:
        return trace.at(given.get("temp_module"))
    except UserError as error:
        refuse("temp_module", error)
        return trace
