"""False power and false counts leave the day's energy right, and are named once."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from heliowatch.model.topology import Topology
from heliowatch_analytics.history import History
from heliowatch_analytics.performance.periods import DailyYields
from tests.analytics.bench import Bench, at

METERS = ["energy_total", "energy_today", "energy"]
SIZES = [5000, None]


def metered(meter="energy_total", days=1, step="15min", inverters=1, sensor=False, **listed):
    bench = Bench(inverters, days, step, sensor, **listed)
    for n in range(1, inverters + 1):
        count(bench.rows[f"inv-{n}"], meter, step)
    return bench


def count(rows, meter="energy_total", step="15min"):
    wh = rows["p_ac"].rolling(2).mean().fillna(0) * (pd.Timedelta(step) / pd.Timedelta("1h"))
    day = rows["ts"].dt.tz_convert(at("1 00:00").tz).dt.day
    if meter:
        rows[meter] = {
            "energy_total": 3_000_000 + wh.cumsum(),
            "energy_today": wh.groupby(day).cumsum(),
            "energy": wh.shift(-1).fillna(0),
        }[meter].round()


def hold(bench, fields, start, end=None):
    rows, during = bench.rows["inv-1"], bench.during("inv-1", start, end)
    for name in fields:
        rows.loc[during, name] = 0.0 if name == "energy" else rows.loc[during, name].iloc[0]


def energies(analysis, device="inv-1"):
    return [row.energy_kwh for row in analysis.daily if row.device == device and row.energy_kwh is not None]


@cache
def true_kwh(days):
    return energies(metered(None, days).analysed())


def is_right_and_named(bench, cause, word, days=1):
    analysis = bench.analysed()
    assert energies(analysis) == pytest.approx(true_kwh(days), rel=0.015)
    assert not any(row.at_limit_kwh for row in analysis.daily)
    (finding,) = analysis.findings
    assert (finding.kind, finding.evidence["cause"]) == ("sensor_fault", cause)
    assert word in finding.summary
    return finding


@pytest.mark.parametrize("meter", METERS)
@pytest.mark.parametrize(
    ("step", "peak_w", "start", "end"),
    [("1min", None, "1 00:00", None), ("15min", 5000, "1 11:00", None), ("1h", None, "1 11:00", "1 16:00")],
)
def test_a_frozen_counter_gives_way_to_the_power(meter, step, peak_w, start, end):
    bench = metered(meter, step=step, peak_w=peak_w)
    hold(bench, [meter], start, end)
    is_right_and_named(bench, "counter_froze", "counter")


@pytest.mark.parametrize("full", [1e7, 10 * 2**32])
def test_a_counter_that_rolls_over_is_sound(full):
    bench = metered()
    bench.rows["inv-1"]["energy_total"] = (bench.rows["inv-1"]["energy_total"] - 3_012_345) % full
    analysis = bench.analysed()
    assert analysis.findings == []
    assert energies(analysis) == pytest.approx(true_kwh(1), rel=0.001)


def test_a_counter_in_kwh_gives_way_to_the_power():
    bench = metered()
    bench.scale("inv-1", "energy_total", 0.001, "1 00:00")
    is_right_and_named(bench, "counter_froze", "counter")


def test_a_counter_that_freezes_for_days_and_catches_up_is_one_finding_that_ends():
    bench = metered(days=12, step="30min")
    hold(bench, ["energy_total"], "2 12:00", "4 12:00")
    finding = is_right_and_named(bench, "counter_froze", "counter", days=12)
    assert (finding.start, finding.end) == (at("2 12:00"), at("4 12:00"))


@pytest.mark.parametrize("with_power", [True, False])
@pytest.mark.parametrize("peak_w", SIZES)
@pytest.mark.parametrize(
    ("wh", "start", "end"),
    [
        (4e6, "2 12:00", None),
        (4e6, "2 00:00", None),
        (-20_000, "2 12:00", None),
        (-2.9e6, "2 12:00", None),
        (9e5, "1 12:00", "1 13:00"),
        (-9e5, "2 12:00", "2 15:00"),
    ],
)
def test_a_counter_that_steps_or_returns_adds_nothing(wh, start, end, peak_w, with_power):
    bench = metered(days=2, peak_w=peak_w)
    bench.rows["inv-1"].loc[bench.during("inv-1", start, end), "energy_total"] += wh
    if not with_power:
        del bench.rows["inv-1"]["p_ac"]
    is_right_and_named(bench, "counter_jumped", "counter", days=2)


@pytest.mark.parametrize("meter", ["energy_total", "energy_today"])
@pytest.mark.parametrize("coarse", ["whole kWh", "hourly", "zero at night", "no value at night"])
def test_a_coarse_or_sleeping_counter_is_sound(meter, coarse):
    bench = metered(meter, days=2, step="5min", peak_w=None)
    rows = bench.rows["inv-1"]
    rows[meter] = {
        "whole kWh": rows[meter] // 1000 * 1000,
        "hourly": rows.groupby(rows["ts"].dt.floor("h"))[meter].transform("first"),
        "zero at night": rows[meter].where(rows["p_ac"] > 0, 0),
        "no value at night": rows[meter].where(rows["p_ac"] > 0, 10.0 * 0xFFFFFFFF),
    }[coarse]
    analysis = bench.analysed()
    assert analysis.findings == []
    assert energies(analysis) == pytest.approx(true_kwh(2), abs=1)


@pytest.mark.parametrize("peak_w", SIZES)
@pytest.mark.parametrize(("field", "step"), [("p_ac", "1min"), ("p_ac", "30min"), ("energy", "15min")])
def test_spikes_that_recur_are_one_finding_and_no_capacity(field, step, peak_w):
    bench = metered("energy" if field == "energy" else None, days=3, step=step, peak_w=peak_w)
    if field == "energy":
        del bench.rows["inv-1"]["p_ac"]
    for day in (1, 3):
        bench.rows["inv-1"].loc[bench.during("inv-1", f"{day} 11:00", f"{day} 11:02"), field] = 65_535.0
    is_right_and_named(bench, "power_spike", "spike", days=3)


def test_a_gap_in_the_clouds_is_no_spike():
    bench = metered(None, peak_w=None)
    bench.scale("inv-1", "p_ac", 0.25, "1 00:00", "1 13:00")
    bench.scale("inv-1", "p_ac", 0.25, "1 13:01")
    assert bench.findings() == []


@pytest.mark.parametrize(("meter", "peak_w"), [("energy_total", None), ("energy_today", 5000)])
def test_stale_records_are_bridged_by_the_counter_and_are_no_clipping(meter, peak_w):
    bench = metered(meter, days=3, peak_w=peak_w)
    for day in (1, 3):
        hold(bench, ["p_ac", meter], f"{day} 12:00", f"{day} 18:00")
    is_right_and_named(bench, "stuck", "stale", days=3)


def test_an_inverter_at_its_limit_is_not_stale():
    bench = metered(None)
    bench.rows["inv-1"]["p_ac"] = bench.rows["inv-1"]["p_ac"].clip(upper=3333.0)
    count(bench.rows["inv-1"])
    analysis = bench.analysed()
    assert analysis.findings == []
    assert analysis.daily[0].at_limit_kwh > 10


@pytest.mark.parametrize(
    ("step", "peak_w", "start"),
    [("1min", None, "1 00:00"), ("1h", 5000, "1 00:00"), ("15min", None, "2 13:00")],
)
def test_a_wrong_sign_is_no_outage(step, peak_w, start):
    bench = metered(None, days=3, step=step, peak_w=peak_w)
    bench.scale("inv-1", "p_ac", -1, start)
    is_right_and_named(bench, "wrong_sign", "sign", days=3)


@pytest.mark.parametrize("peak_w", SIZES)
def test_the_draw_of_a_stopped_inverter_is_no_wrong_sign(peak_w):
    bench = metered(None, days=2, inverters=2, peak_w=peak_w)
    stopped = bench.during("inv-1", "2 00:00")
    bench.rows["inv-1"].loc[stopped, "p_ac"] = np.random.default_rng(0).normal(-25, 3, stopped.sum())
    assert [finding.kind for finding in bench.findings()] == ["outage"]


@pytest.mark.parametrize("watts", [0.0, -1800.0])
def test_a_hybrid_is_judged_on_its_dc_side_and_its_stop_is_still_seen(watts):
    bench = metered(None, days=3)
    rows = bench.rows["inv-1"]
    rows["p_dc"] = rows["p_ac"] / 0.97
    rows.loc[bench.during("inv-1", "2 10:00", "2 14:00"), "p_ac"] = watts
    rows.loc[bench.during("inv-1", "2 22:00", "3 03:00"), "p_ac"] = 700.0
    bench.scale("inv-1", ["p_ac", "p_dc"], 0, "3 12:00", "3 15:00")
    count(rows)
    analysis = bench.analysed()
    assert energies(analysis)[:2] == pytest.approx(true_kwh(2), rel=0.01)
    assert [(f.kind, f.start) for f in analysis.findings] == [("outage", at("3 12:00"))]


def test_an_inverter_that_uses_up_the_light_of_a_dull_dawn_is_no_hybrid():
    bench = metered(None, days=2, step="1h", peak_w=None)
    bench.scale("inv-1", "p_ac", 0.1, "1 00:00", "2 00:00")
    rows = bench.rows["inv-1"]
    rows["p_dc"] = rows["p_ac"]
    rows["p_ac"] = (0.98 * rows["p_dc"] - 50).clip(lower=0)
    sent = rows["p_ac"].groupby(np.arange(48) // 24).sum() / 1000
    assert energies(bench.analysed()) == pytest.approx(list(sent))


@pytest.mark.parametrize("meter", [None, "energy_total", "energy_today"])
@pytest.mark.parametrize("records", [1, 6])
def test_daytime_records_that_are_stamped_at_night_are_left_out(meter, records):
    bench = metered(meter, days=2)
    rows = bench.rows["inv-1"]
    late = rows[bench.during("inv-1", "1 13:00")].head(records).copy()
    late["ts"] = at("2 02:05").tz_convert("UTC") + pd.to_timedelta(range(records), "s")
    bench.rows["inv-1"] = pd.concat([rows, late])
    is_right_and_named(bench, "wrong_time", "wrong time", days=2)


def test_a_burst_of_buffered_records_is_put_back_into_its_gap():
    bench = metered(None)
    held = bench.during("inv-1", "1 10:00", "1 15:01")
    stamps = at("1 15:00").tz_convert("UTC") + pd.to_timedelta(range(held.sum()), "s")
    bench.rows["inv-1"].loc[held, "ts"] = stamps
    is_right_and_named(bench, "wrong_time", "wrong time")


def filled(bench, analysis):
    history = History(Topology(bench.site), analysis.daily[-1].date, analysis.daily)
    return DailyYields.of(history, bench.site.device("inv-1"))


@pytest.mark.parametrize(
    ("inverters", "sensor", "basis"), [(2, False, "peers"), (1, True, "light"), (1, False, "season")]
)
@pytest.mark.parametrize(("start", "end"), [("3 12:00", "7 11:00"), ("3 10:00", "3 17:00")])
def test_a_counter_that_stood_through_a_silence_is_a_stop(inverters, sensor, basis, start, end):
    bench = metered(None, days=8, step="30min", inverters=inverters, sensor=sensor)
    rows, dead = bench.rows["inv-1"], bench.during("inv-1", start, end)
    count(rows, step="30min")
    after = bench.during("inv-1", end)
    lost_wh = rows["energy_total"][after].iloc[0] - rows["energy_total"][~dead & ~after].iloc[-1]
    rows.loc[after, "energy_total"] -= lost_wh
    bench.silence("inv-1", start, end)
    analysis = bench.analysed()
    (stop,) = (finding for finding in analysis.findings if finding.kind != "silent")
    assert (stop.kind, stop.evidence["cause"], stop.end) == ("outage", "counter_stood", at(end))
    assert (stop.severity, stop.evidence["compared_with"]) == ("critical", basis)
    assert stop.loss_kwh == pytest.approx(lost_wh / 1000, rel=0.05)
    assert filled(bench, analysis).energy.sum() == pytest.approx(np.ptp(rows["energy_total"][~dead]) / 1000)


def test_a_gap_is_filled_with_what_the_counter_rose_by():
    bench = metered(None, days=9, step="30min")
    bench.scale("inv-1", "p_ac", 0.4, "3 12:00", "7 11:00")
    count(bench.rows["inv-1"], step="30min")
    bench.silence("inv-1", "3 12:00", "7 11:00")
    analysis = bench.analysed()
    assert {finding.kind for finding in analysis.findings} == {"silent"}
    days = filled(bench, analysis)
    assert days.energy.sum() == pytest.approx(np.ptp(bench.rows["inv-1"]["energy_total"]) / 1000)
    assert days.filled[3:6] == pytest.approx(0.4 * days.energy[0], rel=0.15)
