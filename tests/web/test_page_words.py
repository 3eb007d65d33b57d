"""What the pages say once people have acted, alerts fail or readings are old."""

import html
import re
from dataclasses import replace
from datetime import date

import pytest

from heliowatch.model.events import Event
from heliowatch.store.deliveries import ALERTS, DestinationList, DestinationState
from heliowatch_api.wording import unbroken
from tests.store.records import at, daily, finding, reading

DAY = 24 * 60


def words(api, path="/"):
    page = api.get(f"http://localhost{path}").raise_for_status().text
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())


def event(kind, minutes=60, site="north", **more):
    return Event(site=site, kind=kind, at=at(minutes), logged=at(minutes), **more)


@pytest.mark.parametrize(
    ("kind", "work", "shown"),
    [
        ("soiling", event("wash"), True),
        ("soiling", event("wash", device="inv-1"), True),
        ("soiling", event("wash", device="panel"), False),
        ("soiling", event("wash", zone="hill"), False),
        ("soiling", event("wash", -60), False),
        ("soiling", event("wash", site="south"), False),
        ("outage", event("wash"), False),
        ("outage", event("repair"), False),
        ("outage", event("repair", device="inv-1"), True),
        ("outage", event("inspection", finding="f1"), True),
    ],
)
def test_an_open_finding_shows_the_work_that_should_mend_it(api, store, kind, work, shown):
    store.write_findings([finding(kind=kind), finding("f2", site="south")])
    store.write_events([work])
    for path in ("/", "/findings/f1"):
        assert (f"✓ {work.kind.title()} done" in words(api, path)) == shown
    api.delete(f"/sites/{work.site}/events/{work.id}").raise_for_status()
    assert "✓" not in words(api)


@pytest.mark.parametrize(
    ("problem", "as_of", "warned"), [(None, 180, False), ("Refused.", 180, True), (None, 100, True)]
)
def test_the_first_page_warns_while_alerts_do_not_arrive(api, store, problem, as_of, warned):
    state = DestinationState(
        name="on-call", type="webhook", waiting=0, problem=problem, last_delivered=None, as_of=at(as_of)
    )
    store.write_readings([reading(178)])
    store.write_documents([DestinationList(destinations=[state]).document(ALERTS)])
    assert ("Alerts are not reaching on-call." in words(api)) == warned


@pytest.mark.parametrize(
    ("kind", "lasted"), [("underperformance", "· 30 days · last seen 27 Mar 2022"), ("silent", "· 827 days")]
)
def test_a_finding_lasts_no_longer_than_readings_show(api, store, kind, lasted):
    store.write_findings([finding(start=-827 * DAY, kind=kind, last_seen=at(-797 * DAY))])
    assert lasted in words(api)


def test_old_history_shows_its_own_last_week_and_not_an_empty_today(api, store):
    store.write_readings([reading(-31 * DAY)])
    store.write_daily([replace(daily(1, energy_kwh=420), date=date(2024, 5, 1), day_start=at(-31.5 * DAY))])
    assert "Energy 420 kWh last 7 days with readings" in words(api)


def test_the_logbook_names_the_finding_that_an_event_is_about(api, store):
    store.write_findings([finding(status="withdrawn")])
    store.write_events([event("acknowledge", finding="f1")])
    assert "Acknowledgement Outage: Inverter 1" in words(api, "/sites/north/logbook")


@pytest.mark.parametrize(
    ("doubt", "advice"), [(None, "Wash on 3 Jun 2024, and log it."), (9.0, "Look at the modules.")]
)
def test_a_wash_that_is_due_says_what_to_do_with_readable_evidence(api, store, doubt, advice):
    facts = {"best_date": "2024-06-03", "wash_cost": 120.0, "currency": "EUR", "uncertainty": 0.0004}
    facts |= {"cause": "cleaning_due", "as_of": "2024-06-01", "still_due": True, "loss_pct": 4.0}
    facts |= dict.fromkeys(("limit_pct", "week_kwh", "week_cost"))
    store.write_findings([finding(kind="cleaning_due", evidence=facts | {"loss_at_most_pct": doubt})])
    page = words(api, "/findings/f1")
    assert f"What to do {advice}" in page
    for fact in ("Best date 3 Jun 2024", "Wash cost 120 EUR", "Uncertainty 0.04 %"):
        assert fact in page


def test_soiling_is_told_in_the_glossarys_words_with_each_number_tied_to_its_unit(api, store):
    facts = {"cause": "station", "deficit_pct": 8.2, "deepest_pct": 9.0, "rate_pct_per_day": 0.4}
    store.write_findings([finding(kind="soiling", evidence=facts, summary="It takes 8.2 %.")])
    page = words(api, "/findings/f1")
    for fact in ("Known from A soiling station", "Soiling loss 8.20 %", "Highest soiling loss 9 %"):
        assert fact in page
    assert "takes 8.2\N{NO-BREAK SPACE}% of the energy" in api.get("http://localhost/findings/f1").text
    assert "It takes 8.2 %." in api.get("/findings/f1").text


def test_evidence_has_readable_labels(api, store):
    facts = {"deficit_pct": 12.0, "baseline_days": 14, "faces_unlike": ["inv-1"]}
    store.write_findings([finding(evidence=facts | {"certain": False, "all_day": True})])
    assert (
        "Deficit 12 % Healthy days in its baseline 14 Not compared with (facing another way) Inverter 1 "
        "Confirmed as snow No Shaded all day Yes"
    ) in words(api, "/findings/f1")


def test_only_a_unit_is_tied_to_the_number_before_it():
    tied = unbroken("String 3 has 5.8 A at 87 °C, and lost 833 kWh or 96.28 USD since 9 August")
    assert tied.replace("\N{NO-BREAK SPACE}", "~") == (
        "String 3 has 5.8~A at 87~°C, and lost 833~kWh or 96.28~USD since 9 August"
    )
