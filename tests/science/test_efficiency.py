import numpy as np
import pytest

from heliowatch.pv import clean_model, efficiency
from heliowatch.pv.clean_model import CleanModel


def array(*values):
    return np.array(values, dtype=float)


def states(changes, step=120, times=None, irradiance=800, air_warmer=False):
    times = np.arange(len(changes)) * step if times is None else times
    same = np.ones(len(changes))
    found = efficiency.pce_states(
        array(*times), array(*changes), same * irradiance, same * air_warmer > 0, step
    )
    return efficiency.STATES[found].tolist()


def test_the_published_pairs_of_efficiencies_give_their_pce():
    modelled = array(14.79, 15.49, 15.61, 14.99, 16.28, 16.03)
    real = array(14.04, 15.11, 9.43, 6.36, 1.05, 32.37)
    expected = [5.07, 2.45, 39.59, 57.57, 93.55, -101.93]
    assert efficiency.pce(real, modelled) == pytest.approx(expected, abs=0.005)


def test_the_papers_panel_has_its_datasheet_efficiency_at_its_nameplate():
    assert efficiency.efficiency(array(298.764), array(1000), 1.93) == pytest.approx([15.48])


@pytest.mark.parametrize(
    ("module", "air", "humidity", "second_term"),
    [
        (45, 25, 35, 0.62),
        (45, 25, 0, 4.34),
        (45, 25, np.nan, 0.434),
        (np.nan, 25, 50, 0.31),
        (np.nan, np.nan, 50, 0),
    ],
)
def test_the_empirical_model_copes_with_dry_air_and_missing_sensors(module, air, humidity, second_term):
    power = efficiency.empirical_power(
        array(1000), array(module), array(air), array(humidity), 0.46, 0.9, 0.31
    )
    assert power == pytest.approx([230.546 + second_term], abs=0.001)


def test_the_limits_of_the_states_belong_where_the_method_puts_them():
    assert states([-15.01, -15, 20, 20.01, 80, 80.01]) == [
        *("pyranometer_shaded", "clean", "clean"),
        *("partial_shade", "partial_shade", "total_shade"),
    ]
    assert states([3, -40], air_warmer=True) == ["rain", "pyranometer_shaded"]
    assert states([90], irradiance=49) == ["low_light"]


@pytest.mark.parametrize(("step", "first_dust"), [(10, 120), (60, 20), (120, 10), (900, 2)])
def test_dust_is_twenty_minutes_of_partial_shade_at_any_sampling(step, first_dust):
    assert states([30] * 130, step).index("dust") + 1 == first_dust


def test_a_gap_breaks_the_run_towards_dust():
    times = [120 * n for n in (*range(6), *range(9, 19))]
    assert states([30] * 16, times=times).index("dust") == 15


def test_rolling_pce_is_of_summed_power_and_needs_three_samples():
    power, modelled = array(50, 100, 180, *[200] * 9), array(100, *[200] * 11)
    rolling = efficiency.rolling_pce(np.arange(12.0) * 120, power, modelled, 120)
    assert np.isnan(rolling[:2]).all()
    assert rolling[2] == pytest.approx(100 * (1 - 330 / 500))
    assert rolling[11] == pytest.approx(1.0)  # Ten samples: the first two have left the window.


def test_rolling_pce_of_a_slow_feed_reaches_back_for_three_samples_but_not_across_a_gap():
    times = array(0, 900, 1800, 9000)
    rolling = efficiency.rolling_pce(times, array(70, 100, 100, 100), np.full(4, 100.0), 900)
    assert rolling[2] == pytest.approx(10)
    assert np.isnan(rolling[3])


LIGHT = np.linspace(150, 1000, 30)


def true_power(irradiance, temp):
    return 0.27 * irradiance * (irradiance / 1000) ** 0.04 * np.exp(-0.0045 * (temp - 25))


def learn_days(model, factors):
    rng = np.random.default_rng(1)
    for factor in factors:
        temp = 15 + 0.03 * LIGHT + rng.normal(0, 4, len(LIGHT))
        clean_model.learn([model], factor * true_power(LIGHT, temp)[None], LIGHT[None], temp[None])
    light, temp = array(300, 900), array(25, 55)
    return clean_model.power([model], light[None], temp[None])[0] / true_power(light, temp)


def test_the_clean_model_starts_from_the_nameplate_and_learns_the_units_own():
    model = CleanModel(peak_w=300)
    assert clean_model.power([model], array(500)[None], array(50)[None])[0] == pytest.approx([135])
    assert learn_days(model, [1] * 10) == pytest.approx([1, 1], abs=0.01)


@pytest.mark.parametrize("later", [[0.7] * 60, np.linspace(1, 0.8, 100)], ids=["a fault", "slow soiling"])
def test_the_clean_model_does_not_learn_a_loss(later):
    assert learn_days(CleanModel(), [*[1] * 10, *later]) == pytest.approx([1, 1], abs=0.01)
