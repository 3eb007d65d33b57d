import numpy as np
import pandas as pd
import pytest

from heliowatch_analytics.batch import analyse
from tests.analytics.bench import PEAK_W, Bench, at, frame_of, site_of

INVERTER = {"id": "inv", "kind": "inverter"}

# Tables 24 and 25 of the study of efficiency under rain and dust: time, air warmer than module, PCE, state.
PUBLISHED = """
10:04:20 0 38.99 partial_shade; 10:06:21 0 28.57 partial_shade; 10:08:20 0 27.73 partial_shade;
10:10:21 0 36.08 partial_shade; 10:12:21 0 33.11 partial_shade; 10:14:21 0 26.39 partial_shade;
10:16:21 0 30.13 partial_shade; 10:18:21 0 28.53 partial_shade; 10:20:21 0 29.30 partial_shade;
10:22:21 0 26.54 dust; 10:24:22 0 25.59 dust; 10:26:21 0 24.48 dust;
10:28:22 0 25.35 dust; 10:30:22 0 28.44 dust; 10:32:22 0 33.04 dust;
11:00:23 0 -1.36 clean; 11:02:22 0 0.87 clean; 11:04:23 0 -1.57 clean;
11:06:24 0 32.63 partial_shade; 11:08:24 0 30.80 partial_shade; 11:10:24 0 29.23 partial_shade;
11:12:24 0 27.58 partial_shade; 11:14:25 0 25.51 partial_shade; 11:16:25 1 -72.91 pyranometer_shaded;
11:18:25 0 -86.39 pyranometer_shaded; 11:20:26 0 -99.32 pyranometer_shaded; 11:22:26 0 -3.77 clean;
11:24:26 1 -2.90 rain; 11:26:26 1 -1.88 rain; 11:28:27 1 3.09 rain
"""


def test_the_thirty_published_samples_rebuilt_as_readings_give_their_pce_and_states():
    times, warmer, changes, states = zip(*(row.split() for row in PUBLISHED.split(";")), strict=True)
    changes, module = np.array(changes, dtype=float), np.where(np.array(warmer) == "1", 22.0, 41.0)
    light = np.where(changes < -15, 400.0, 700.0) + np.arange(30)
    power = (0.46 * light**0.9 + 0.31 * (module + 26) / 55) * (1 - changes / 100)
    panel = {"id": "panel", "kind": "module", "peak_w": 300, "area_m2": 1.93}
    panel["pce_model"] = {"a": 0.46, "b": 0.9, "c": 0.31}
    site = site_of(panel, latitude=6.217, longitude=-75.567, timezone="America/Bogota")
    fields = {"poa_global": light, "temp_module": module, "temp_air": 26.0, "relative_humidity": 55.0}
    readings = frame_of(
        "panel", [f"2020-01-20T{t}-05:00" for t in times], v_dc=30.0, i_dc=power / 30, **fields
    )

    analysis = analyse(site, readings)

    samples = analysis.samples[0].columns()
    assert samples["pce"] == pytest.approx(changes, abs=0.005)
    assert tuple(samples["state"]) == states
    assert samples["efficiency"][0] == pytest.approx(100 * power[0] / (700 * 1.93))
    (dust,) = analysis.findings
    assert (dust.kind, dust.status) == ("soiling", "closed")
    assert (dust.start.timestamp(), dust.detected.timestamp()) == (samples["ts"][0], samples["ts"][9])


def days(readings, *devices, **site):
    rows = analyse(site_of(*(devices or [INVERTER]), **site), readings).daily
    return {str(row.date): row for row in rows if row.device == "inv" and row.string is None}


def hours(*times):
    return [at(f"1 {time}") for time in times]


@pytest.mark.parametrize(
    ("field", "counts", "kwh"),
    [("energy_total", [5_000_000, 0, 0, 5_000_200], 0.2), ("energy_today", [0, 4100, 0, 15], 4.115)],
)
def test_counters_that_drop_out_or_restart_give_the_days_energy(field, counts, kwh):
    readings = frame_of("inv", hours("10:00", "11:00", "12:00", "13:00"), **{field: counts})
    assert days(readings)["2025-06-01"].energy_kwh == pytest.approx(kwh)


def test_a_daily_counter_that_shows_yesterdays_total_until_dawn_does_not_count_it():
    readings = frame_of("inv", hours("01:00", "04:00", "08:00", "12:00"), energy_today=[9000, 9000, 50, 4000])
    assert days(readings)["2025-06-01"].energy_kwh == pytest.approx(4)


def test_a_lifetime_counter_carries_over_the_night():
    readings = frame_of(
        "inv",
        [at("1 12:00"), at("1 21:30"), at("2 09:00"), at("2 21:30")],
        energy_total=[1e6, 1.01e6, 1.011e6, 1.03e6],
    )
    assert days(readings)["2025-06-02"].energy_kwh == pytest.approx(20)


def around_a_gap():
    return pd.date_range(at("1 09:50"), at("1 10:00"), freq="min").append(
        pd.date_range(at("1 16:00"), at("1 16:10"), freq="min")
    )


def test_power_is_not_integrated_across_a_gap():
    row = days(frame_of("inv", around_a_gap(), p_ac=3000.0))["2025-06-01"]
    assert row.energy_kwh == pytest.approx(1.1)
    assert row.coverage < 0.1
    assert days(frame_of("inv", hours("10:00", "16:00"), p_ac=3000.0))["2025-06-01"].energy_kwh < 1


def test_a_counter_fills_the_gap():
    times = around_a_gap()
    counter = 1e6 + 2000 * (times - times[0]) / pd.Timedelta("1h")
    row = days(frame_of("inv", times, p_ac=3000.0, energy_total=counter))["2025-06-01"]
    assert row.energy_kwh == pytest.approx(2 * 19 / 3)


@pytest.mark.parametrize("step", ["5min", "1h"])
@pytest.mark.parametrize(("day", "kwh"), [("2025-03-30", 23), ("2025-10-26", 25)])
def test_a_day_on_which_the_clocks_change_has_its_true_length(day, kwh, step):
    times = pd.date_range(f"{day} 00:00", f"{day} 23:59", freq=step, tz="Europe/Berlin")
    found = days(frame_of("inv", times, p_ac=1000.0), latitude=52, longitude=13, timezone="Europe/Berlin")
    assert found[day].energy_kwh == pytest.approx(kwh)


def test_a_solar_day_across_utc_midnight_is_one_day():
    times = pd.date_range("2025-06-01 14:00", "2025-06-02 01:45", freq="15min", tz="UTC")
    found = days(
        frame_of("inv", times, p_ac=1000.0), latitude=34, longitude=-118, timezone="America/Los_Angeles"
    )
    assert {day: row.energy_kwh for day, row in found.items()} == {"2025-06-01": pytest.approx(12)}


def test_of_overlapping_intervals_the_finest_count():
    times = hours("00:00", "10:00", "11:00")
    readings = frame_of("inv", times, energy=[9999.0, 1000, 2000], interval_s=[86_400.0, 3600, 3600])
    assert days(readings)["2025-06-01"].energy_kwh == pytest.approx(3)


def test_a_missing_interval_is_not_filled_in():
    readings = frame_of("inv", hours("10:00", "11:00", "13:00", "14:00"), energy=1000.0, interval_s=3600.0)
    assert days(readings)["2025-06-01"].energy_kwh == pytest.approx(4)


def rows_of(analysis, day):
    return {(row.device, row.string): row for row in analysis.daily if row.date.day == day}


def test_r_and_the_performance_ratio_follow_their_definitions_and_skip_gaps():
    bench = Bench(inverters=0, days=1)
    light = bench.rows["meteo"]["poa_global"]
    for name, peak, ratio in (("a", 4000, 0.9), ("b", 8000, 0.81), ("c", 4000, 0.72)):
        bench.add(name, "inverter", {"peak_w": peak}, p_ac=light * peak * ratio / 1000)
    bench.add("east", "inverter", {"peak_w": 4000, "azimuth": 90}, p_ac=light)
    bench.silence("c", "1 11:00", "1 15:00")

    rows = rows_of(bench.analysed(), 1)

    assert [rows[name, None].r_ratio for name in "abc"] == pytest.approx([1, 0.9, 0.8])
    assert [rows[name, None].performance_ratio for name in "abc"] == pytest.approx([0.9, 0.81, 0.72])
    assert rows["east", None].r_ratio is None
    assert rows["c", None].coverage == pytest.approx(0.72, abs=0.03)


def test_boxes_have_an_r_among_their_level_and_count_once_in_the_sites_energy():
    bench = Bench(inverters=1, days=1)
    power = bench.rows["inv-1"]["p_ac"]
    for name, share in (("box-1", 0.5), ("box-2", 0.4)):
        bench.add(name, "string_box", {"parent": "inv-1", "peak_w": PEAK_W / 2}, p_dc=share * power)
    rows = rows_of(bench.analysed(), 1)
    assert rows["box-2", None].r_ratio == pytest.approx(0.8)
    assert rows[None, None].energy_kwh == rows["inv-1", None].energy_kwh


def test_the_masked_r_leaves_a_strings_shadow_out():
    bench = Bench(inverters=1, days=3, strings=4)
    for day in (1, 2, 3):
        bench.scale("inv-1", "i_string_2", 0.3, f"{day} 09:00", f"{day} 12:00")
    row = rows_of(bench.analysed(), 3)["inv-1", 2]
    assert row.r_ratio < 0.87
    assert row.r_ratio_masked == pytest.approx(1, abs=0.01)


def test_a_device_that_is_not_listed_is_analysed_as_its_fields_say():
    bench = Bench()
    bench.devices = []
    bench.scale("inv-2", "p_ac", 0, "2 11:00", "2 13:00")
    assert [(finding.kind, finding.device) for finding in bench.findings()] == [("outage", "inv-2")]
