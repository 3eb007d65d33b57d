"""Which findings have one cause, and that the service groups them as `analyze` does."""

from datetime import timedelta

import pytest

from heliowatch.model.finding import Finding
from heliowatch.model.kinds import KIND_OF
from heliowatch.model.topology import Topology
from heliowatch_analytics.incidents import incident_ids, traits, with_incidents
from heliowatch_analytics.service.incidents import IncidentKeeper
from heliowatch_analytics.service.ledger import Entry, Ledger, reconcile
from tests.analytics.bench import Bench, at, site_of
from tests.analytics.test_any_order import Live, as_readings, without_ids

UNITS = "abcd"
SITE = site_of(
    *({"id": name, "kind": "inverter"} for name in UNITS),
    {"id": "box", "kind": "string_box", "parent": "a"},
    {"id": "meteo", "kind": "weather"},
)


def found(id, cause, device, day=1, time="12:00", hours=1.0, string=None, **evidence):
    """hours: None while it is open, which it has then been for ten days."""
    start = at(f"1 {time}").to_pydatetime() + timedelta(days=day - 1)
    end = None if hours is None else start + timedelta(hours=hours)
    if cause in ("drop", "whole_strings", "site_drop"):
        evidence = {"deficit_pct": 20} | evidence
    return Finding(
        **{"id": id, "site": "site", "device": device, "string": string, "kind": KIND_OF[cause]},
        **{"severity": "warning", "status": "closed" if end else "open", "start": start, "end": end},
        detected=start + timedelta(minutes=30),
        last_seen=end or start + timedelta(days=10),
        **{"loss_kwh": 1.0, "summary": "", "evidence": {"cause": cause} | evidence, "revision": 1},
    )


def grouped(*findings):
    """Each incident as the ids of its findings."""
    incidents = {}
    for one in with_incidents(SITE, findings):
        incidents.setdefault(one.incident, []).append(one.id)
    return sorted("".join(sorted(ids)) for ids in incidents.values())


def test_units_that_stop_together_are_one_incident_and_one_that_stops_hours_later_is_not():
    stops = [
        found(u, "stopped", u, time=t, hours=8)
        for u, t in zip(UNITS, ["11:00", "11:15", "15:00"], strict=False)
    ]
    assert grouped(*stops, found("s", "no_readings", "d", time="10:50")) == ["abs", "c"]


def test_units_that_do_not_wake_are_one_incident_whenever_each_is_missed():
    silence = found("s", "no_readings", "c", time="21:00", hours=None)
    stops = [found("a", "stopped", "a", 2, "07:15", None), found("b", "stopped", "b", 2, "08:45", None)]
    assert grouped(silence, *stops, found("d", "stopped", "d", 2, "13:00")) == ["abs", "d"]


def test_a_trickle_of_stops_makes_no_chain():
    times = ["12:00", "12:25", "12:50", "13:15"]
    assert grouped(*(found(u, "stopped", u, time=t, hours=5) for u, t in zip(UNITS, times, strict=True))) == [
        "ab",
        "cd",
    ]


def test_a_unit_that_trips_for_months_is_one_incident_and_two_stops_months_apart_are_two():
    assert len(grouped(*(found(f"{day}", "stopped", "a", day) for day in range(1, 120, 3)))) == 1
    assert grouped(found("1", "stopped", "a"), found("2", "stopped", "a", 60)) == ["1", "2"]


def test_a_stop_of_the_whole_site_is_not_hidden_in_the_trips_of_one_unit():
    trips = [found(str(day), "stopped", "a", day) for day in (1, 2, 3, 5)]
    assert grouped(*trips, *(found(u, "stopped", u, 4) for u in UNITS)) == ["1235", "abcd"]


def test_units_that_trip_by_turns_after_all_did_are_one_incident():
    later = [found("1", "stopped", "b", 3), found("2", "stopped", "c", 5), found("3", "stopped", "d", 5)]
    assert grouped(*(found(u, "stopped", u) for u in UNITS), *later) == ["123abcd"]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (found("1", "stopped", "a"), found("2", "stopped", "b", 2)),
        (found("1", "stopped", "a"), found("2", "shorted", "a", hours=None)),
        (found("1", "stopped", "a"), found("2", "drop", "a", hours=None)),
        (found("1", "no_readings", "a"), found("2", "stopped", "a", 3)),
        (found("1", "stopped", "a"), found("2", "no_readings", "meteo")),
        (found("1", "drop", "a", hours=None), found("2", "drop", "a", 5, hours=None)),
        (found("1", "drop", "a", hours=48), found("2", "drop", "a", 4, deficit_pct=45)),
        (found("1", "drop", "a"), found("2", "drop", "b")),
        (found("1", "dead_string", "a", string=1), found("2", "dead_string", "a", 3, string=2)),
        (found("1", "stuck", "meteo", field="ghi"), found("2", "stuck", "meteo", 3, field="temp_air")),
        (found("1", "build_up", "a", hours=240), found("2", "build_up", "a", 12, hours=None)),
        (found("1", "cleaning_due", None), found("2", "cleaning_due", None, 10)),
    ],
)
def test_another_unit_or_another_fault_is_news(first, second):
    assert grouped(first, second) == ["1", "2"]


def test_a_stopped_unit_that_falls_silent_is_still_that_stop():
    spells = [("1", "stopped", 1, 72), ("2", "no_readings", 3, 24 * 30), ("3", "stopped", 33, None)]
    assert grouped(*(found(id, cause, "a", day, hours=hours) for id, cause, day, hours in spells)) == ["123"]


def test_a_drop_that_comes_and_goes_with_a_stop_is_that_stop():
    drops = [found("a", "drop", "a", time="09:00", hours=60), found("b", "drop", "b", hours=48)]
    assert grouped(found("x", "stopped", "box", hours=48), *drops) == ["ax", "b"]


def test_like_faults_that_begin_together_on_many_units_are_one_unless_the_record_began_then():
    times = dict(zip("abc", ["09:00", "12:00", "16:00"], strict=True))
    assert grouped(*(found(u, "drop", u, time=t) for u, t in times.items())) == ["abc"]
    assert grouped(*(found(u, "drop", u, from_the_start=True) for u in times)) == ["a", "b", "c"]


def test_a_wash_that_is_due_belongs_to_the_dirt_that_lies_then():
    dirt = [found("1", "build_up", "a", hours=24 * 40), found("2", "build_up", "a", 42, hours=None)]
    washes = [found("v", "cleaning_due", None, 30, hours=240), found("w", "cleaning_due", None, 70)]
    assert grouped(*dirt, *washes, found("d", "dust", "b", 29, hours=48)) == ["1v", "2w", "d"]


def test_a_winters_snow_takes_in_what_it_explains_and_no_more():
    spells = [found(id, "snow", None, day, hours=120) for id, day in (("1", 180), ("2", 230), ("3", 540))]
    under = [
        found("s", "dead_link", None, 181, hours=48, devices=["a", "b", "meteo"]),
        *(found(u, "stopped_or_snow", u, 236, hours=72) for u in "ab"),
    ]
    apart = [
        found("c", "stopped_or_snow", "c", 186, hours=72),
        found("d", "no_readings", "d", 183, hours=480),
    ]
    assert grouped(*spells, *under, *apart) == ["12abs", "3", "c", "d"]


def test_an_id_outlives_its_first_finding_and_is_not_given_twice():
    topology = Topology(SITE)
    trips = [found(str(day), "stopped", "a", day) for day in (1, 10, 20, 30)]
    given = incident_ids(topology, [traits(one, topology) for one in trips], {})
    assert set(given.values()) == {"1"}
    assert set(incident_ids(topology, [traits(one, topology) for one in trips[1:]], given).values()) == {"1"}
    parted = incident_ids(topology, [traits(one, topology) for one in (trips[0], *trips[2:])], given)
    assert parted == {"1": "1", "20": "20", "30": "20"}


def test_the_ledger_regroups_what_a_new_finding_ties_together_and_reads_nothing_for_a_new_loss(tmp_path):
    ledger = Ledger(tmp_path / "ledger.db")
    keeper = IncidentKeeper(SITE, ledger)

    def run(*findings):
        entries = [Entry(one, one.id, "drop") for one in findings]
        written = reconcile(ledger.entries("site", 0), entries, at("2 12:00").date(), ledger.has_id)
        keeper.write(written, lambda entries: ledger.keep("site", entries))
        unsent = ledger.unsent("site")
        ledger.mark_sent([one for one, _ in unsent])
        return {one.id: (one.incident, one.revision, is_news) for one, is_news in unsent}

    a, b, c = (found(u, "drop", u, time=f"1{n}:00", hours=None) for n, u in enumerate("abc"))
    assert run(a, b) == {"a": ("a", 1, True), "b": ("b", 1, True)}
    assert run(a, b, c) == {"b": ("a", 2, True), "c": ("a", 1, True)}
    keeper._ledger = None
    assert run(a, b, c.model_copy(update={"loss_kwh": 2.0})) == {"c": ("a", 2, False)}


def test_a_finding_that_only_goes_on_is_regrouped_until_it_has_outlasted_every_stop(tmp_path):
    ledger = Ledger(tmp_path / "ledger.db")
    keeper, saved = IncidentKeeper(SITE, ledger), {}
    stop, drop = found("s", "stopped", "a"), found("d", "drop", "a", hours=None)

    def save(entries):
        ledger.keep("site", entries)
        saved.update({entry.finding.id: entry.finding for entry in entries})

    def goes_on(hours):
        seen = saved.get("d", drop).model_copy(update={"last_seen": drop.start + timedelta(hours=hours)})
        keeper.write([Entry(seen, "d", "drop")], save)
        return saved["d"].incident == saved["s"].incident

    keeper.write([Entry(stop, "s", "outage")], save)
    assert [goes_on(hours) for hours in (2, 25, 26)] == [True, True, False]
    keeper._ledger = None
    assert not goes_on(27)


def test_the_service_gives_an_incident_its_id_once_and_ends_as_analyze_does(tmp_path):
    bench = Bench(days=4, step="30min")
    for day in (1, 2, 3):
        bench.scale("inv-1", "p_ac", 0, f"{day} 11:00", f"{day} 14:00")
    for name in ("inv-2", "inv-3"):
        bench.scale(name, "p_ac", 0, "4 12:00", "4 15:00")
    live, readings = Live(tmp_path, bench.site), as_readings(bench.readings)
    live.receive(readings)
    [first] = live.run(at("1 20:00"))
    live.restart()
    findings = live.run(at("4 20:00"))
    assert without_ids(findings) == without_ids(bench.findings("4 20:00"))
    assert sorted(one.device for one in findings if one.incident == first.incident) == ["inv-1"] * 3
    assert len({one.incident for one in findings}) == 2
    # The logger sends the first day again, and it was sound after all.
    live.receive([one for one in as_readings(Bench(days=4, step="30min").readings) if one.ts < at("2 00:00")])
    left = [one.incident for one in live.run(at("4 20:00")) if one.device == "inv-1"]
    assert left == [first.incident] * 2
