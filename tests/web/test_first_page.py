from dataclasses import replace

import pytest
from playwright.sync_api import expect

from heliowatch.errors import UnavailableError
from tests.store.records import at, finding, reading, reject
from tests.web.browsing import MARKUP, drawn, lines


@pytest.fixture
def troubled(store):
    fuse = {"cause": "dead_string"}
    store.write_readings([reading(178), reading(170, site="shed")])
    store.write_findings(
        [
            finding("shade", -9000, kind="shading", severity="info", loss_kwh=900, loss_money=90),
            finding("quiet", 100, kind="silent", device="panel", loss_kwh=None, summary="It sends nothing."),
            finding(
                "fuse", -6050, kind="string_loss", device="box-3", string=4, evidence=fuse, loss_money=1.25
            ),
            finding("weak", -500, kind="underperformance", loss_kwh=10, loss_money=30),
            finding("stop", 0, severity="critical", loss_kwh=241.3, loss_money=24.13),
            finding("over", -1500, -1410, device=None, loss_kwh=12_345),
            finding("long-ago", -90_000, -89_000),
            finding("mistaken", status="withdrawn"),
        ]
    )
    probe = {"site": "north", "field": "temp_module", "payload": '{"temp_module": -127}'}
    store.write_rejects([reject(n, "-127 means that the probe is disconnected", **probe) for n in (3, 4, 5)])
    store.write_rejects([reject(1, payload="x" * 5000), reject(-90_000, "long ago")])


@pytest.mark.usefixtures("troubled")
def test_it_says_what_is_wrong_what_it_costs_and_what_to_do(page, server):
    page.goto(server.url)
    assert (page.title(), page.inner_text("h1")) == (
        "5 open incidents · Heliowatch",
        "4 incidents need action",
    )
    assert lines(page.locator(".tiles > *"))[1] == "Lost to them so far 145 EUR 1,164 kWh"
    ids = page.locator(".finding").evaluate_all("all => all.map(one => one.id.slice(8))")
    assert ids == ["stop", "weak", "fuse", "quiet", "shade"]
    stop, _, fuse, quiet = lines(page.locator("#urgent .story"))
    assert stop.startswith(
        "Outage Critical North field › Inverter 1 24.13 EUR 241 kWh lost Inverter 1 has stopped. "
        "Since today 14:00 · 3 h"
    )
    assert "28 May 09:10. What to do Check its fuse and connectors. Since Tue 28 May 09:10 · 4 days" in fuse
    assert "lost" not in quiet
    assert lines(page.locator("#ended tbody tr")) == [
        "Outage Ended North field › Whole site yesterday 13:00 1 h 30 min 12.3 MWh –"
    ]
    probe, garbled = lines(page.locator("#rejects li"))
    assert probe.startswith("temp_module -127 means that the probe is disconnected")
    assert probe.endswith("today 14:05 · and 2 like it")
    assert garbled.startswith("not JSON")
    assert "shed today 14:50 UTC Add it to the plant file" in lines(page.locator("#sites"))[0]


def test_it_says_how_to_begin_then_keeps_up_and_owns_up_when_it_cannot(page, server, store):
    page.clock.install()
    page.goto(server.url)
    assert page.inner_text("h1") == "No readings yet"
    how = page.inner_text("#first-reading")
    assert f"curl {server.url}/api/v1/sites/north/devices/inv-1/readings" in how
    assert "-p 2883 -q 1 -t pv/north/inv-1/telemetry" in how

    store.write_readings([reading(n, p_ac=max(-n, 0)) for n in range(-60, 180, 5)])
    store.write_findings([finding(summary=MARKUP)])
    store.write_rejects([replace(reject(0, MARKUP, MARKUP), source=MARKUP)])
    page.clock.fast_forward(5000)
    expect(page).to_have_title("1 open incident · Heliowatch")
    assert drawn(page) == ["Power around the start"]
    assert page.inner_text("main").count(MARKUP) == 4
    assert page.locator("img, #first-reading").count() == 0
    assert page.is_hidden("#stale")

    page.focus("text=Silence for a day")
    store.write_findings([finding(loss_kwh=77, revision=2)])
    page.clock.fast_forward(5000)
    expect(page.locator(".cost strong")).to_have_text("77.0 kWh")
    assert page.evaluate("document.activeElement.textContent") == "Silence for a day"
    assert page.locator(".plot svg").count() > 0

    server.stop()
    page.clock.fast_forward(5000)
    expect(page.locator("#stale")).to_be_visible()


def test_a_finding_is_acknowledged_and_silenced_by_keyboard_and_that_is_undone(page, server, store):
    store.write_readings([reading(178)])
    store.write_findings([finding()])
    page.goto(server.url)
    for key in ("Tab", "Enter", "Tab", "Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    expect(page.locator(".actions")).to_contain_text("✓ Acknowledged")
    # The button is gone, and the next Tab must go on from where it was.
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.locator(".actions")).to_contain_text("Silenced until Sun 2 Jun 17:00")
    assert {(e.kind, e.finding, e.until) for e in store.events()} == {
        ("acknowledge", "f1", None),
        ("silence", "f1", at(180 + 24 * 60)),
    }
    page.click("h3 a")
    page.get_by_label("Undo this silence").click()
    expect(page.locator(".actions")).to_contain_text("Silence for a day")


def test_it_gives_no_all_clear_for_a_site_that_is_not_analysed(api, store):
    store.write_readings([reading(0, site="shed")])
    assert "<h1>Readings are stored, but not analysed yet</h1>" in api.get("http://localhost/").text
    store.write_readings([reading(0)])
    assert "<h1>Nothing wrong has been found</h1>" in api.get("http://localhost/").text


def test_history_that_was_just_loaded_shows_what_ended_in_it(api, store):
    store.write_readings([reading(-900_000)])
    store.write_findings([finding(start=-901_000, end=-900_500)])
    assert "Wed 14 Sep 2022 21:20" in api.get("http://localhost/").text


@pytest.mark.parametrize("site", ["south", "shed"])
def test_a_site_with_no_readings_or_no_listing_has_its_pages(api, store, site):
    store.write_readings([reading(0, "box", "shed", **{"odd <b>": 1, "i_string_²": 2, "temp_module_0": 3})])
    for path in ("", "/devices", "/performance", "/soiling", "/shade", "/modules", "/logbook"):
        assert api.get(f"http://localhost/sites/{site}{path}").status_code == 200
    device = api.get(f"http://localhost/sites/{site}/devices/box")
    assert (device.status_code, "odd &lt;b&gt;" in device.text) == (
        (200, True) if site == "shed" else (404, False)
    )


def test_without_the_store_it_says_so(api, store, monkeypatch):
    def away(*_, **__):
        raise UnavailableError("InfluxDB does not answer.")

    monkeypatch.setattr(store, "findings", away)
    reply = api.get("http://localhost/")
    assert reply.status_code == 503
    assert "<h1>The store cannot be read</h1>" in reply.text
    assert "InfluxDB does not answer." in reply.text
