"""The estimator on made-up daily indices, which owe nothing to the simulator."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from heliowatch.pv import soiling_estimate, soiling_record
from heliowatch.pv.soiling_estimate import estimate, estimates
from heliowatch.pv.soiling_record import Record
from heliowatch.pv.soiling_smoother import AGEING


def sawtooth(days, cleanings, loss=lambda dry: 0.002 * dry):
    since = np.array([day - max(c for c in (0, *cleanings) if c <= day) for day in range(days)])
    return 1 - loss(since)


def index(truth, seed=0, *, season=0.015, ageing=AGEING, noise=0.005):
    chance, years = np.random.default_rng(seed), np.arange(len(truth)) / 365.25
    weather = lfilter([0.6], [1, -0.8], chance.standard_normal(len(truth)))
    errors = noise * (weather + chance.standard_t(5, len(truth)))
    values = 4200 * truth * np.exp(season * np.sin(2 * np.pi * years + seed) - ageing * years + errors)
    return np.where(chance.random(len(truth)) < 0.1, np.nan, values)


def flags(days, which):
    return np.isin(np.arange(days), which)


def rmse(found, truth):
    return np.sqrt(np.mean((found.ratio - truth) ** 2))


def test_dirt_season_and_ageing_are_told_apart_with_no_log_and_no_gauge():
    cleanings = [70, 150, 260, 330, 420, 500, 610, 700]
    truth = sawtooth(760, cleanings)
    found = estimate(Record.of("irradiance", index(truth, season=0.03, ageing=0.015)))
    assert rmse(found, truth) < 0.01
    assert np.mean((found.low <= truth) & (truth <= found.high)) > 0.9
    assert [spell.day for spell in soiling_estimate.cleanings(found, found.ratio)] == pytest.approx(
        cleanings, abs=2
    )
    assert soiling_estimate.dry_rate(found) == pytest.approx(0.002, rel=0.1)
    assert found.draws.ageing.mean() == pytest.approx(0.015, abs=min(2 * found.draws.ageing.std(), 0.009))


@pytest.mark.parametrize("days", [20, 60, 400])
@pytest.mark.parametrize(
    ("basis", "noise", "season"), [("irradiance", 0.005, 0.02), ("clear_sky", 0.02, 0.06)]
)
def test_a_clean_plant_comes_out_clean(days, basis, noise, season):
    days += 10 * (basis == "clear_sky")
    for seed in range(5):
        values = index(np.ones(days), seed, noise=noise, season=season)
        found = estimate(Record.of(basis, values, washed=flags(days, [15] * (seed % 2))))
        assert not found.soiled
        assert (found.ratio == 1).all()


@pytest.mark.parametrize(
    ("scale", "loss"), [(None, lambda t: 0.002 * t), (0.04, lambda t: 0.04 * np.log1p(t / 8))]
)
def test_a_linear_build_up_is_told_from_a_logarithmic_one(scale, loss):
    washes = [60, 140, 200, 290]
    truth = sawtooth(365, washes, loss)
    found = estimate(Record.of("irradiance", index(truth, noise=0.003), washed=flags(365, washes)))
    assert found.dust.bend == (0 if scale is None else pytest.approx(1 / scale, rel=0.35))
    assert rmse(found, truth) < 0.006


@pytest.mark.parametrize("leaves_a_third_mm", [3, 20])
def test_it_learns_how_well_rain_cleans(leaves_a_third_mm):
    rain, loss = np.zeros(400), np.zeros(400)
    rain[35::40] = [2, 12, 5, 30, 8, 3, 15, 6, 25, 4]
    for day in range(1, 400):
        loss[day] = (loss[day - 1] + 0.002) * np.exp(-rain[day] / leaves_a_third_mm)
    found = estimate(Record.of("irradiance", index(1 - loss), rain_mm=rain))
    assert found.dust.rain_mm == pytest.approx(leaves_a_third_mm, rel=0.35)
    assert np.mean((found.low <= 1 - loss) & (1 - loss <= found.high)) > 0.9


def test_modules_that_were_dirty_from_the_start_are_found_out_by_their_first_wash():
    truth = sawtooth(190, [140])[100:]
    found = estimate(Record.of("irradiance", index(truth), washed=flags(90, [40])))
    assert found.ratio[0] == pytest.approx(0.8, abs=0.02)


@pytest.mark.parametrize("known", [True, False])
def test_a_lost_string_is_not_dirt(known):
    washes = [50, 110, 170, 230]
    truth = sawtooth(280, washes)
    values = index(truth) * np.where(np.arange(280) >= 80, 0.88, 1)
    found = estimate(
        Record.of("irradiance", values, washed=flags(280, washes), stepped=flags(280, [80] * known))
    )
    assert rmse(found, truth) < (0.01 if known else 0.02)


def test_dust_that_falls_in_one_season_only_is_followed():
    days = np.arange(365)
    truth = 1 - 0.003 * np.where((days > 150) & (days < 200), days - 150, 0)
    assert rmse(estimate(Record.of("irradiance", index(truth))), truth) < 0.02


def test_a_dust_storm_that_a_wash_undoes_is_dirt():
    truth = sawtooth(150, [40, 100]) * np.where((np.arange(150) >= 70) & (np.arange(150) < 100), 0.9, 1)
    assert rmse(estimate(Record.of("irradiance", index(truth), washed=flags(150, [40, 100]))), truth) < 0.01


@pytest.mark.parametrize("days", [[30], [30, 31, 32], [58, 59]])
def test_a_few_days_under_snow_are_not_dirt(days):
    assert not estimate(Record.of("irradiance", index(np.where(flags(60, days), 0.6, 1)))).soiled


def test_a_wash_logged_where_nothing_was_washed_is_not_believed():
    truth = sawtooth(120, [40])
    assert rmse(estimate(Record.of("irradiance", index(truth), washed=flags(120, [40, 90]))), truth) < 0.012


@pytest.mark.parametrize("days", [60, 180, 500])
def test_a_hard_winters_high_output_fading_into_summer_is_not_dirt(days):
    season = np.exp(0.2 * np.cos(2 * np.pi * (np.arange(days) + 20) / 365))
    assert not estimate(Record.of("clear_sky", index(season, noise=0.02, season=0))).soiled


def test_a_dry_spell_with_no_cleaning_yet_gives_a_steady_answer_from_day_to_day():
    truth = sawtooth(100, [], lambda dry: 0.0015 * dry)
    values = index(truth, noise=0.003)
    for days in range(30, 100, 4):
        found = estimate(Record.of("irradiance", values[:days], rain_mm=np.zeros(days)))
        assert found.ratio[-1] == pytest.approx(truth[days - 1], abs=0.03)


def test_too_few_days_give_no_estimate():
    assert estimate(Record.of("irradiance", np.ones(13))) is None
    assert estimate(Record.of("irradiance", np.ones(14))) is not None


@settings(max_examples=60)
@given(
    st.sampled_from(["station", "irradiance", "clear_sky"]),
    st.lists(
        st.tuples(
            st.one_of(st.floats(0.5, 1.1), st.sampled_from([1.0, np.nan, 0.0, 1e6])),
            st.sampled_from([0.0, 0.0, np.nan, 0.2, 300.0]),
            st.booleans(),
        ),
        min_size=25,
        max_size=50,
    ),
)
def test_any_record_gives_ordered_finite_ratios_or_none(basis, days):
    values, rain, washed = (np.array(column) for column in zip(*days, strict=True))
    if found := estimate(Record.of(basis, values, rain_mm=rain, washed=washed)):
        assert (
            (found.low >= 0) & (found.low <= found.ratio) & (found.ratio <= found.high) & (found.high <= 1)
        ).all()


SUNS = np.maximum(np.cos(np.linspace(-np.pi, np.pi, 96)), 0)


def test_clouds_that_cross_the_sensor_alone_do_not_move_the_days_index():
    crossed = np.where(flags(96, [38, 39, 45, 52, 56]), 0.6, 1)
    found = soiling_record.against_irradiance(np.array([900 * SUNS] * 2), np.array([SUNS * crossed, SUNS]))
    assert found.value == pytest.approx([900, 900], rel=0.002)
    assert found.error[0] > found.error[1]


def test_without_a_sensor_only_cloudless_stretches_count():
    clouds = np.random.default_rng(0).uniform(0.3, 1.1, 96)
    morning = np.where(np.arange(96) < 46, 1, clouds)
    found = soiling_record.against_clear_sky(900 * SUNS * [morning, clouds], np.array([SUNS, SUNS]))
    assert found.value == pytest.approx([900, np.nan], nan_ok=True)


def test_records_that_are_fitted_side_by_side_come_out_as_each_would_alone():
    rain = 12.0 * flags(60, [25])
    records = [
        Record.of("irradiance", index(sawtooth(60, [25]), 1), rain_mm=rain),
        Record.of("irradiance", index(sawtooth(60, [40]), 2)),
        Record.of("irradiance", index(np.ones(60), 3), rain_mm=rain, washed=flags(60, [10])),
        Record.of("irradiance", index(np.ones(9), 4)),
        Record.of("irradiance", index(np.ones(60), 5), stepped=flags(60, [30])),
        Record.of("clear_sky", index(sawtooth(60, [30], lambda dry: 0.006 * dry), 6)),
        Record.of("clear_sky", index(np.ones(60), 7, season=0.3)),
    ]
    together = dict(estimates(records))
    assert together.pop(3) is None
    assert [together[n].soiled for n in (0, 1, 2, 4)] == [True, True, False, False]
    for n, found in together.items():
        alone = estimate(records[n])
        for name in ("ratio", "low", "high", "clean", "kept"):
            assert getattr(found, name) == pytest.approx(getattr(alone, name), rel=1e-7), (n, name)
