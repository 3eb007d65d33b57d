"""What alerts has delivered and what has failed, as it reports that in the store."""

from datetime import datetime, timedelta
from typing import TYPE_CHECKING, ClassVar, Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

from heliowatch.model.documents import Content, Document

if TYPE_CHECKING:
    from heliowatch.store.protocol import Store

DestinationType = Literal["grafana", "webhook", "alertmanager", "apprise"]
DeliveryStatus = Literal["waiting", "delivered", "failed", "replaced"]

ALERTS = "~alerts"
"""Stands for the site of these documents, which belong to none. No site can have it as its id."""
HEARTBEAT = timedelta(minutes=1)
"""The service renews its `DestinationList` this often."""
TEST_TIMEOUT = timedelta(minutes=5)
"""A test message that the service has not sent by then has nobody waiting for it."""

_EXAMPLE_TIME = "2024-06-07T06:45:30Z"


class Delivery(Content):
    """One message to one destination."""

    KIND: ClassVar[str] = "delivery"
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "id": "msg_5f1c0a7e9b2d4c6f8a3e1b7d9c0f2a4e",
                    "destination": "on-call",
                    "type": "group.opened",
                    "site": "north-field",
                    "summary": "Critical at North field: 2 × outage",
                    "findings": ["3fa85f645717", "b3fc2c963f66"],
                    "status": "waiting",
                    "attempts": 3,
                    "problem": "Cannot reach the webhook: connection refused.",
                    "queued": _EXAMPLE_TIME,
                    "finished": None,
                }
            ]
        }
    )

    id: str = Field(description="A webhook gets it as `webhook-id`, but for a test.")
    destination: str
    type: str = Field(description="As in a webhook's body.")
    site: str | None = Field(description="Null for a digest or a test.")
    summary: str
    findings: list[str] = Field(description="Their ids.")
    status: DeliveryStatus = Field(
        description="A message that fails keeps `waiting`. Only a test, or one that has reached some of"
        " its recipients, is given up as `failed`. `replaced`: a later one overtook it."
    )
    attempts: int
    problem: str | None = Field(description="Why the last attempt that failed did so.")
    queued: AwareDatetime
    finished: AwareDatetime | None

    def filed(self) -> Document:
        return self.document(ALERTS, self.destination, self.queued)


class TestMessage(Delivery):
    """A test message. Whoever wants one files it as `waiting`, and the service files its outcome."""

    KIND: ClassVar[str] = "test_message"

    @classmethod
    def of(cls, destination: str, now: datetime) -> "TestMessage":
        return cls(
            id=f"msg_test_{destination}_{now.timestamp() * 1000:.0f}",
            destination=destination,
            type="test",
            site=None,
            summary="Test message from Heliowatch",
            findings=[],
            status="waiting",
            attempts=0,
            problem=None,
            queued=now,
            finished=None,
        )


class DestinationState(BaseModel):
    model_config = ConfigDict(
        frozen=True,
        json_schema_extra={
            "examples": [
                {
                    "name": "on-call",
                    "type": "apprise",
                    "waiting": 0,
                    "problem": None,
                    "last_delivered": _EXAMPLE_TIME,
                    "as_of": _EXAMPLE_TIME,
                }
            ]
        },
    )

    name: str
    type: DestinationType
    waiting: int = Field(description="Messages that have yet to arrive.")
    problem: str | None = Field(description="Why they do not; null when none of them has failed.")
    last_delivered: AwareDatetime | None = Field(description="Tests aside.")
    as_of: AwareDatetime = Field(description="Renewed each minute while the alerts service runs.")

    def is_stale(self, now: datetime) -> bool:
        """Whether the service seems not to be running."""
        return now - self.as_of > 3 * HEARTBEAT


class DestinationList(Content):
    KIND: ClassVar[str] = "destinations"

    destinations: list[DestinationState]


def destination_states(store: "Store") -> list[DestinationState]:
    return [
        state
        for one in store.documents(ALERTS, DestinationList.KIND)
        for state in DestinationList.read(one).destinations
    ]


def deliveries(
    store: "Store",
    now: datetime,
    destination: str | None = None,
    *,
    start: datetime | None = None,
    end: datetime | None = None,
    limit: int | None = None,
) -> list[Delivery]:
    """Newest first, test messages included."""
    found = [
        Delivery.read(document)
        for kind in (Delivery.KIND, TestMessage.KIND)
        for document in store.documents(
            ALERTS, kind, destination, start=start, end=end, limit=limit, newest_first=True
        )
    ]
    found.sort(key=lambda delivery: delivery.queued, reverse=True)
    lapsed = {"status": "failed", "problem": "The alerts service did not take it up. Is it running?"}
    return [
        one.model_copy(update=lapsed)
        if (one.type, one.status) == ("test", "waiting") and now - one.queued > TEST_TIMEOUT
        else one
        for one in found[:limit]
    ]
