import threading
from dataclasses import replace
from datetime import datetime

import pytest
import uvicorn
from playwright.sync_api import expect, sync_playwright

from heliowatch_api import wording
from tests.servers.process import free_port, program
from tests.store.records import at, finding, reading, reject
from tests.waiting import wait_until

SCRIPT = "</main><img src=x onerror=\"document.title='owned'\"><b>bold</b>"
PATIENCE_MS = 60_000


@pytest.fixture(scope="module")
def browser():
    chromium = program("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def server(app):
    server = uvicorn.Server(uvicorn.Config(app, host="127.0.0.1", port=free_port(), log_config=None))
    server.thread = threading.Thread(target=server.run)
    server.thread.start()
    wait_until(lambda: server.started, "the web server to start")
    server.url = f"http://127.0.0.1:{server.config.port}/"
    yield server
    server.should_exit = True
    server.thread.join()


@pytest.fixture
def page(browser):
    with browser.new_context() as context:
        context.set_default_timeout(PATIENCE_MS)
        yield context.new_page()


@pytest.fixture
def troubled(store):
    fuse = "Box 3 has given 6 % less than its neighbours since Tuesday 09:10. Check the fuse of string 4."
    store.write_readings([reading(178), reading(170, site="shed")])
    store.write_findings(
        [
            finding("shade", -9000, kind="shading", severity="info", loss_kwh=900, summary="Shaded at dusk."),
            finding("quiet", 100, kind="silent", device="panel", loss_kwh=None, summary="It sends nothing."),
            finding("fuse", -6050, kind="string_loss", device="box-3", string=4, summary=fuse),
            finding("stop", 0, severity="critical", loss_kwh=241.3),
            finding("over", -1500, -1410, device=None, loss_kwh=12_345, summary="The whole site stopped."),
            finding("long-ago", -90_000, -89_000),
            finding("mistaken", status="withdrawn"),
        ]
    )
    probe = {"site": "north", "field": "temp_module", "payload": '{"temp_module": -127}'}
    store.write_rejects([reject(n, "-127 means that the probe is disconnected", **probe) for n in (3, 4, 5)])
    store.write_rejects([reject(1, payload="x" * 5000), reject(-90_000, "long ago")])


def lines(locator):
    return [" ".join(text.split()) for text in locator.all_inner_texts()]


@pytest.mark.usefixtures("troubled")
def test_it_lists_what_is_wrong_worst_first_in_site_time(page, server):
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(server.url)
    assert page.title() == "4 open findings · Heliowatch"
    assert "1,154 kWh lost so far" in page.inner_text(".lead")
    stop, fuse, quiet, shade = lines(page.locator("#open li"))
    assert stop == (
        "CRITICAL Outage North field › Inverter 1 Inverter 1 has stopped. "
        "Since today 14:00 · 3 h 241 kWh lost"
    )
    assert "box-3 › string 4" in fuse
    assert "Since Tue 28 May 09:10 · 4 days" in fuse
    assert "Silent" in quiet
    assert "lost" not in quiet
    assert shade.startswith("INFO Shading")
    (ended,) = lines(page.locator("#ended li"))
    assert "From yesterday 13:00 to yesterday 14:30 · 1 h 30 min 12.3 MWh lost" in ended
    probe, garbled = lines(page.locator("#rejects li"))
    assert probe.startswith("temp_module -127 means that the probe is disconnected")
    assert probe.endswith("today 14:05 · and 2 like it")
    assert garbled.startswith("not JSON")
    assert (
        "shed Latest reading today 14:50 UTC · add it to the plant file" in lines(page.locator("#sites"))[0]
    )
    assert set(requests) == {server.url}


@pytest.mark.usefixtures("troubled")
def test_it_fits_a_phone_and_follows_dark_mode(page, server, tmp_path):
    page.goto(server.url)
    backgrounds = []
    for scheme, width in (("light", 1100), ("dark", 340)):
        page.emulate_media(color_scheme=scheme)
        page.set_viewport_size({"width": width, "height": 700})
        page.screenshot(path=tmp_path / f"{scheme}.png", full_page=True)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        colour = page.evaluate("getComputedStyle(document.body).backgroundColor")
        backgrounds.append(int(colour.removeprefix("rgb(").split(",")[0]))
    assert backgrounds[0] > 200
    assert backgrounds[1] < 50


def test_it_says_how_to_begin_then_keeps_up_and_owns_up_when_it_cannot(page, server, store):
    page.clock.install()
    page.goto(server.url)
    assert page.inner_text("h1") == "No readings yet"
    how = page.inner_text("#first-reading")
    assert f"curl {server.url}api/v1/sites/north/devices/inv-1/readings" in how
    assert "-p 2883 -q 1 -t pv/north/inv-1/telemetry" in how

    store.write_readings([reading(179)])
    store.write_findings([finding(summary=SCRIPT)])
    store.write_rejects([replace(reject(0, SCRIPT, SCRIPT, field=SCRIPT), source=SCRIPT)])
    page.clock.fast_forward(5000)
    expect(page).to_have_title("1 open finding · Heliowatch", timeout=PATIENCE_MS)
    assert page.inner_text("main").count(SCRIPT) == 5
    assert page.locator("img, b, #first-reading").count() == 0
    assert page.is_hidden("#stale")

    server.should_exit = True
    server.thread.join()
    page.clock.fast_forward(5000)
    expect(page.locator("#stale")).to_be_visible(timeout=PATIENCE_MS)


def test_it_gives_no_all_clear_for_a_site_that_is_not_analysed(api, store):
    store.write_readings([reading(0, site="shed")])
    assert "<h1>Readings are stored, but not analysed yet</h1>" in api.get("http://localhost/").text
    store.write_readings([reading(0)])
    assert "<h1>Nothing wrong has been found</h1>" in api.get("http://localhost/").text


def test_history_that_was_just_loaded_shows_what_ended_in_it(api, store):
    store.write_readings([reading(-900_000)])
    store.write_findings([finding(start=-901_000, end=-900_500)])
    assert "Wed 14 Sep 2022 21:20" in api.get("http://localhost/").text


def test_a_duration_counts_the_hour_that_repeats(plant):
    start, end = (datetime(2024, 10, 27, hour, tzinfo=plant.sites[0].zone) for hour in (1, 4))
    assert wording.duration(start, end) == "4 h"
    assert wording.duration(at(1), at(0)) == "under a minute"


@pytest.mark.parametrize(
    ("kwh", "text"),
    [(0, "0 Wh"), (0.0424, "42 Wh"), (0.9999, "1.0 kWh"), (99.99, "100 kWh"), (9999.9, "10.0 MWh")],
)
def test_energy_has_a_fitting_unit(kwh, text):
    assert wording.energy(kwh) == text
