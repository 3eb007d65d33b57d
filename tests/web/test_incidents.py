"""The pages show an incident once, and the API each of its findings."""

import csv
import re

import pytest

from heliowatch.store import rows
from tests.store.records import finding, reading


@pytest.fixture(autouse=True)
def _a_stop_that_has_come_back(store):
    store.write_readings([reading(minutes, p_ac=0.0) for minutes in range(-60, 180, 15)])
    store.write_findings(
        [
            finding("first", -1500, -1400, incident="first"),
            finding("again", 0, incident="first", severity="critical"),
            finding("beside", 5, incident="first", device="panel"),
            finding("fuse", 60, kind="string_loss", string=2),
        ]
    )


def page(api, path):
    return api.get(f"http://localhost{path}").text


def test_the_first_page_counts_and_lists_incidents(api):
    text = page(api, "/")
    assert "2 incidents need action" in text
    assert re.findall(r'id="finding-(\w+)"', text) == ["again", "fuse"]
    assert "25.0 kWh" in text
    assert "Recently ended" not in text
    assert page(api, "/findings").count("on and off") == 1
    assert re.findall(r'<th scope="row"><a href="/findings/(\w+)"', page(api, "/findings")) == [
        "fuse",
        "again",
    ]


def test_a_findings_page_shows_the_others_of_its_incident(api):
    text = page(api, "/findings/beside")
    assert re.findall(r'<th scope="row"><a href="/findings/(\w+)"', text) == ["again", "first"]
    assert "37.5 kWh lost in all" in text


def test_the_acknowledgement_of_an_earlier_finding_holds_for_its_incident(api):
    api.post("/sites/north/events", json={"kind": "acknowledge", "finding": "first"}).raise_for_status()
    assert re.findall(r'id="acknowledge-(\w+)"', page(api, "/")) == ["fuse"]


def test_programs_get_each_finding_with_its_incident(api):
    items = api.get("/findings?incident=first").json()["items"]
    assert [(one["id"], one["incident"]) for one in items] == [
        (id, "first") for id in ("beside", "again", "first")
    ]
    heading, *lines = csv.reader(api.get("/export?table=findings&site=north").text.splitlines())
    assert (heading[-1], [line[-1] for line in lines]) == ("incident", ["first"] * 3 + ["fuse"])


def test_a_finding_that_an_earlier_release_stored_is_its_own_incident():
    row = rows.finding_row(finding("old", incident="other"))
    del row.fields["incident"]
    assert rows.to_finding(row).incident == "old"


def test_snow_is_drawn_by_an_inverter_of_the_site(api, store):
    snow = {"kind": "snow", "device": None, "evidence": {"cause": "snow", "certain": True}}
    store.write_findings([finding("snow", **snow)])
    [plot] = api.get("/findings/snow/proof").json()["items"]
    assert plot["title"] == "Power around the start"
    assert "Snow has lain on the modules" in page(api, "/findings/snow")
