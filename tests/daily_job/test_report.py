import math
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from heliowatch.model.finding import Finding
from heliowatch.pv.gap_filling import fill_days, fill_hours
from heliowatch_analytics import account
from heliowatch_api.production import totals
from tests.daily_job.histories import INVERTER, at, event, history, making, report, row, site


def test_a_months_ratio_is_of_its_sums_and_not_the_mean_of_its_days():
    dull = {"energy_kwh": 5.0, "performance_ratio": 0.5, "reference_kwh": 10.0, "insolation_kwh_m2": 1.0}
    found = report(history(32, lambda day: dull if day == 0 else {}))
    january, february = found.months
    assert january.performance_ratio == pytest.approx((5 + 30 * 42.5) / (10 + 30 * 50), abs=1e-4)
    assert (january.final_yield, january.reference_yield) == (pytest.approx(128), pytest.approx(151))
    assert (february.start, february.end, february.energy_kwh) == (date(2022, 2, 1), date(2022, 2, 1), 42.5)
    assert len(found.days) == 32
    assert found.years == [found.total]


def test_the_weather_correction_takes_out_the_season_and_leaves_the_year_as_it_is():
    def seasons(day):
        temp = 35 - 20 * math.cos(2 * math.pi * day / 365)
        return making(42.5 * (1 - 0.004 * (temp - 25)), temp_cell=temp)

    found = report(history(400, seasons))
    assert np.ptp([month.performance_ratio for month in found.months]) > 0.12
    assert np.ptp([month.weather_corrected_ratio for month in found.months]) < 0.01
    year, begun = found.years
    assert year.weather_corrected_ratio == year.performance_ratio == pytest.approx(0.816)
    assert begun.weather_corrected_ratio == pytest.approx(0.816, abs=0.005)
    assert begun.performance_ratio > 0.87


def test_each_loss_goes_to_its_cause_and_they_add_up_in_energy_and_money():
    days = {
        10: making(30.0, stops_kwh=12.5),
        11: making(38.5, strings_kwh=3.0, shade_kwh=1.0),
        12: making(40.5, clipped_kwh=2.0),
        13: making(42.5 * 0.9, temp_cell=50.0),
        14: making(42.5 * 0.96),
        35: making(36.5),
    }
    ratios = np.where(np.arange(40) == 14, 0.96, 1.0)
    priced = site(economics={"price_per_kwh": [0.1, 0.3, *[0] * 10]})
    found = report(history(40, lambda day: days.get(day, {}), priced), ratios)
    known = {"stops": 12.5, "strings": 3, "shade": 1, "clipping": 2, "heat": 5, "dirt": 1.7, "ageing": 0}
    known["snow"] = 0
    assert found.total.lost_kwh == pytest.approx(known | {"unexplained": 6, "conversion": 0.15 * (2000 - 5)})
    assert found.total.lost_money["unexplained"] == pytest.approx(6 * 0.3)
    assert found.total.lost_money["stops"] == pytest.approx(12.5 * 0.1)
    for period in (found.total, *found.months, *found.days):
        assert period.missing_kwh == pytest.approx(sum(period.lost_kwh.values()))
        assert period.missing_kwh == pytest.approx(10 * period.reference_yield - period.energy_kwh, abs=0.01)
        assert period.missing_money == pytest.approx(sum(period.lost_money.values()))


def test_dirt_costs_nothing_while_the_inverter_is_at_its_limit():
    past = history(1, lambda _: making(36.0, clipped_kwh=2.0, at_limit_kwh=16.0))
    lost = report(past, 0.9).total.lost_kwh
    assert (lost["dirt"], lost["clipping"]) == pytest.approx((20 / 0.9 - 20, 18 / 0.9 - 16), abs=0.001)


def test_a_plant_that_was_always_poor_does_not_get_that_called_conversion():
    lost = report(history(10, lambda _: making(30.0))).total.lost_kwh
    assert (lost["conversion"], lost["unexplained"]) == (pytest.approx(90), pytest.approx(110))


def test_a_backdated_charge_goes_back_to_the_days_that_lost_it():
    def days(day):
        return making(40.0, strings_kwh={5: 0, 6: 0, 7: 7.5}.get(day, 2.5)) if 5 <= day < 10 else {}

    fuse = Finding(
        **dict.fromkeys(("id", "summary"), "f"),
        **{"site": "north", "device": "inv", "string": 2, "kind": "string_loss", "severity": "info"},
        **{"start": at(5), "detected": at(7, 18), "end": at(10), "last_seen": at(10), "status": "closed"},
        **{"loss_kwh": 12.5, "evidence": {}, "revision": 1},
    )
    found = report(history(20, days, findings=[fuse]))
    assert [day.lost_kwh["strings"] for day in found.days[4:11]] == pytest.approx([0, *[2.5] * 5, 0])
    assert all(day.lost_kwh["unexplained"] == pytest.approx(0, abs=0.01) for day in found.days)


def test_with_no_light_sensor_there_is_no_ratio_but_what_is_known_is_counted():
    dark = dict.fromkeys(("performance_ratio", "reference_kwh", "insolation_kwh_m2", "temp_cell"))
    found = report(history(3, lambda day: dark | {"stops_kwh": 4.0 * day}))
    assert (found.total.performance_ratio, found.total.final_yield) == (None, pytest.approx(12.75))
    assert found.total.missing_kwh == found.total.lost_kwh["stops"] == 12
    assert any("no irradiance" in note for note in found.notes)


def test_gaps_are_filled_and_marked_but_stay_out_of_the_ratio_and_the_losses():
    short = {"energy_kwh": 34.0, "reference_kwh": 40.0, "gap_kwh": 8.5}
    found = report(history(20, lambda day: {5: None, 9: short}.get(day, {})))
    assert [(d.start.day, d.filled_kwh) for d in found.days if d.filled_days] == [(6, 42.5), (10, 8.5)]
    assert (found.days[5].performance_ratio, found.days[5].missing_kwh) == (None, 0)
    total = found.total
    assert (total.energy_kwh, total.filled_kwh, total.filled_kwh_m2) == (20 * 42.5, 51, 5)
    assert (total.filled_days, total.missing_days, total.performance_ratio) == (2, 0, 0.85)


NO_LIGHT = dict.fromkeys(("performance_ratio", "reference_kwh", "insolation_kwh_m2", "gap_kwh_m2"))


def test_a_dead_sensors_days_get_the_light_that_the_output_implies_but_for_a_stop():
    def days(day):
        made = {"energy_kwh": 8.5, "stops_kwh": 8.5} if day == 40 else {"energy_kwh": 17.0}
        return NO_LIGHT | made if 20 <= day < 70 else {}

    found = report(history(80, days))
    assert [day.insolation_kwh_m2 for day in found.days[20:70]] == pytest.approx([2] * 50)
    assert (found.total.insolation_kwh_m2, found.total.filled_kwh_m2) == (250, 100)
    january = found.months[0]
    assert january.final_yield / january.reference_yield == pytest.approx(january.performance_ratio)
    assert any("the plant's own output" in note for note in found.notes)


def test_insolation_that_cannot_cover_the_days_of_the_energy_is_withheld():
    found = report(history(150, lambda day: NO_LIGHT if day >= 20 else {}))
    assert [month.reference_yield for month in found.months] == [155, 140, 155, 150, None]
    total = found.total
    assert (total.insolation_kwh_m2, total.filled_kwh_m2, total.performance_ratio) == (None, 0, 0.85)
    assert any("left empty" in note for note in found.notes)


def test_a_gap_with_nothing_near_it_is_left_missing():
    found = report(history(80, lambda day: None if 10 <= day < 70 else {}))
    assert found.days[40].energy_kwh is None
    assert found.total.missing_days == 60 - found.total.filled_days > 30


def test_a_day_is_filled_from_its_eight_nearest_and_a_month_from_other_years():
    months = np.array([at(day).month for day in range(730)])
    values = 100.0 * months
    values[15], values[[11, 19]], values[[10, 20]] = np.nan, 180, 900
    values[365 + 90 : 365 + 181] = np.nan
    filled = fill_days(values, months)
    assert filled[15] == pytest.approx(120)
    assert filled[365 + 135] == 500


def test_an_hour_is_filled_along_the_suns_course():
    clear = np.sin(np.linspace(0, np.pi, 49))
    values = 0.6 * clear
    values[16:33] = np.nan
    assert fill_hours(values, clear, 4) == pytest.approx(0.6 * clear)


def test_technologies_stand_side_by_side_each_with_its_own_heat():
    devices = [INVERTER | {"id": kind, "technology": kind} for kind in ("mono", "thin_film")]
    rows = [
        row(day, name, **making(42.5 * (1 + gamma * (temp - 25)), temp_cell=temp))
        for day, temp in enumerate((25.0, 65.0))
        for name, gamma in ((None, -0.003), ("mono", -0.0045), ("thin_film", -0.002))
    ]
    mono, thin = report(replace(history(2, of=site(devices)), daily=rows)).technologies
    assert (mono.technology, mono.total.performance_ratio) == ("mono", pytest.approx(0.85 * 0.91, abs=1e-4))
    assert (thin.devices, thin.total.performance_ratio) == (
        ["thin_film"],
        pytest.approx(0.85 * 0.96, abs=1e-4),
    )


@pytest.mark.parametrize("rate", [0.0, 0.012])
def test_two_years_give_the_degradation_rate_through_seasons_dirt_and_noise(rate):
    days = np.arange(730)
    dirt = 1 - 0.0002 * (days % 140) * (days > 365)
    aged = (1 - rate) ** (days / 365)
    index = aged * dirt * (1 + 0.04 * np.sin(days / 58.1)) * np.random.default_rng(1).normal(1, 0.01, 730)
    past = history(730, lambda day: making(42.5 * aged[day] * dirt[day], light_index=index[day]))
    found = report(past, dirt)
    assert found.decline.low <= 100 * rate <= found.decline.high < found.decline.low + 0.6
    assert found.total.lost_kwh["ageing"] == pytest.approx(42.5 * (1 - aged).sum(), abs=60)


def test_with_too_little_it_says_how_much_it_needs():
    decline = report(history(700)).decline
    assert decline.pct_per_year is None
    assert "30 more days" in decline.not_enough_data
    assert "one whole day" in report(history(3, lambda _: None)).not_enough_data


def test_a_repair_shows_what_it_changed():
    past = history(
        20, lambda day: making(35.0) if day <= 10 else {}, events=[event("repair", 10, device="inv")]
    )
    (repair,) = report(past).repairs
    assert (repair.ratio_before, repair.ratio_after) == (0.7, 0.85)


def test_what_a_finding_gives_back_for_another_cause_comes_off_the_days_that_had_it():
    past = history(9, lambda day: {"weak_kwh": {1: 4.0, 5: 2.5, 6: 2.5, 7: -5.0}.get(day, 0.0)})
    assert account.charges(past, "weak_kwh").tolist() == [0, 4, *[0] * 7]


def test_findings_never_cost_more_than_their_cause_though_the_nameplate_is_too_low():
    found = report(history(10, lambda day: making(46.0, weak_kwh=6.0) if day < 5 else making(52.0)))
    assert found.findings_kwh["unexplained"] == found.total.lost_kwh["unexplained"] == pytest.approx(30)
    assert any("Check peak_w" in note for note in found.notes)


def test_the_pages_week_has_the_reports_ratio():
    past = history(7, lambda day: making(30.0 + day, reference_kwh=40.0 + 3 * day))
    week = totals([row for row in past.daily if row.device is None])
    assert week.performance_ratio == pytest.approx(report(past).total.performance_ratio, abs=5e-5)
