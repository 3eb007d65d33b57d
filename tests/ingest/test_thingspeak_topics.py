from datetime import UTC, datetime, timedelta

import pytest

from heliowatch.model.plant import Plant
from heliowatch_ingest.payload import PayloadReader
from heliowatch_ingest.routing import Router
from tests.ingest.farm import NOW, merged


def test_an_update_is_one_reading_under_the_names_of_the_plant_file(feed):
    parsed = feed("field1=812.50000&field2=nan&field3=3.9&field4=&status=MQTTPUBLISH", "channels/42/publish")
    assert merged(parsed.readings) == {("panel", NOW): {"poa_global": 812.5, "field3": 3.9}}
    assert [reject.field for reject in parsed.rejects] == ["temp_module"]


@pytest.mark.parametrize(
    "time",
    ["2025-06-01 08:00:00", "2025-06-01T10:00:00+02:00", "2025-06-01 04:00:00&timezone=America/Santiago"],
)
def test_created_at_is_utc_unless_it_says_otherwise(feed, time):
    [reading] = feed(f"field1=800&created_at={time}", "channels/42/publish").readings
    assert reading.ts == datetime(2025, 6, 1, 8, tzinfo=UTC)


def test_fields_published_one_by_one_make_one_reading(feed):
    first = feed("800", "channels/42/publish/fields/field1")
    second = feed("41.5", "channels/42/publish/fields/field2", NOW + timedelta(seconds=15))
    assert merged(first.readings + second.readings) == {
        ("panel", NOW): {"poa_global": 800, "temp_module": 41.5}
    }


@pytest.mark.parametrize(
    ("channel", "form", "reason"),
    [
        (7, "field1=1", "thingspeak_channel"),
        (42, "field1=1&timezone=Mars", "timezone"),
        (42, "status=ok", "no field"),
    ],
)
def test_a_refused_update_says_why_and_keeps_no_key(feed, channel, form, reason):
    [reject] = feed(f"{form}&api_key=SECRET", f"channels/{channel}/publish").rejects
    assert reason in reject.reason
    assert "SECRET" not in repr(reject)


def test_nothing_is_subscribed_to_without_a_channel():
    assert Router(Plant(), PayloadReader(Plant())).topics == ("pv/+/+/telemetry", "pv/+/+/curve")
