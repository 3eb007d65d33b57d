"""What is concluded from a device's readings is charged once, and lasts no longer than its evidence."""

import numpy as np
import pandas as pd
import pytest

from heliowatch_analytics.batch import analyse
from heliowatch_analytics.engine import analyse_day
from heliowatch_analytics.inputs.readings import from_frame
from heliowatch_analytics.inputs.totals import Totals
from heliowatch_analytics.memory import Memory
from tests.analytics.bench import PEAK_W, Bench, at, frame_of, named, site_of
from tests.analytics.test_clocks import set_ahead
from tests.analytics.test_daily_totals import Roofs
from tests.analytics.test_true_energy import count, energies, hold, metered


def stand_still(bench, name, start, end):
    """Returns what it would have made [kWh]."""
    rows = bench.rows[name]
    lost = rows["p_ac"][bench.during(name, start, end)].sum() / 2000
    bench.scale(name, "p_ac", 0, start, end)
    count(rows, step="30min")
    bench.silence(name, start, end)
    return lost


def stops(bench):
    return {f.device: f.loss_kwh for f in bench.findings() if f.kind == "outage"}


@pytest.mark.parametrize(
    ("of_inverter", "of_box", "told"),
    [
        (("2 10:00", "2 17:00"), ("2 10:00", "2 17:00"), {"inv-1"}),
        (("2 10:00", "3 23:00"), ("2 10:00", "4 07:00"), {"inv-1"}),
        (("2 10:00", "2 17:00"), ("2 10:00", "4 12:00"), {"inv-1", "box"}),
    ],
)
def test_a_box_is_not_charged_for_the_time_in_which_its_inverter_stood(of_inverter, of_box, told):
    bench = Bench(inverters=1, days=4, step="30min")
    power = bench.rows["inv-1"]["p_ac"].to_numpy().copy()
    bench.add("box", "string_box", {"parent": "inv-1", "peak_w": PEAK_W}, p_ac=power)
    stand_still(bench, "inv-1", *of_inverter)
    lost = stand_still(bench, "box", *of_box)
    found = stops(bench)
    assert found.keys() == told
    assert sum(found.values()) == pytest.approx(lost, rel=0.1)


def test_a_stop_with_a_meters_offset_is_not_told_again_by_the_counter():
    bench = metered(None, days=2, inverters=3)
    bench.scale("inv-1", "p_ac", 0, "2 11:00", "2 17:00")
    rows = bench.rows["inv-1"]
    count(rows)
    rows.loc[bench.during("inv-1", "2 11:00", "2 17:00"), "p_ac"] = 0.01 * PEAK_W
    rows.loc[bench.during("inv-1", "2 11:15", "2 17:00"), "energy_total"] = np.nan
    assert [f.evidence["cause"] for f in bench.findings()] == ["stopped"]


def with_dc(days, meter=None):
    bench = metered(meter, days=days, step="30min", sensor=True)
    bench.rows["inv-1"]["p_dc"] = bench.rows["inv-1"]["p_ac"] / 0.97
    return bench


@pytest.mark.parametrize("meter", [None, "energy_total"])
def test_a_trip_in_which_the_dc_side_stays_at_its_last_value_is_an_outage(meter):
    bench = with_dc(2)
    hold(bench, ["p_dc"], "2 11:30", "2 17:00")
    bench.scale("inv-1", "p_ac", 0, "2 12:00", "2 17:00")
    count(bench.rows["inv-1"], meter, "30min")
    assert [(f.kind, f.start, f.end) for f in bench.findings()] == [("outage", at("2 12:00"), at("2 17:00"))]


@pytest.mark.parametrize(
    ("watts", "signs", "day", "is_hybrid"),
    [(0, [1], 2, False), (0, [1, 2, 3], 4, True), (-1500, [1], 2, True), (-1500, [1], 16, False)],
)
def test_a_battery_takes_proof_or_several_days_and_is_forgotten(watts, signs, day, is_hybrid):
    bench = with_dc(day)
    rows = bench.rows["inv-1"]
    for sign in signs:
        rows.loc[bench.during("inv-1", f"{sign} 12:00", f"{sign} 14:00"), "p_ac"] = watts
    whole = rows["p_ac"].tail(48).sum() / 2000
    bench.scale("inv-1", "p_ac", 0.7, f"{day} 00:00")
    assert energies(bench.analysed())[-1] == pytest.approx(whole * (1 if is_hybrid else 0.7), rel=0.02)


@pytest.mark.parametrize("fault", ["clock", "dark", "stuck", "counter"])
def test_a_fault_of_readings_that_no_longer_come_ends_after_a_week(fault):
    bench = metered(days=11, step="1h", inverters=2, sensor=True)
    if fault == "clock":
        set_ahead(bench, "inv-1", -120, "2 03:00")
        bench.silence("inv-1", "5 00:00")
    elif fault == "counter":
        hold(bench, ["energy_total"], "3 12:00")
        bench.scale("inv-1", "energy_total", np.nan, "5 00:00")
    else:
        bench.rows["meteo"].loc[bench.during("meteo", "3 12:00"), "poa_global"] = 432.0 * (fault == "stuck")
        bench.silence("meteo", "5 00:00")
    (before,), (after,) = (
        [f for f in bench.findings(until) if f.kind == "sensor_fault"] for until in ("10 23:00", "11 23:00")
    )
    assert before.end is None
    assert at("4 12:00") < after.end <= at("5 00:00")


def test_devices_that_are_gone_have_no_say_in_whether_the_sites_clock_is_wrong():
    bench = Bench(inverters=4, days=12, step="1h", sensor=False)
    for n in (1, 2):
        bench.silence(f"inv-{n}", "2 00:00")
        set_ahead(bench, f"inv-{n + 2}", -120, "10 03:00")
    assert named(f for f in bench.findings("12 23:30") if f.kind != "silent") == [("sensor_fault", "", 0)]


@pytest.mark.parametrize(("days", "end"), [(1, None), (3, 24)])
def test_daily_totals_give_way_to_power_only_when_it_keeps_coming(days, end):
    roofs = Roofs(days=30)
    roofs.kwh[0, 15:] *= 0.8
    times = [day + pd.Timedelta(hours=hour) for day in roofs.dates[24 : 24 + days] for hour in range(11, 15)]
    roofs.weather = [frame_of("inv-1", times, p_ac=np.linspace(2500, 3000, len(times)))]
    assert [told for told in roofs.told() if told[0] == "drop"] == [("drop", "inv-1", 15, end)]


def test_a_daily_count_with_a_bare_date_is_that_dates_energy():
    roofs = Roofs(1, days=4)
    analysis = analyse(roofs.site, roofs.frame("energy_today"), daily_job=False)
    assert energies(analysis) == pytest.approx(list(roofs.kwh[0]), abs=0.01)


def test_yesterdays_count_at_midnight_is_no_bare_date():
    bench = metered("energy_today", days=2)
    rows = bench.rows["inv-1"]
    rows.loc[96, "energy_today"] = rows.loc[95, "energy_today"]
    bench.silence("inv-1", "2 00:01")
    assert sum(energies(bench.analysed("2 23:00"))[1:]) == 0


def test_a_metered_inverter_gets_no_daily_totals_in_the_morning():
    bench, memory = metered(), Memory()
    analyse_day(
        bench.site, at("1 00:00").date(), from_frame(bench.readings), at("1 00:20").timestamp(), memory
    )
    assert memory.table(Totals).states == {}


@pytest.mark.parametrize(("start", "cm", "is_snow"), [("2025-06-01", 12, True), ("2025-01-10", 0, False)])
def test_a_depth_sensor_overrules_the_season_on_why_a_dome_is_dark(start, cm, is_snow):
    times = pd.date_range(start, periods=3 * 24, freq="1h", tz="UTC")
    light = np.maximum(400 * np.cos((times.hour - 12.1) * np.pi / 9), 0) * (abs(times.hour - 12) < 5)
    frame = frame_of("meteo", times, ghi=light * (times < times[24]), snow_depth=float(cm))
    (dark,) = analyse(
        site_of({"id": "meteo", "kind": "weather"}, latitude=47), frame, daily_job=False
    ).findings
    assert dark.evidence["may_be_snow"] == is_snow
