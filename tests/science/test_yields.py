import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from heliowatch.pv import HORIZONTAL, performance, sun
from heliowatch.pv.energy import counter_progress
from heliowatch.pv.performance import lost_strings, r_ratio
from heliowatch.pv.robust import median, quantile
from heliowatch.pv.trend import ramp_start

NAN = np.nan


def test_the_performance_ratio_counts_only_where_power_and_light_are_both_known():
    power, light = np.array([4000, 2000, NAN, 5000]), np.array([1000, 500, 900, NAN])
    assert performance.performance_ratio(power, 5 * light) == pytest.approx(0.8)


def test_over_the_whole_year_the_corrected_ratio_is_the_plain_one():
    light, temp, hours = np.array([400.0, 1000, 700]), np.array([10.0, 60, 35]), np.ones(3)
    power = 0.9 * light * (1 - 0.0045 * (temp - 25))
    mean = performance.mean_cell_temperature(temp, light, hours)
    plain = performance.performance_ratio(power, light)
    assert performance.weather_corrected_ratio(power, light, temp, -0.0045, mean) == pytest.approx(plain)
    summer = performance.weather_corrected_ratio(power[1:2], light[1:2], temp[1:2], -0.0045, mean)
    assert summer == pytest.approx(plain, abs=0.01)


@pytest.mark.parametrize(("thin_film", "expected"), [(False, 55.63), (True, 50.24)])
def test_cell_temperature_follows_the_sandia_model_without_a_probe(thin_film, expected):
    light, probe = np.array([1000.0, 1000]), np.array([NAN, 40])
    found = performance.cell_temperature(light, probe, np.full(2, 25.0), np.full(2, 2.0), thin_film=thin_film)
    assert found == pytest.approx([expected, 43], abs=0.01)


def test_light_on_one_plane_gives_that_on_another():
    path = sun.sun_path(1718964000 + 3600.0 * np.arange(6), 40, 0)
    ghi = np.array([700.0, 300, 900, 850, 150, 600])
    south, east = (sun.poa_from_ghi(ghi, path, plane) for plane in ((30, 180), (30, 90)))
    assert sun.poa_from_ghi(ghi, path, HORIZONTAL) == pytest.approx(ghi)
    assert sun.poa_from_poa(south, path, (30, 180), (30, 90)) == pytest.approx(east, rel=0.01)


def test_r_is_relative_to_the_best_peer_and_six_per_cent_is_one_string_of_17():
    assert r_ratio(np.array([[1.0, 3], [0.94, 2.82], [0.5, 1.5]])) == pytest.approx([1, 0.94, 0.5])
    assert round(lost_strings(0.94, 17)) == 1


def test_a_gap_is_not_a_loss_whoever_has_it():
    table = np.array([[1, NAN, 3, 1], [0.9, 4.5, 2.7, NAN], [0.8, 4, 2.4, 0.8]])
    assert r_ratio(table) == pytest.approx([1, 0.9, 0.8])


def test_a_unit_that_never_reported_with_a_peer_has_no_r():
    assert np.isnan(r_ratio(np.array([[1, NAN], [NAN, 1]]))).all()


@pytest.mark.parametrize(
    ("counts", "produced"),
    [
        ([5_000_000, 0, 0, 5_000_200], 200),
        ([0, 4100, 0, 15], 4115),
        ([5000, 5100, 12, 5300], 300),
        ([5000, 5100, 9_000_000, 5300], 300),
        ([5000, 5100, 5099, 5200], 200),
        ([900, 1000, 0, 300, 700, 1100], 1200),
        ([5000, 5100, 8_000_000, 8_000_100], 200),
    ],
    ids=["drop-out", "restart", "dip", "spike", "rounding", "restart that overtakes", "new meter"],
)
def test_a_counter_gives_what_was_produced(counts, produced):
    progress = counter_progress(3600.0 * np.arange(len(counts)), np.array(counts, dtype=float), most_w=10_000)
    assert progress[-1] == pytest.approx(produced)


@given(st.lists(st.floats(-1e6, 1e6) | st.just(NAN), min_size=1), st.floats(0, 1))
def test_the_quick_quantile_is_numpys(values, share):
    values = np.array([*values, 1.0])
    assert quantile(values, share) == pytest.approx(np.nanquantile(values, share), abs=1e-6)


@pytest.mark.parametrize(
    ("levels", "first"),
    [
        ([1] * 6 + list(np.linspace(0.99, 0.9, 10)), 5),
        ([1] * 8 + [0.9] * 8, None),
        ([1] * 6 + [0.94] * 5 + [0.88] * 5, None),
        ([1] * 9 + [1.03, 1, 0.98, 0.98, 0.83, 0.79, 0.78], None),
        ([1] * 16, None),
    ],
    ids=["dirt", "a fuse", "two fuses", "a step after a wobble", "sound"],
)
def test_only_a_gradual_fall_is_a_ramp(levels, first):
    noisy = np.array(levels) + 0.002 * (-1) ** np.arange(16)
    assert ramp_start(np.arange(16.0), noisy, np.full(16, 0.01)) == first


@pytest.mark.filterwarnings("ignore:All-NaN")
@pytest.mark.parametrize("axis", [0, 1, -1])
def test_medians_along_any_axis_are_numpys(axis):
    chance = np.random.default_rng(0)
    table = np.where(chance.random((8, 3, 20)) < 0.4, np.nan, chance.normal(size=(8, 3, 20)))
    assert median(table, axis) == pytest.approx(np.nanmedian(table, axis), nan_ok=True)
