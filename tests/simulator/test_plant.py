import numpy as np
import pandas as pd
import pytest

from benchmarks import scatter
from heliowatch.model import fields
from heliowatch.model.plant_file import parse_plant
from heliowatch_simulator.description import plant_text
from tests.simulator.runs import at_noon, of, run

EVERYTHING = {
    "inverters": [
        {"boxes": 2, "strings": 3, "string_currents": True, "name": "Süd: #1"},
        {"strings": 4, "strings_per_tracker": 2, "string_voltages": True, "azimuth": 90, "sleeps": True},
    ],
    "panels": [{}],
    "soiling_stations": [{"measures_power": True}],
    "weather": {"sensors": ["poa_global", "ghi", "temp_air", "wind_speed", "precipitation"]},
    "staggered": True,
}


def test_a_seed_fixes_the_run():
    pd.testing.assert_frame_equal(run(seed=7).readings, run(seed=7).readings)
    assert not run(seed=7).readings.equals(run(seed=8).readings)


@pytest.mark.parametrize("climate", ["rainy", "snowy"])
def test_a_day_is_the_same_alone_as_in_a_longer_run(climate):
    story = EVERYTHING | {"climate": climate, "start": "2024-01-10", "dust_per_day": 0.01, "interval_s": 700}
    stuck = {"type": "stuck_sensor", "start": "2024-01-11 12:00"}
    alone = run(stuck, **story, days=9).readings_of(range(8, 9))
    whole = run(stuck, **story, days=20).readings
    same_day = whole[whole["ts"].between(alone["ts"].min(), alone["ts"].max())]
    pd.testing.assert_frame_equal(same_day.reset_index(drop=True), alone)


@pytest.mark.parametrize(
    ("latitude", "longitude", "timezone"),
    [(78.2, 15.6, "Arctic/Longyearbyen"), (0, 179.9, "Pacific/Tarawa"), (-45, 170, "Pacific/Auckland")],
)
@pytest.mark.parametrize("start", ["2024-06-20", "2024-12-20"])
def test_every_value_is_one_that_a_real_device_could_send(latitude, longitude, timezone, start):
    place = {"latitude": latitude, "longitude": longitude, "timezone": timezone}
    simulation = run(**EVERYTHING, place=place, start=start, climate="snowy", dust_per_day=0.01)
    for device_id, rows in simulation.readings.groupby("device"):
        device = simulation.plant.sites[0].device(device_id)
        values = rows.drop(columns=["ts", "site", "device"]).dropna(axis=1, how="all")
        assert fields.kind_from_fields(values) == device.kind
        for name, column in values.items():
            assert [fields.refusal(name, value, device) for value in np.quantile(column, [0, 1])] == [
                None
            ] * 2
    assert simulation.soiling_ratio.stack().between(0.9, 1).all()
    assert all(truth.loss_kwh >= 0 for truth in simulation.truth)


def test_the_plant_file_reads_back_and_can_keep_things_to_itself():
    plant = run(**EVERYTHING).plant
    assert parse_plant(plant_text(plant)) == plant
    box = plant.sites[0].device("inv-1-box-2")
    assert (box.parent, box.strings, box.peak_w) == ("inv-1", 3, 3 * 18 * 330)

    hidden = {"nameplates": False, "orientations": False, "string_counts": False}
    text = plant_text(run(**EVERYTHING, plant_file=hidden).plant)
    assert not any(key in text for key in ("peak_w", "isc_stc", "tilt", "azimuth", "strings"))


def test_a_clean_plant_has_a_usual_performance_ratio_and_no_truth():
    simulation = run(days=10)
    final_yield = of(simulation, "inv-1")["p_ac"].sum() / (6 * 18 * 330)
    assert 0.78 < final_yield / (of(simulation, "weather")["poa_global"].sum() / 1000) < 0.9
    assert simulation.truth == []


def test_an_inverter_clips_at_its_limit():
    values = of(run(inverters=[{"strings": 10, "dc_ac_ratio": 2}]), "inv-1")
    assert at_noon(values)["p_ac"] == pytest.approx(10 * 18 * 330 / 2, rel=0.012)
    assert at_noon(values)["p_ac"] / at_noon(values)["p_dc"] == pytest.approx(0.975, abs=0.02)


def test_east_leads_in_the_morning_and_west_in_the_afternoon():
    west = {"strings": [2], "tilt": 30, "azimuth": 270}
    inverter = {"strings": 2, "tilt": 30, "azimuth": 90, "faces": [west], "string_currents": True}
    values = of(run(inverters=[inverter]), "inv-1")
    ratio = values["i_string_1"] / values["i_string_2"]
    assert ratio.at_time("10:00").median() > 2
    assert ratio.at_time("17:00").median() < 0.5


def test_unused_inputs_carry_next_to_nothing():
    noon = at_noon(
        of(run(inverters=[{"strings": 3, "unused_inputs": [2, 5], "string_currents": True}]), "inv-1")
    )
    assert (noon[["i_string_1", "i_string_3", "i_string_4"]] > 5).all()
    assert (noon[["i_string_2", "i_string_5"]] < 0.3).all()


def test_a_sleeping_inverter_reports_by_day_only():
    hours = of(run(inverters=[{"sleeps": True}]), "inv-1").index.hour
    assert (hours.min(), hours.max()) == (7, 19)


@pytest.mark.parametrize(("interval_s", "rows"), [(10, 8280), (3600, 23)])
def test_sampling_follows_the_local_day_when_summer_time_begins(interval_s, rows):
    assert len(of(run(start="2024-03-31", days=1, interval_s=interval_s), "inv-1")) == rows


def test_clocks_out_of_step_move_the_stamps_and_not_the_values():
    right, wrong = of(run(), "inv-1"), of(run(clock_error_s=600), "inv-1")
    [error] = set(wrong.index - right.index)
    assert pd.Timedelta(0) < abs(error) <= pd.Timedelta(minutes=10)
    assert wrong["p_ac"].to_list() == right["p_ac"].to_list()
    assert run(staggered=True).readings["ts"].is_unique


def test_dust_builds_until_a_wash_and_the_station_measures_it():
    wash = {"at": "2024-04-08 03:00", "device": "station-1"}
    simulation = run(days=22, dust_per_day=0.004, soiling_stations=[{}], washes=[wash])
    true = simulation.soiling_ratio["station-1"].to_numpy()
    assert (np.diff(true[:20]) < 0).all()
    assert 0.88 < true[19] < 0.96
    assert true[20] > 0.995
    assert simulation.soiling_ratio["inv-1"].iloc[20] < 0.96
    noon = of(simulation, "station-1").between_time("12:00", "15:00").resample("D").sum()
    measured = (noon["isc_test"] / noon["isc_ref"]).to_numpy()
    assert measured / measured[0] == pytest.approx(true / true[0], abs=0.004)


def test_rain_cleans_and_the_gauge_counts_it():
    simulation = run(climate="rainy", days=60, dust_per_day=0.005)
    rain, ratio = simulation.rain, simulation.soiling_ratio["inv-1"]
    assert of(simulation, "weather")["precipitation"].sum() == pytest.approx(rain.sum(), rel=0.02)
    assert ratio[(rain > 25).shift(fill_value=False)].min() > 0.99
    assert ratio.min() < 0.98


def test_modules_age():
    def last_week(ageing):
        simulation = run(days=365, interval_s=3600, ageing_per_year=ageing)
        return of(simulation, "inv-1")["p_ac"].iloc[-24 * 7 :].sum()

    assert 0.97 < last_week(0.02) / last_week(0) < 0.99


def test_a_snowy_winter_brings_snowfalls_with_their_cost():
    simulation = run(climate="snowy", place=None, start="2024-01-01", days=60)
    assert {truth.type for truth in simulation.truth} == {"snowfall"}
    assert sum(truth.loss_kwh for truth in simulation.truth) > 300


def test_sound_units_scatter_no_less_than_on_a_real_plant(real_data):
    real = scatter.real(real_data / "india-plant")
    simulated = pd.concat([scatter.simulated(seed) for seed in range(5)], axis=1).median(axis=1)
    between_units = [name for name in real.index if name.startswith(("sample", "day's", "lasting", "spread"))]
    assert len(between_units) == 13
    assert (simulated / real)[between_units].between(1, 2).all(), simulated / real
