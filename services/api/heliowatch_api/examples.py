"""Example replies for `/docs`. They are made of the replies' own types, so they cannot fall out of step."""

from datetime import datetime, timedelta
from typing import Any

from pydantic_core import to_jsonable_python

from heliowatch.model.finding import Finding
from heliowatch.model.indices import Daily, Sample
from heliowatch.model.reading import Reject

NOON = datetime.fromisoformat("2024-06-04T12:00-04:00")
SITE = "north-field"

FINDING = Finding(
    id="5f1c0a9be2d4",
    site=SITE,
    device="box-1",
    string=4,
    kind="string_loss",
    severity="warning",
    status="open",
    start=NOON - timedelta(minutes=170),
    detected=NOON - timedelta(minutes=140),
    end=None,
    last_seen=NOON,
    loss_kwh=14.2,
    loss_money=1.42,
    summary="String 4 of box-1 has carried no current since Tuesday 4 June 09:10, while the others carried "
    "7.9 A: check its fuse and connectors.",
    evidence={"cause": "dead_string", "current_a": 0.0, "neighbours_a": 7.9},
    revision=3,
)
SAMPLE = Sample(NOON, SITE, "panel", 13.9, 14.2, 2.1, 1.8, "clean", 241.4, 246.6, 270.0)
DAILY = Daily(
    NOON.date(), NOON.replace(hour=0), SITE, "inv-1", energy_kwh=512.4, performance_ratio=0.83, coverage=1.0
)
REJECT = Reject(
    NOON,
    f"pv/{SITE}/panel/telemetry",
    "-127 is outside -70 to 125 °C",
    '{"temp_module": -127}',
    SITE,
    "panel",
    "temp_module",
)


def reply(example: object) -> dict[int | str, dict[str, Any]]:
    """For a route's `responses`."""
    return {200: {"content": {"application/json": {"example": to_jsonable_python(example)}}}}


def page_of(example: object) -> dict[int | str, dict[str, Any]]:
    return reply({"items": [example], "next": None})
