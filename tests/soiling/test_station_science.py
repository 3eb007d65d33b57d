import numpy as np
import pytest

from heliowatch.pv import soiling_station as station

FROM_NOON = np.arange(-5 * 3600, 5 * 3600 + 1, 300.0)
LIGHT = 1000 * np.cos(FROM_NOON / 3600 * np.pi / 12)
HOURS = FROM_NOON / 3600


def noisy(ratio):
    return ratio + 0.002 * np.random.default_rng(1).standard_normal(len(LIGHT))


def daily(ratios, light=LIGHT):
    return station.daily_ratio(ratios, light, FROM_NOON, 200)


@pytest.mark.parametrize(
    ("dirty", "clean", "light", "by_power", "by_current"),
    [
        ((227.0, 8.62, 47.86), (8.90, 42.37), 1015.88, 0.876, 3.352),
        ((200.6, 7.59, 48.83), (8.23, 47.88), 937.32, 4.621, 7.803),
    ],
)
def test_the_published_traced_curves_give_their_losses(dirty, clean, light, by_power, by_current):
    power, current, temp = dirty
    found = float(station.effective_irradiance(np.array(clean[0]), np.array(clean[1]), 8.7, 0.0004))
    assert found == pytest.approx(light, abs=0.005)
    ratios = (
        station.traced_ratio(current, 8.7, 0.0004, temp, found),
        station.traced_ratio(power, 250, -0.0043, temp, found),
    )
    assert [100 * (1 - ratio) for ratio in ratios] == pytest.approx([by_current, by_power], abs=0.0005)
    assert station.is_uneven(*ratios)


def test_without_a_temperature_there_is_no_correction():
    assert station.effective_irradiance(np.array([4.35]), np.array([np.nan]), 8.7, 0.0004) == pytest.approx(
        [500]
    )


def test_the_calibration_is_the_slope_in_bright_light_whatever_a_bird_does():
    test = np.where(LIGHT > 500, 0.984, 0.7) * LIGHT
    test[60] = 300
    slope = station.calibration(test, LIGHT)
    assert slope == pytest.approx(0.984)
    assert station.soiling_ratio(test, LIGHT, calibration=slope)[61] == pytest.approx(1)
    assert np.isnan(station.calibration(test / 3, LIGHT / 3))


def test_only_the_two_hours_around_noon_count():
    assert daily(np.where(np.abs(HOURS) <= 2, 0.95, 0.92)).ratio == pytest.approx(0.95)


def test_a_dark_day_has_no_ratio():
    assert daily(noisy(0.95), LIGHT / 6) is None


def test_brighter_samples_weigh_more():
    found = station.daily_ratio(
        np.array([0.95, 0.95, 0.96, 0.96]), np.array([900, 900, 300, 300.0]), np.zeros(4), 200
    )
    assert found.ratio == pytest.approx(0.9525)


def test_the_uncertainty_is_the_scatter_of_many_such_days():
    chance = np.random.default_rng(2)
    days = [daily(0.95 + 0.005 * chance.standard_normal(len(LIGHT))) for _ in range(200)]
    assert np.mean([day.uncertainty for day in days]) == pytest.approx(
        np.std([day.ratio for day in days]), rel=0.2
    )


@pytest.mark.parametrize("hours", [(-1, -0.5), (-1.5, 1.2), (-5, 0.5)])
@pytest.mark.parametrize("factor", [0.3, 0.85, 1 / 0.6])
def test_a_shadow_on_either_module_is_left_out(hours, factor):
    shaded = (hours[0] < HOURS) & (hours[1] > HOURS)
    assert daily(noisy(0.95) * np.where(shaded, factor, 1)).ratio == pytest.approx(0.95, abs=0.002)


def test_a_shadow_over_all_of_noon_leaves_no_ratio():
    assert daily(noisy(0.95) * np.where(np.abs(HOURS) < 2.2, 0.4, 1)) is None


@pytest.mark.parametrize("broken", [np.nan, 0.0, 45.0])
def test_a_dead_probe_switches_the_correction_off_for_both(broken):
    sound = 20 + LIGHT / 30
    assert np.isnan(station.paired_temperatures(sound, np.full(len(LIGHT), broken))).all()
    assert not np.isnan(station.paired_temperatures(sound, sound + 3)).any()


def test_a_period_is_weighted_by_insolation():
    assert station.period_ratio(np.array([0.9, 1.0]), np.array([8.0, 2.0])) == pytest.approx(0.92)
