from datetime import date, datetime, timedelta

import numpy as np
import pytest

from heliowatch.model.events import Event
from heliowatch.pv.sun import sun_path
from heliowatch.text.phrases import duration, energy
from heliowatch_api.cases import Case, Handling
from heliowatch_api.figures.course import course
from heliowatch_api.figures.figure import line
from heliowatch_api.figures.proof import proof
from heliowatch_api.figures.shade import day_arc
from heliowatch_api.fleet import Fleet
from heliowatch_api.production import production
from heliowatch_api.site_view import Days, SiteView
from tests.store.records import at, daily, finding, june, reading

FIRST = Days(june(1), june(1))


@pytest.fixture
def view(plant, store):
    return SiteView(plant.sites[0], store, at(180))


def levels(figure):
    return {trace["name"]: set(trace["y"]) for trace in figure.data}


def test_a_gap_breaks_the_line_and_one_missed_reading_does_not():
    trace = line("x", {at(n): n for n in (0, 5, 10, 20, 25, 90, 95)})
    assert trace["y"] == [0, 5, 10, 20, 25, None, 90, 95]


def test_a_string_is_held_against_the_others_that_are_in_use(view, store):
    currents = {"i_string_1": 8, "i_string_2": 0, "i_string_3": 7, "i_string_4": 0, "i_string_5": 0.1}
    store.write_readings([reading(n, **currents) for n in range(0, 60, 5)])
    figure = proof(view, finding(kind="string_loss", string=2))[0]
    assert levels(figure) == {"Other strings (median)": {7.5}, "String 2": {0}}
    assert figure.data[0]["x"][0] == figure.layout["shapes"][1]["x0"] == "2024-06-01 14:00"


def test_a_box_is_drawn_against_those_that_face_as_its_inverter_does(plant, store):
    devices = [{"id": side, "kind": "inverter", "azimuth": to} for side, to in (("east", 90), ("west", 270))]
    watts = {"east-1": 0, "east-2": 80, "west-1": 5, "west-2": 5}
    devices += [{"id": id, "kind": "string_box", "parent": id[:4]} for id in watts]
    site = plant.sites[0].model_validate(plant.sites[0].model_dump() | {"tilt": 30, "devices": devices})
    store.write_readings([reading(n, id, p_dc=w) for id, w in watts.items() for n in range(0, 60, 5)])
    store.replace_daily("north", june(1), june(2), [daily(1, id, r_ratio=1.0) for id in watts])
    figure = proof(SiteView(site, store, at(180)), finding(device="east-1"))[0]
    assert levels(figure) == {"Its peers (median)": {80}, "east-1": {0}}


@pytest.mark.parametrize("metered", [True, False])
def test_a_row_of_days_is_drawn_against_the_peers_that_the_detector_used(plant, store, metered):
    boxes = {
        "a-1": (1000, 3.6),
        "a-2": (2000, 8.0),
        "a-3": (1000, 4.0),
        "b-1": (1000, 6.0),
        "b-2": (1000, 6.0),
    }
    devices = [{"id": id, "kind": "inverter"} for id in "ab"]
    devices += [
        {"id": id, "kind": "string_box", "parent": id[0], "peak_w": w} for id, (w, _) in boxes.items()
    ]
    site = plant.sites[0].model_validate(plant.sites[0].model_dump() | {"devices": devices})
    store.write_readings([reading(3 * 1440, device["id"]) for device in devices])
    rows = [
        daily(day, id, r_ratio=1000 * kwh / w / 6, energy_kwh=kwh if metered else None, coverage=1.0)
        for day in (1, 2, 3)
        for id, (w, kwh) in boxes.items()
    ]
    # A gap is no loss.
    rows += [daily(4, id, energy_kwh=1.0, coverage=0.3 if id == "a-1" else 1.0) for id in boxes]
    store.replace_daily("north", june(1), june(5), rows)
    dropped = finding(device="a-1", kind="underperformance", evidence={"cause": "drop"})
    (trace,) = proof(SiteView(site, store, at(4 * 1440)), dropped)[0].data
    assert trace["y"] == pytest.approx([90, 90, 90])


def test_peers_are_scaled_to_the_units_size_and_face_its_way(plant, store):
    sizes = {"inv-1": (100, None), "big": (400, None), "wall": (100, 90)}
    devices = [{"id": id, "kind": "inverter", "peak_w": w, "tilt": tilt} for id, (w, tilt) in sizes.items()]
    site = plant.sites[0].model_validate(plant.sites[0].model_dump() | {"devices": devices})
    watts = {"inv-1": 0, "big": 320, "wall": 5}
    store.write_readings([reading(n, id, p_ac=w) for id, w in watts.items() for n in range(0, 60, 5)])
    store.replace_daily("north", june(1), june(2), [daily(1, id, r_ratio=1.0) for id in watts])
    assert levels(proof(SiteView(site, store, at(180)), finding())[0]) == {
        "Its peers (median)": {80},
        "inv-1": {0},
    }


@pytest.mark.parametrize(
    "fields",
    [
        lambda n: {"p_dc": 600},
        lambda n: {"v_dc": 100, "i_string_1": 2, "i_string_2": 4},
        lambda n: {"energy": 50, "interval_s": 300},
        lambda n: {"energy_total": 10 * n},
    ],
)
def test_power_comes_from_whatever_a_device_sends(view, store, fields):
    store.write_readings([reading(n, **fields(n)) for n in range(0, 60, 5)])
    assert set(course(view, "inv-1", FIRST).power().values()) == {600}


def test_a_long_range_takes_one_reading_a_day_at_noon(view, store):
    store.write_readings([reading(60 * hour, p_ac=hour % 24) for hour in range(-24 * 40, 0)])
    power = course(view, "inv-1", Days(date(2024, 4, 25), date(2024, 5, 31))).power()
    assert (len(power), set(power.values())) == (37, {22})  # Noon in Madrid is 10:00 UTC.


def test_a_device_with_no_nameplate_is_not_drawn_as_weak_for_being_small(view, store):
    ratios = {"inv-1": [0.8] * 3, "small": [0.25] * 3, "fell": [0.5, 0.5, 0.3], "dead": [0.4, 0.0, 0.0]}
    store.write_readings([reading(0, id, p_ac=1) for id in ratios])
    rows = [daily(n + 1, id, r_ratio=ratio) for id, own in ratios.items() for n, ratio in enumerate(own)]
    store.replace_daily("north", june(1), june(4), rows)
    (figure,) = production(view, Days(june(1), june(3))).heat_maps
    assert figure.data[0]["z"] == [[1, 0, 0], [0.8] * 3, [1, 1, 0.6], [1, 1, 1]]
    (own,) = production(view, Days(june(1), june(3)), "small").by_day
    assert own.data[0]["y"] == [1, 1, 1]
    assert all("its own usual ratio" in one.note for one in (figure, own))


def test_the_heat_map_of_a_large_fleet_keeps_the_weakest(plant, store):
    devices = [{"id": f"inv-{n}", "kind": "inverter", "peak_w": 5000} for n in range(100)]
    site = plant.sites[0].model_validate(plant.sites[0].model_dump() | {"devices": devices})
    view = SiteView(site, store, at(180))
    rows = [daily(day, f"inv-{n}", r_ratio=1 - n / 1000) for day in (1, 3) for n in range(100)]
    store.replace_daily("north", june(1), june(4), rows)
    (figure,) = production(view, Days(june(1), june(3))).heat_maps
    assert (figure.data[0]["y"][0], figure.data[0]["z"][0]) == ("inv-99", [0.901, None, 0.901])
    assert "the 40 weakest of 100" in figure.note


@pytest.mark.parametrize("latitude", [56.5, 14.8, -33])
def test_the_drawn_path_is_the_suns(latitude):
    solstice = datetime.fromisoformat("2024-06-20T00:00Z").timestamp()
    sun = sun_path(solstice + 60.0 * np.arange(1440), latitude, 0)
    for azimuth, elevation in day_arc(latitude, 23.44):
        turn = (sun.azimuth - azimuth + 180) % 360 - 180
        assert np.hypot(turn * np.cos(np.radians(elevation)), sun.elevation - elevation).min() < 0.7


@pytest.mark.parametrize(
    ("washed", "soiled", "covers"),
    [
        ({"device": "inv"}, "box", True),
        ({"zone": "hill"}, "box", True),
        ({"device": "box"}, "inv", False),
        ({"zone": "hill"}, None, False),
        ({"device": "unlisted"}, "unlisted", True),
    ],
)
def test_work_on_a_device_covers_what_feeds_it(plant, store, washed, soiled, covers):
    devices = [
        {"id": "inv", "kind": "inverter", "zone": "hill"},
        {"id": "box", "kind": "string_box", "parent": "inv"},
    ]
    site = plant.sites[0].model_validate(plant.sites[0].model_dump() | {"devices": devices})
    fleet = Fleet(plant=plant.model_copy(update={"sites": (site,)}), store=store, clock=lambda: at(180))
    store.write_events([Event(site=site.id, kind="wash", at=at(60), logged=at(60), **washed)])
    case = Case(finding(device=soiled, kind="soiling"), fleet.view(site.id))
    assert (Handling(fleet, [case]).work(case) is not None) == covers


def test_advice_is_set_apart_whatever_a_name_holds(plant, store):
    named = plant.sites[0].devices[0].model_copy(update={"name": "Roof: east. Top"})
    view = SiteView(plant.sites[0].model_copy(update={"devices": (named,)}), store, at(0))
    case = Case(finding(device=named.id, kind="silent", evidence={"cause": "no_readings"}), view)
    assert case.fact.startswith("Roof: east. Top has sent no readings since")
    assert case.advice == "Check its power and its link."


def test_a_finding_whose_evidence_is_not_known_shows_its_summary_and_no_advice(view):
    case = Case(finding(summary="It stopped: check it.", evidence={"cause": "of another release"}), view)
    assert (case.fact, case.advice) == ("It stopped: check it.", "")


def test_a_duration_counts_the_hour_that_repeats(plant):
    start, end = (datetime(2024, 10, 27, hour, tzinfo=plant.sites[0].tz) for hour in (1, 4))
    assert duration(start, end) == "4 h"
    assert duration(at(0), at(0) - timedelta(minutes=1)) == "under a minute"


@pytest.mark.parametrize(
    ("kwh", "text"),
    [(0, "0 Wh"), (0.0424, "42 Wh"), (0.9999, "1.0 kWh"), (99.99, "100 kWh"), (9999.9, "10.0 MWh")],
)
def test_energy_has_a_fitting_unit(kwh, text):
    assert energy(kwh) == text
