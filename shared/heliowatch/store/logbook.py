"""Logging an event: what the API and the command both check before one is stored."""

from datetime import UTC, datetime, timedelta
from typing import Literal, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from heliowatch.errors import UserError
from heliowatch.formats.times import to_millisecond
from heliowatch.model.events import WORK, Event, new_id, standing
from heliowatch.model.finding import Status
from heliowatch.model.ids import Id
from heliowatch.model.kinds import Kind
from heliowatch.model.plant import Site
from heliowatch.store.protocol import Store
from heliowatch.text.phrases import suggestion

CLOCK_LEEWAY = timedelta(minutes=5)
"""A phone's clock may be this far ahead of ours."""
_YEARS = range(1990, 2200)
_TIME = "ISO 8601, in site time if it has no offset; a date alone is the start of that day"


class EventError(UserError):
    """The event cannot be right, and was not logged."""


class NewEvent(BaseModel):
    """An event as a person gives it."""

    model_config = ConfigDict(
        extra="forbid",
        allow_inf_nan=False,
        json_schema_extra={"examples": [{"kind": "wash", "at": "2024-06-15T07:00", "cost": 900}]},
    )

    kind: Literal["wash", "repair", "inspection", "thermography", "acknowledge", "silence"]
    at: str | None = Field(None, description=f"When it was done, or now. {_TIME}.")
    device: Id | None = Field(None, description="With all that feeds it. Without it, the whole site.")
    zone: Id | None = Field(None, description="A zone of the plant file, in place of a device.")
    finding: Id | None = Field(None, description="The finding that it acknowledges, silences or mends.")
    finding_kind: Kind | None = Field(None, description="The only kind of finding that a silence covers.")
    until: str | None = Field(None, description="When a silence ends. Written as `at` is.")
    cost: float | None = Field(None, ge=0, description="What it cost, in the site's currency.")
    by: str = Field("", max_length=200, description="Who did it.")
    note: str = Field("", max_length=2000)

    def event(self, site_id: str, site: Site | None, now: datetime, id: str | None = None) -> Event:
        """site: None if the plant file does not list it."""
        at = _moment("at", self.at, site) if self.at else now
        if self.kind != "silence" and at > now + CLOCK_LEEWAY:
            raise EventError(f"at: {self.at} is still to come. Log a {self.kind} once it has been done.")
        zones = {device.zone for device in site.devices if device.zone} if site else set()
        if self.zone and self.zone not in zones:
            hint = suggestion(self.zone, zones) or "Give its devices that `zone` in the plant file."
            raise EventError(f"zone: {site_id} has no zone {self.zone!r}. {hint}")
        until = _moment("until", self.until, site) if self.until else None
        times = {"at": to_millisecond(at), "until": until, "logged": to_millisecond(now)}
        try:
            return Event.model_validate(dict(self) | times | {"site": site_id, "id": id or new_id()})
        except ValidationError as error:
            raise refusal(error) from None


def refusal(error: ValidationError) -> EventError:
    faults = [
        f"{''.join(f'{part}: ' for part in fault['loc'][:1])}{fault['msg'].removeprefix('Value error, ')}."
        for fault in error.errors()
    ]
    return EventError(" ".join(faults))


def log_event(store: Store, site_id: str, site: Site | None, new: NewEvent, now: datetime) -> Event:
    """Work that is sent twice, with the same time and all else the same, is logged once."""
    event = new.event(site_id, site, now)
    if event.device and not (site and site.device(event.device)):
        reported = {reading.device for reading in store.latest_readings(site_id)}
        check_device(event, reported | {device.id for device in (site.devices if site else ())})
    if event.finding:
        findings = store.findings(site_id, id=event.finding, statuses=get_args(Status))
        if not findings:
            raise EventError(f"finding: {site_id} has no finding with the id {event.finding!r}.")
        if event.kind == "repair" and not (event.device or event.zone):
            event = event.model_copy(update={"device": findings[0].device})
    if event.kind in WORK:
        for other in standing(store.events(site_id)):
            if other.model_copy(update={"id": event.id, "logged": event.logged}) == event:
                return other
    store.write_events([event])
    return event


def check_device(event: Event, devices: set[str]) -> None:
    if event.device and event.device not in devices:
        hint = suggestion(event.device, devices) or "It is not in the plant file, and has sent no reading."
        raise EventError(f"device: {event.site} has no device {event.device!r}. {hint}")


def retract(store: Store, site_id: str | None, id: str, now: datetime, by: str = "", note: str = "") -> Event:
    """Returns the retraction, which may be an earlier one."""
    events = store.events(site_id)
    target = next((event for event in events if event.id == id), None)
    if target is None:
        raise EventError(f"No event has the id {id!r}.")
    if target.kind == "retraction":
        raise EventError(f"{id} is itself a retraction. To undo it, log the event again.")
    if earlier := next((event for event in events if event.retracts == id), None):
        return earlier
    now = to_millisecond(now)
    try:
        retraction = Event(
            site=target.site, kind="retraction", at=now, logged=now, retracts=id, by=by, note=note
        )
    except ValidationError as error:
        raise refusal(error) from None
    store.write_events([retraction])
    return retraction


def _moment(name: str, text: str, site: Site | None) -> datetime:
    text = text.strip().upper()
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise EventError(f"{name}: write it as 2024-06-15 or 2024-06-15T07:30, year first.") from None
    if moment.year not in _YEARS:
        raise EventError(f"{name}: the year {moment.year} cannot be right.")
    if moment.tzinfo:
        return to_millisecond(moment)
    if site is None:
        raise EventError(f"{name}: the plant file does not list this site, so add an offset, such as +02:00.")
    first, second = (moment.replace(tzinfo=site.tz, fold=fold).astimezone(UTC) for fold in (0, 1))
    if second > first and len(text) > len("2024-06-15"):
        raise EventError(f"{name}: the clocks showed this time twice, so add an offset, such as +02:00.")
    return to_millisecond(first)
