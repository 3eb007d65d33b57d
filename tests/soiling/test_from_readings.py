"""From readings, through the engine and the daily job."""

from datetime import datetime

import numpy as np
import pandas as pd
import pytest

from heliowatch.model.events import Event
from heliowatch.model.plant import Site
from heliowatch.reports.soiling import SiteSoiling
from heliowatch_analytics.batch import analyse
from heliowatch_simulator.scenario import Scenario
from heliowatch_simulator.simulation import simulate

STATION = "station-1"


def desert(days, washes=(), **more):
    """Gives the site, its readings, the number of each reading's day, the logged washes, and the truth."""
    more = {"inverters": [], "soiling_stations": [{"measures_power": True}], **more}
    run = simulate(Scenario(climate="desert", days=days, washes=[{"at": at} for at in washes], **more))
    site, readings = run.plant.sites[0], run.readings.copy()
    day = (readings["ts"] - readings["ts"].min()).dt.days
    moments = [datetime.fromisoformat(at).replace(tzinfo=site.tz) for at in washes]
    return (
        site,
        readings,
        day,
        [Event(site=site.id, kind="wash", at=at, logged=at) for at in moments],
        run.soiling_ratio,
    )


def soiling_of(analysis):
    return SiteSoiling.read(next(found for found in analysis.documents if found.kind == SiteSoiling.KIND))


def measured(analysis):
    return np.array([row.soiling_ratio for row in analysis.daily if row.device == STATION], dtype=float)


def test_a_station_stands_a_year_in_the_desert():
    washes = ["2024-05-20 07:00", "2024-08-01 07:00", "2024-11-10 07:00", "2025-02-01 07:00"]
    site, readings, day, events, truth = desert(365, washes, start="2024-04-08", seed=5)
    truth = truth[STATION].to_numpy()
    solar_hour = (readings["ts"].dt.hour + readings["ts"].dt.minute / 60 + site.longitude / 15) % 24
    readings.loc[day.between(20, 70) & solar_hour.between(9, 12.5), ["isc_test", "pmp_test"]] *= 0.35
    readings.loc[day.between(80, 100) & solar_hour.between(11.5, 14), ["isc_ref", "pmp_ref"]] *= 0.5
    readings.loc[day.between(120, 200) & (readings["device"] == STATION), "temp_ref"] = 0.0
    readings.loc[day.between(150, 155) & (readings["device"] == STATION), ["isc_test", "pmp_test"]] = 0.0
    neglected = 1 - 0.003 * (day - 230).where(day.between(230, 270), 0)
    readings[["isc_ref", "pmp_ref"]] = readings[["isc_ref", "pmp_ref"]].mul(neglected, axis=0)
    analysis = analyse(site, readings[~day.between(320, 340)], events=events)

    found = soiling_of(analysis).of(STATION)
    assert np.sqrt(np.mean((found.daily.ratio - truth) ** 2)) < 0.006
    assert np.mean((found.daily.low <= truth) & (truth <= found.daily.high)) > 0.9
    assert [(str(c.date), c.cause) for c in found.cleanings] == [(at[:10], "wash") for at in washes]
    assert found.build_up.rate_per_day.value == pytest.approx(0.003, rel=0.2)
    assert any("reference module was dirty" in note for note in found.notes)
    (dead,) = [f for f in analysis.findings if f.kind == "sensor_fault"]
    assert (dead.status, dead.severity) == ("closed", "warning")
    assert "current of the dirty module at station-1 stood at 0" in dead.summary


def test_a_hotter_module_is_corrected_for_by_current_and_by_power():
    site, readings, *_ = desert(3, dust_per_day=0)
    plain = analyse(site, readings).daily
    readings["temp_test"] += 10
    readings["isc_test"] *= 1 + 10 * site.device(STATION).alpha_isc
    readings["pmp_test"] *= 1 - 10 * 0.0043
    for before, after in zip(plain, analyse(site, readings).daily, strict=True):
        if before.device == STATION:
            assert after.soiling_ratio == pytest.approx(before.soiling_ratio, abs=0.001)
            assert after.soiling_ratio_power == pytest.approx(before.soiling_ratio_power, abs=0.01)


@pytest.mark.parametrize("device", [STATION, None])
def test_a_logged_wash_calibrates_an_unlike_pair(device):
    site, readings, _, (wash,), truth = desert(12, ["2024-04-08 07:00"], start="2024-04-01")
    truth = truth[STATION].to_numpy()[:12]
    readings["isc_test"] *= 0.984
    analysis = analyse(site, readings, events=[wash.model_copy(update={"device": device})])
    assert (measured(analysis)[:7] < truth[:7] - 0.01).all()
    # The day of the wash is too dull to calibrate on, so the next serves, with its day's dust.
    assert [row.calibration is not None for row in analysis.daily if row.device == STATION][7:9] == [
        False,
        True,
    ]
    assert measured(analysis)[8:12] == pytest.approx(truth[8:], abs=0.005)
    assert soiling_of(analysis).of(STATION).daily.ratio[:12] == pytest.approx(truth, abs=0.007)


@pytest.mark.parametrize("washed", [{"zone": "hill"}, {"device": "inv"}])
def test_a_station_is_washed_with_the_inverter_that_it_is_listed_under(washed):
    site, readings, _, (wash,), _ = desert(12, ["2024-04-08 07:00"], start="2024-04-01")
    devices = [
        one.model_dump() | {"zone": None, "parent": "inv" if one.id == STATION else None}
        for one in site.devices
    ]
    site = Site(
        **site.model_dump() | {"devices": [*devices, {"id": "inv", "kind": "inverter", "zone": "hill"}]}
    )

    def calibrates(event):
        analysis = analyse(site, readings, events=[event.model_copy(update=washed)], daily_job=False)
        return any(row.calibration for row in analysis.daily)

    assert calibrates(wash)
    # Only a wash that names the station is believed without a rise of its ratio.
    assert not calibrates(wash.model_copy(update={"at": wash.at.replace(day=5)}))


def test_a_wash_of_the_site_that_passed_the_station_by_calibrates_nothing():
    site, readings, *_ = desert(10)
    at = datetime(2024, 4, 8, 7, tzinfo=site.tz)
    analysis = analyse(site, readings, events=[Event(site=site.id, kind="wash", at=at, logged=at)])
    assert {row.calibration for row in analysis.daily} == {None}


def test_dirt_that_takes_power_and_not_current_is_reported_as_uneven():
    site, readings, day, *_ = desert(8, dust_per_day=0)
    readings.loc[day >= 3, "pmp_test"] *= 0.92
    analysis = analyse(site, readings)
    (finding,) = analysis.findings
    assert finding.kind == "soiling"
    assert "of the energy at station-1" in finding.summary
    assert "unevenly" in finding.summary
    assert soiling_of(analysis).of(STATION).uneven


@pytest.mark.parametrize("every", [1, 96])
def test_a_station_may_send_its_own_ratio(every):
    site, readings, day, *_ = desert(8, weather=None)
    readings = readings[["ts", "device"]].assign(soiling_ratio=1 - 0.004 * day)[50::every]
    assert soiling_of(analyse(site, readings)).overall.rate_per_day == pytest.approx(0.004, rel=0.05)


@pytest.mark.parametrize(
    ("more", "source", "error"),
    [
        ({}, "irradiance", 0.01),
        ({"weather": None}, "clear_sky", 0.025),
        ({"weather": None, "interval_s": 3600}, "clear_sky", 0.025),
    ],
)
def test_with_no_station_a_units_ratio_is_estimated_and_goes_into_its_daily_rows(more, source, error):
    site, readings, _, events, truth = desert(
        90, ["2024-05-20 07:00"], inverters=[{}], soiling_stations=[], **more
    )
    analysis = analyse(site, readings, events=events)
    found = soiling_of(analysis).of("inv-1")
    rows = pd.Series({row.date: row.soiling_ratio for row in analysis.daily if row.device == "inv-1"})
    assert found.source == source
    assert rows[found.daily.dates].tolist() == found.daily.ratio
    assert np.sqrt(((rows - truth["inv-1"]) ** 2).mean()) < error


def test_a_finding_dates_from_the_last_cleaning_though_the_first_day_read_higher():
    site, readings, day, *_ = desert(16, weather=None)
    ratio = (1.004 - 0.004 * day).where(day < 5, 0.999 - 0.004 * (day - 5))
    (finding,) = analyse(site, readings[["ts", "device"]].assign(soiling_ratio=ratio)).findings
    assert str(finding.start.astimezone(site.tz).date()) == "2024-04-06"


def test_a_unit_with_a_blown_fuse_is_as_dirty_as_its_neighbours():
    fuse = {"type": "blown_fuse", "device": "inv-2", "start": "2024-04-26 10:00"}
    site, readings, *_, truth = desert(
        35, inverters=[{"count": 3, "strings": 8}], soiling_stations=[], faults=[fuse]
    )
    for unit in soiling_of(analyse(site, readings)).units:
        assert unit.ratio.value == pytest.approx(truth[unit.device].iloc[-1], abs=0.025)


def test_a_real_plant_at_the_start_of_the_monsoon_shows_no_build_up(real_data):
    readings = pd.read_csv(real_data / "india-plant" / "readings.csv.gz")
    site = Site(id="india", latitude=14.82, longitude=78.28, timezone="Asia/Kolkata")
    times = pd.to_datetime(readings["ts"])
    readings["ts"] = (times if times.dt.tz else times.dt.tz_localize(site.tz)).dt.tz_convert("UTC")
    found = soiling_of(analyse(site, readings.drop(columns="site", errors="ignore")))
    assert [unit.status for unit in found.units] == ["ok"] * 22
    assert min(one.mean_ratio for one in (found.overall, *found.units)) > 0.98
