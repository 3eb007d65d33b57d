"""Snow, storms, seasonal sensor error, counters, and readings that are false."""

import numpy as np
import pandas as pd
import pytest

from heliowatch.errors import UserError
from tests.simulator.runs import at_noon, change, of, run

COUNTING = {"inverters": [{"strings": 2, "counters": ["energy_total", "energy_today"]}]}
OWN_INPUTS = {"count": 2, "strings": 3, "strings_per_tracker": 1, "string_currents": True}
START, END = "2024-03-20 11:00", "2024-03-20 15:00"


@pytest.fixture(scope="module")
def sound():
    return of(run(**COUNTING), "inv-1")


def test_counters_add_up_the_power(sound):
    wh = sound["p_ac"].resample("D").sum() / 4
    assert sound["energy_today"].resample("D").last().tolist() == pytest.approx(wh.tolist(), rel=0.002)
    assert np.ptp(sound["energy_total"].to_numpy()) == pytest.approx(wh.sum(), rel=0.002)
    alone = run(**COUNTING).readings_of(range(2, 3))
    assert alone["energy_total"].max() == sound["energy_total"].max()


@pytest.mark.parametrize(
    ("fault", "field", "readings", "shows"),
    [
        ({"type": "frozen_counter", "end": END}, "energy_total", 15, lambda true, first: first),
        ({"type": "counter_jump", "kwh": 900}, "energy_total", 1, lambda true, _: true + 900_000),
        ({"type": "counter_step", "kwh": -70}, "energy_total", 148, lambda true, _: true - 70_000),
        ({"type": "counter_return", "field": "energy_today"}, "energy_today", 1, lambda true, _: 0),
        ({"type": "power_spike", "watts": 1e6}, "p_ac", 1, lambda true, _: 1e6),
        ({"type": "wrong_sign", "end": END}, "p_ac", 16, lambda true, _: -true),
    ],
    ids=lambda value: value["type"] if isinstance(value, dict) else "",
)
def test_a_false_reading_changes_its_own_field_and_costs_nothing(sound, fault, field, readings, shows):
    simulation = run(fault | {"start": START}, **COUNTING)
    faulty = of(simulation, "inv-1")
    differs = faulty[field] != sound[field]
    assert differs.sum() == readings
    expected = shows(sound.loc[differs, field].to_numpy(), sound.loc[START, field])
    assert faulty.loc[differs, field].to_numpy() == pytest.approx(expected, rel=0.005)
    assert faulty.drop(columns=field).equals(sound.drop(columns=field))
    assert [(t.kind, t.device, t.loss_kwh) for t in simulation.truth] == [("sensor_fault", "inv-1", 0)]


def test_stale_readings_repeat_everything_and_the_counter_then_catches_up(sound):
    faulty = of(run({"type": "stale_readings", "start": START, "end": END}, **COUNTING), "inv-1")
    assert (faulty.loc[START:"2024-03-20 14:45"] == sound.loc[START]).all(axis=None)
    assert faulty.loc[END:].equals(sound.loc[END:])


def test_a_fault_of_a_counter_needs_the_counter():
    with pytest.raises(UserError, match="inv-1 has no energy_total"):
        run({"type": "frozen_counter"})


def test_a_clock_on_summer_time_is_ahead_from_the_night_of_the_change():
    days = {"start": "2024-03-30", "days": 2}
    simulation = run({"type": "wrong_clock", "device": "inv-1", "summer_time": True}, **days)
    changed = pd.Timestamp("2024-03-31 01:00Z")
    true = of(run(**days), "inv-1").index
    assert list(of(simulation, "inv-1").index) == list(true.where(true < changed, true + pd.Timedelta("1h")))
    assert of(simulation, "weather").index.equals(true)
    assert [(t.kind, t.start, t.end) for t in simulation.truth] == [("sensor_fault", changed, None)]


def test_a_storm_fades_to_next_to_nothing_for_the_sensor_and_the_modules_alike():
    for device, field in (("weather", "poa_global"), ("inv-1", "p_ac")):
        stormy, calm = (of(run(storms_per_year=n), device)[field] for n in (365, 0))
        for _, left in (stormy / calm).between_time("09:00", "18:45").resample("D"):
            assert 1 <= (left < 0.02).sum() <= 16
            assert left.between(0.05, 0.9).any()
            assert left.median() == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(("start", "reads"), [("2024-01-20", 1.04), ("2024-07-20", 0.96)])
def test_a_sensors_error_swings_with_the_year(start, reads):
    swung, true = (of(run(start=start, days=1, seasonal_sensor_error=n), "weather") for n in (0.04, 0))
    assert at_noon(swung / true)[["poa_global", "temp_air"]].tolist() == pytest.approx([reads, 1], abs=0.002)


def test_planted_snow_can_cover_the_sensor_and_leave_the_strings_one_after_another():
    snow = {"type": "snow", "end": "2024-03-22 00:00", "slide_days": 2, "covers_sensor": True}
    simulation = run(snow, inverters=[OWN_INPUTS], weather={"sensors": ["poa_global", "snow_depth"]})
    weather = of(simulation, "weather").loc["2024-03-19"]
    assert weather["poa_global"].max() < 30
    assert weather["snow_depth"].median() == 10
    left = change(snow, inverters=[OWN_INPUTS]).filter(like="i_string").between_time("10:00", "17:00")
    assert (left.loc["2024-03-19"] < 0.1).all(axis=None)
    assert (left.max(axis=1) - left.min(axis=1)).max() > 0.8
    assert simulation.truth[0].kind == "snow"


def test_a_winters_snow_lies_for_days_and_slides_off_unevenly():
    winter = {"place": None, "start": "2024-01-01", "days": 50, "interval_s": 3600, "inverters": [OWN_INPUTS]}
    simulation = run(**winter, seed=2, climate="snowy", weather={"sensors": ["poa_global", "snow_depth"]})
    units = [of(simulation, name).resample("D").sum() for name in ("inv-1", "inv-2")]
    strings = units[0].filter(like="i_string")
    assert (strings.min(axis=1) < 0.5 * strings.max(axis=1)).any()
    assert (np.abs(np.log((1 + units[0]["p_ac"]) / (1 + units[1]["p_ac"]))) > 0.3).any()
    assert (units[0]["p_ac"] < 0.03 * units[0]["p_ac"].max()).rolling(4).sum().max() == 4
    weather = of(simulation, "weather")
    assert weather["snow_depth"].max() > 10
    assert weather["poa_global"].resample("D").max().min() < 10
    assert {truth.kind for truth in simulation.truth} == {"snow"}
