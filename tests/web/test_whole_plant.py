"""The demo's plant, analysed: every page of it, and its report."""

import re
from datetime import datetime, timedelta
from types import SimpleNamespace

import pandas as pd
import pytest
from fastapi.testclient import TestClient
from playwright.sync_api import expect

from heliowatch.model.events import Event
from heliowatch.model.plant_file import load_plant
from heliowatch.store import open_store
from heliowatch_analytics.analysis_store import AnalysisStore
from heliowatch_analytics.batch import analyse
from heliowatch_analytics.inputs.day import DAY_S, midnight
from heliowatch_analytics.service.day_store import SampleWriter
from heliowatch_api.app import create_app
from heliowatch_api.figures.proof import proof
from heliowatch_api.site_view import SiteView
from heliowatch_cli.report import write_report
from heliowatch_ingest.files.ordering import readings_of
from heliowatch_simulator import demo_story
from heliowatch_simulator.simulation import simulate
from tests.api.serving import served
from tests.web.browsing import MARKUP, drawn, fits, lines

NOW = datetime.fromisoformat("2024-06-22T14:00-04:00")


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    (folder / "plant.yaml").write_text(demo_story.plant_text())
    plant = load_plant(folder / "plant.yaml")
    (site,) = plant.sites
    devices = tuple(
        one.model_copy(update={"name": MARKUP}) if one.id == "inv-4" else one for one in site.devices
    )
    site = site.model_copy(update={"devices": devices})
    frame = simulate(demo_story.scenario(NOW)).readings.assign(site=site.id)
    frame = frame[frame["ts"] <= NOW]
    analysis = analyse(site, frame, events=demo_story.events(NOW))
    store = open_store(f"sqlite:///{folder}/store.db")
    store.write_readings(readings_of(frame))
    for day in (NOW.date() - timedelta(days=back) for back in range(4)):
        start = midnight(day, site.tz).timestamp()
        pces = [pce for pce in analysis.samples if start <= pce.power.times[0] < start + DAY_S]
        SampleWriter(store, site).write(day, pces)
    store.write_daily(analysis.daily)
    store.write_findings(analysis.findings)
    store.write_documents(analysis.documents)
    store.write_events(analysis.events)
    app = create_app(plant.model_copy(update={"sites": (site,)}), store, lambda: NOW)
    yield SimpleNamespace(site=site, frame=frame, analysis=analysis, store=store, app=app, folder=folder)
    store.close()


def test_the_pages_draw_on_a_phone_in_the_dark(demo, page):
    wanted = {
        "/": {"Power around the start", "Current around the start", "Shade on the sun's path"},
        "/sites/demo": {"Energy by day", "R-ratio of the devices"},
        "/sites/demo/devices/inv-2-box-1": {
            "Real against modelled power",
            "String currents",
            "R-ratio of the strings",
        },
        "/sites/demo/soiling": {"What another date would cost", "Soiling map"},
        "/sites/demo/performance": {"Losses by cause"},
    }
    page.emulate_media(color_scheme="dark")
    page.set_viewport_size({"width": 340, "height": 700})
    with served(demo.app) as server:
        for path, titles in wanted.items():
            page.goto(server.url + path)
            assert set(drawn(page)) >= titles
            assert fits(page), path
        assert page.evaluate("getComputedStyle(document.body).backgroundColor") == "rgb(15, 19, 26)"
        # The narrowest screen on which this table shares its row with a plot.
        page.set_viewport_size({"width": 1100, "height": 700})
        losses = page.get_by_role("region", name="Losses by cause")
        assert losses.evaluate("one => one.scrollWidth - one.clientWidth") == 0
        page.goto("about:blank")


def test_every_link_leads_somewhere_and_names_stay_text(demo):
    client, seen, waiting = TestClient(demo.app), set(), {"/", "/docs"}
    while waiting:
        seen.add(url := waiting.pop())
        reply = client.get(url)
        assert reply.status_code == 200, url
        assert "<img" not in reply.text
        assert "unsafe-inline" not in reply.headers["content-security-policy"]
        links = re.findall(r'(?:href|data-fragment)="(/(?!api/|static/)[^"#]*)"', reply.text)
        waiting |= set(links) - seen
    assert len(seen) > 25 + 2 * len({finding.incident for finding in demo.analysis.findings})
    assert {f"/findings/{finding.id}" for finding in demo.analysis.findings} <= seen
    for query in ("first=2023-06-23", "first=2024-06-22", "first=2001-01-01&last=2001-01-02", "first=&last="):
        for path in ("/sites/demo", "/sites/demo/devices/panel"):
            assert client.get(f"{path}?{query}").status_code == 200
    for url, status in (("/sites/demo?first=0001-01-01", 422), ("/findings?kind=x", 422), ("/sites/x", 404)):
        reply = client.get(url)
        assert (reply.status_code, reply.headers["content-type"][:9]) == (status, "text/html")


def test_the_report_and_the_pages_have_the_same_proofs(demo):
    views = [SiteView(demo.site, history, NOW) for history in (demo.store, AnalysisStore(demo.analysis))]
    for finding in demo.analysis.findings:
        stored, analysed = (proof(view, finding) for view in views)
        assert bool(stored) == (finding.kind != "maintenance_due")
        assert [figure.layout for figure in stored] == [figure.layout for figure in analysed]
        for one, other in zip(
            *([t for f in figures for t in f.data] for figures in (stored, analysed)), strict=True
        ):
            assert (one["x"], one["y"]) == (other["x"], pytest.approx(other["y"], abs=0.02))


def test_the_report_is_one_file_with_findings_proofs_and_results(demo, page):
    write_report(demo.folder / "report.html", [demo.analysis])
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(url := (demo.folder / "report.html").as_uri())
    assert set(drawn(page)) >= {
        *("Power around the start", "Energy by day", "R-ratio of the devices", "R-ratio of the strings"),
        *("Losses by cause", "What another date would cost", "Shade on the sun's path"),
    }
    assert page.locator(".finding").count() == len({finding.incident for finding in demo.analysis.findings})
    assert lines(page.locator(".finding"))[0].startswith(f"Outage Critical {MARKUP}")
    assert MARKUP in page.locator(".legendtext").all_text_contents()
    assert page.locator("img, .plot a").count() == 0
    assert {one for one in requests if not one.startswith("data:")} == {url}

    own_line = page.locator(".plot .trace").nth(1).locator(".js-line").first
    expect(own_line).to_have_css("stroke", "rgb(42, 111, 219)")
    page.emulate_media(color_scheme="dark")
    expect(own_line).to_have_css("stroke", "rgb(92, 156, 255)")


@pytest.mark.parametrize(
    "rows",
    [
        [{"p_ac": 5.0}],
        [{"temp_air": 20.0}] * 3,
        [{"energy": 9000.0 + day, "interval_s": 86_400.0} for day in range(4)],
    ],
)
def test_very_little_data_still_makes_a_report(plant, tmp_path, rows):
    times = pd.date_range("2024-06-01T10:00Z", periods=len(rows))
    analysis = analyse(plant.sites[1], pd.DataFrame(rows).assign(ts=times, device="roof"))
    write_report(tmp_path / "report.html", [analysis])
    assert "1 Jun 2024 to" in (tmp_path / "report.html").read_text("utf-8")


def test_the_pages_explain_a_fresh_wash_a_late_inspection_and_the_losses(demo):
    events = [*demo_story.events(NOW), Event(site="demo", kind="wash", at=NOW, logged=NOW)]
    washed = analyse(demo.site, demo.frame, events=events)
    write_report(demo.folder / "washed.html", [washed])
    report = (demo.folder / "washed.html").read_text()
    assert "before the wash of 22 Jun 2024" in report
    assert "it needs sunny days before and after" in report
    assert "glass, wiring and inverter" in report
    client = TestClient(demo.app)
    assert "before the wash" not in client.get("/sites/demo/soiling").text
    assert client.get("/sites/demo/logbook").text.count("days overdue") == 1
