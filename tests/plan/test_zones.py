import numpy as np
import pytest

from heliowatch.pv.soiling_loss import loss_between
from heliowatch.reports.cleaning import Zones
from tests.plan.watched import Watched


def station(id, **more):
    return {"id": id, "kind": "soiling_station", **more}


def inverter(id, zone, peak_w):
    return {"id": id, "kind": "inverter", "zone": zone, "peak_w": peak_w}


@pytest.fixture
def farm():
    devices = [
        station("a", zone="field", latitude=0.0, longitude=0.0),
        station("b", zone="road", latitude=0.0, longitude=0.01),
        inverter("inv-1", "field", 150_000),
        inverter("inv-2", "road", 50_000),
    ]
    return Watched(devices=devices, rates={"a": 0.001, "b": 0.004, "inv-1": 0.001, "inv-2": 0.004}).dry(25)


def test_the_dirtiest_zone_is_washed_first_and_soonest(farm):
    road, field = farm.look().found.report(Zones).zones
    assert (road.id, road.order, road.measured_by, road.share) == ("road", 1, ["b"], 0.25)
    assert (field.id, field.order, field.share) == ("field", 2, 0.75)
    assert (road.loss_pct, field.loss_pct) == pytest.approx((10, 2.5), abs=0.3)
    assert road.lost_money_per_day == pytest.approx(0.25 * 100 * 0.1, rel=0.06)
    assert road.next_wash < field.next_wash
    assert road.washes > field.washes


def test_a_zone_that_was_washed_goes_to_the_back(farm):
    assert [zone.id for zone in farm.wash(zone="road").look().found.report(Zones).zones] == ["field", "road"]


def test_the_map_runs_from_one_station_to_the_other(farm):
    drawn = farm.look().found.report(Zones).map
    middle = drawn.loss_pct[len(drawn.latitudes) // 2]
    assert [point.station for point in drawn.stations] == ["a", "b"]
    assert (middle[2], middle[10], middle[-3]) == pytest.approx((2.5, 6.25, 10), abs=0.3)


def test_stations_without_zones_or_places_are_ranked_with_no_map():
    farm = Watched(
        {}, [station("a", name="By the gate"), station("b"), station("new")], {"a": 0.003, "b": 0.001}
    )
    zones = farm.dry(20).look().found.report(Zones)
    assert [(zone.name, zone.order) for zone in zones.zones] == [("By the gate", 1), ("b", 2), ("new", None)]
    assert "needs" in zones.zones[2].not_enough_data
    assert (zones.map, zones.zones[0].washes, zones.zones[0].lost_money_per_day) == (None, None, None)


def test_zones_without_stations_are_told_from_their_units():
    devices = [inverter("inv-1", "field", 100_000), inverter("inv-2", "road", 100_000)]
    farm = Watched(devices=devices, rates={"inv-1": 0.001, "inv-2": 0.003}).dry(30).rain(30, 1).dry(30)
    assert [zone.measured_by for zone in farm.look().found.report(Zones).zones] == [["inv-2"], ["inv-1"]]


def test_a_loss_is_rounded_only_where_it_is_shown():
    places = [station("a", latitude=0.0, longitude=0.0), station("b", latitude=0.0, longitude=0.01)]
    farm = Watched({}, places, {"a": 0.070533 / 20, "b": 0.001}, noise=1e-9).dry(20).look()
    zones = farm.found.report(Zones)
    assert f"{zones.zones[0].loss_pct:.1f}" == f"{zones.map.stations[0].loss_pct:.1f}" == "7.1"
    assert any("takes 7.1 %" in finding.summary for finding in farm.findings)


def test_one_station_makes_no_order():
    assert "two soiling stations" in Watched().dry(20).look().found.report(Zones).not_enough_data


def test_a_map_across_the_date_line_stays_on_the_site():
    _, east, losses = loss_between(
        np.array([-16.8, -16.8]), np.array([179.999, -179.999]), np.array([2.0, 6.0])
    )
    assert np.ptp(east) < 0.01
    assert 2 <= losses.min() < losses.max() <= 6
