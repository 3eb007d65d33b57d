"""What was delivered to whom, what failed, and test messages."""

from http import HTTPStatus

from fastapi import APIRouter, HTTPException

from heliowatch.store.deliveries import (
    Delivery,
    DestinationState,
    TestMessage,
    deliveries,
    destination_states,
)
from heliowatch.text.phrases import suggestion
from heliowatch_api.fleet import TheFleet
from heliowatch_api.paging import Page, Paging
from heliowatch_api.query import TimeRange

router = APIRouter(tags=["alerts"])


@router.get("/alerts/destinations")
def list_destinations(fleet: TheFleet) -> Page[DestinationState]:
    """As the alerts service last reported them. Their addresses are secrets, and are not given."""
    return Page(items=destination_states(fleet.store), next=None)


@router.get("/alerts/deliveries")
def list_deliveries(
    fleet: TheFleet, times: TimeRange, paging: Paging, destination: str | None = None
) -> Page[Delivery]:
    """Those queued in the range, newest first. Times are in UTC where a message is about no one site."""
    found, cursor = paging.of_range(
        lambda start, end, limit: deliveries(
            fleet.store, fleet.clock(), destination or None, start=start, end=end, limit=limit
        ),
        lambda delivery: (delivery.queued, f"{delivery.destination} {delivery.id}"),
        *times.in_timezones(fleet.timezones(None)),
        newest_first=True,
    )
    for n, one in enumerate(found):
        if one.site:
            finished = one.finished and fleet.local(one.site, one.finished)
            found[n] = one.model_copy(
                update={"queued": fleet.local(one.site, one.queued), "finished": finished}
            )
    return Page(items=found, next=cursor)


@router.post("/alerts/destinations/{name}/test", status_code=HTTPStatus.ACCEPTED)
def send_test_message(fleet: TheFleet, name: str) -> Delivery:
    """The service tries it once, within seconds. Its outcome is among the deliveries, under the same id."""
    names = [state.name for state in destination_states(fleet.store)]
    if name not in names:
        hint = suggestion(name, names) if names else "The alerts service has none, or has not run yet."
        raise HTTPException(HTTPStatus.NOT_FOUND, f"No destination is called {name!r}. {hint}")
    trial = TestMessage.of(name, fleet.clock())
    fleet.store.write_documents([trial.filed()])
    return trial
