"""Units are worked out in shared tables, and must come out as each would alone."""

import numpy as np
import pytest

from heliowatch.pv import efficiency
from heliowatch.pv.arrays import padded
from heliowatch_analytics.batch import analyse
from heliowatch_analytics.engine import analyse_day
from heliowatch_analytics.findings import to_finding
from heliowatch_analytics.inputs.day import Day
from heliowatch_analytics.inputs.readings import from_frame
from heliowatch_analytics.inputs.series import Series, Timeline
from heliowatch_analytics.memory import Memory
from tests.analytics.bench import Bench, at, frame_of, site_of

OWN_COLUMNS = ("energy_kwh", "coverage", "temp_cell", "model_error_pct", "light_index", "sky_index")


def test_a_units_indices_do_not_depend_on_unlike_units_beside_it():
    bench = Bench(inverters=4, days=3, step="5min")
    bench.rows["inv-2"] = bench.rows["inv-2"][1::6]
    bench.rows["inv-3"]["temp_module"] = 20 + bench.light / 20
    bench.devices[4]["gamma_pmp"] = -0.002
    bench.silence("inv-1", "2 11:00", "2 13:00")
    together = bench.analysed()
    for name in ("inv-1", "inv-2", "inv-3", "inv-4"):
        # The site's module temperature is that of inv-3, so it stays as a sensor.
        rows = bench.readings.query("device in ('meteo', 'inv-3', @name)")
        alone = analyse(bench.site, rows, daily_job=False)
        for column in OWN_COLUMNS:
            one, other = (
                [getattr(r, column) for r in a.daily if r.device == name] for a in (alone, together)
            )
            assert one == pytest.approx(other), (name, column)
        one, other = ([pce for pce in a.samples if pce.device.id == name][-1] for a in (alone, together))
        assert one.rolling == pytest.approx(other.rolling, nan_ok=True, abs=1e-9)
        assert one.states.tolist() == other.states.tolist()


def test_a_rolling_window_never_reaches_into_the_row_above():
    times = padded([np.arange(6.0) * 120, 720 + np.arange(4.0) * 120])
    power = padded([np.full(6, 50.0), np.full(4, 90.0)])
    rolling = efficiency.rolling_pce(times, power, 100 + 0 * power, np.array([[120.0], [120.0]]))
    nan = np.nan
    assert rolling == pytest.approx(
        np.array([[nan, nan, 50, 50, 50, 50], [nan, nan, 10, 10, nan, nan]]), nan_ok=True
    )


def test_a_sample_holds_for_half_an_interval_into_a_gap():
    day = Day.of(site_of(), at("1 00:00").date())
    series = Series(Timeline(day, day.start + np.array([600, 1200, 6000.0]), 600), np.array([1, 3, 7.0]))
    asked = {299: None, 300: 1, 900: 2, 1500: 3, 1501: None, 5699: None, 5700: 7, 6300: 7, 6301: None}
    found = series.at(day.start + np.array(list(asked), float))
    assert found == pytest.approx(np.array(list(asked.values()), float), nan_ok=True)


def test_rows_of_one_instant_merge_and_the_last_known_value_counts():
    times = [at("1 12:05"), at("1 12:00"), at("1 12:05"), at("1 12:05")]
    frame = frame_of("inv", times, p_ac=[1, 2, 3, np.nan], p_dc=[4, np.nan, np.nan, np.nan], v_dc=np.nan)
    columns = from_frame(frame)["inv"]
    assert columns.times.tolist() == [times[1].timestamp(), times[0].timestamp()]
    assert columns.fields.keys() == {"p_ac", "p_dc"}
    assert columns.fields["p_ac"].tolist() == [2, 3]
    assert columns.fields["p_dc"] == pytest.approx([np.nan, 4], nan_ok=True)


def test_a_memory_that_is_frozen_each_night_ends_as_one_that_never_was():
    bench = Bench(days=7, strings=3)
    bench.scale("inv-2", "p_ac", 0.9, "4 11:00")
    whole, frozen = bench.analysed(), Memory().freeze()
    for day in sorted({row.date for row in whole.daily}):
        memory = Memory.thaw(frozen)
        result = analyse_day(bench.site, day, whole.readings, whole.as_of.timestamp(), memory)
        # What is never asked for must be carried over too.
        frozen = Memory.thaw(memory.freeze()).freeze()
    assert [finding.device for finding in whole.findings] == ["inv-2"]
    assert [to_finding(bench.site, episode) for episode in result.episodes] == whole.findings
