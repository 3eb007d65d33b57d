import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pvlib import pvsystem

from benchmarks.iv_steps import rates, sweep
from heliowatch.curves.analysis import measure, soiling
from heliowatch.curves.file import read_curve
from heliowatch.curves.trace import Trace
from heliowatch.errors import UserError
from heliowatch.model.plant import Device
from heliowatch.pv import temperature_map
from tests.curves.made_up import MODEL, points

STATION = Device(id="s", kind="soiling_station", peak_w=250, isc_stc=8.7, alpha_isc=0.0004, gamma_pmp=-0.0043)
FIRST_GRID = [[44.00, 45.69], [48.81, 48.25], [51.75, 48.69]]
SECOND_GRID = [[38.69, 39.38], [39.00, 41.63], [49.19, 46.31]]


def measured(v, i, **more):
    return measure(Trace(v=list(v), i=list(i), **more))


def test_key_points_are_those_of_the_diode_model():
    curve, true = measured(*points(200)), pvsystem.singlediode(*MODEL)
    for name in ("i_sc", "v_oc", "p_mp", "v_mp", "i_mp"):
        assert getattr(curve, name) == pytest.approx(true[name], rel=0.002)
    assert curve.fill_factor == pytest.approx(true["p_mp"] / true["i_sc"] / true["v_oc"], rel=0.002)
    photocurrent, _, series, shunt, thermal = MODEL
    assert curve.r_shunt == pytest.approx(shunt, rel=0.01)
    assert curve.r_series == pytest.approx(series + thermal / photocurrent, rel=0.05)


def test_noise_does_not_lift_the_maximum_power():
    v, i = points(500)
    noisy = i + 0.05 * np.random.default_rng(1).normal(size=500)
    assert measured(v, noisy).p_mp == pytest.approx(pvsystem.singlediode(*MODEL)["p_mp"], rel=0.003)


def test_a_slope_that_the_tracer_cannot_resolve_is_not_given():
    v, i = points()
    assert measured(v, np.minimum(i, 9.0)).r_shunt is None


@pytest.mark.parametrize(
    "spoil",
    [
        pytest.param(lambda v, i: (v, -i), id="source meter's sign"),
        pytest.param(lambda v, i: (-v, -i), id="swapped leads"),
        pytest.param(lambda v, i: (np.r_[v, v[::-1]], np.r_[i, i[::-1]]), id="there and back"),
        pytest.param(lambda v, i: (v[8:-1], i[8:-1]), id="short of both axes"),
        pytest.param(lambda v, i: (np.r_[v, 47:56], np.r_[i, np.zeros(9)]), id="zeros past open circuit"),
        pytest.param(lambda v, i: (np.r_[v, 47:52], np.r_[i, -2:-12:-2]), id="driven past open circuit"),
        pytest.param(lambda v, i: (v, np.where(np.arange(80) == 30, 11, i)), id="a spike"),
        pytest.param(lambda v, i: (v, np.where(np.arange(80) == 30, 0, i)), id="a dropout"),
        pytest.param(lambda v, i: (v, np.r_[12, i[1:]]), id="inrush"),
        pytest.param(lambda v, i: (v, np.round(i / 0.05) * 0.05), id="coarse converter"),
    ],
)
def test_a_tracers_habits_change_nothing(spoil):
    plain, spoilt = measured(*points()), measured(*spoil(*points()))
    for name in ("i_sc", "v_oc", "p_mp", "steps"):
        assert getattr(spoilt, name) == pytest.approx(getattr(plain, name), rel=0.005)


@pytest.mark.parametrize(("name", "steps"), [("step1", 1), ("step2", 2), ("step3", 3), ("5M_1", 1)])
def test_real_curves_have_their_authors_steps_in_any_order_and_size(real_data, name, steps):
    trace = read_curve((real_data / "iv-curves" / f"IV_{name}.csv").read_bytes())
    v, i = np.array(trace.v), np.array(trace.i)
    order = np.random.default_rng(0).permutation(len(v))
    assert measured(v[order], i[order]) == measure(trace)
    assert measure(trace).steps == measured(20 * v, i / 50).steps == steps


def test_the_real_sound_module_has_its_published_figures(real_data):
    curve = measure(read_curve((real_data / "iv-curves" / "IV_5M_1.csv").read_bytes()))
    assert (curve.i_sc, curve.p_mp) == pytest.approx((9.27, 334.05), abs=0.006)
    # The published 45.78 V is the last point, whose current is already -0.06 A.
    assert curve.v_oc == pytest.approx(45.78, abs=0.03)


@pytest.mark.parametrize(
    ("count", "noise", "least"), [(40, 0.001, 0.95), (100, 0.003, 0.95), (500, 0.005, 0.9)]
)
def test_steps_are_counted_through_noise(count, noise, least):
    smooth, stepped = rates(count, noise, 40)
    assert smooth == 1
    assert stepped >= least


def test_key_points_stand_noise_and_steps():
    rng = np.random.default_rng(2)
    for steps in (1, 2, 3) * 10:
        seed = rng.integers(10**6)
        true, noisy = (measured(*sweep(np.random.default_rng(seed), steps, 200, n)) for n in (0, 0.003))
        assert (noisy.i_sc, noisy.v_oc, noisy.p_mp) == pytest.approx(
            (true.i_sc, true.v_oc, true.p_mp), rel=0.015
        )


@given(st.lists(st.tuples(st.integers(-5, 50), st.integers(-3, 10)), min_size=8, max_size=30))
def test_whatever_is_taken_for_a_curve_can_be_measured(pairs):
    v, i = zip(*pairs, strict=True)
    try:
        trace = Trace.of({"v": sorted(v), "i": sorted(i, reverse=True)})
    except UserError:
        return
    curve = measure(trace)
    assert min(curve.i_sc, curve.v_oc, curve.p_mp) > 0
    assert 0 < curve.fill_factor < np.inf


@pytest.mark.parametrize(
    ("soiled", "clean", "irradiance", "by_power", "by_current"),
    [
        ((227.0, 8.62, 47.86), (8.90, 42.37), 1015.88, 0.876, 3.352),
        ((200.6, 7.59, 48.83), (8.23, 47.88), 937.32, 4.621, 7.803),
    ],
)
def test_the_published_losses_of_traced_curves(soiled, clean, irradiance, by_power, by_current):
    curve = measured(*points())
    dirt = soiling(
        curve.model_copy(update=dict(zip(("p_mp", "i_sc", "temp_module"), soiled, strict=True))),
        curve.model_copy(update=dict(zip(("i_sc", "temp_module"), clean, strict=True))),
        STATION,
    )
    assert dirt.irradiance == pytest.approx(irradiance, abs=0.005)
    losses = (100 * (1 - dirt.by_power), 100 * (1 - dirt.by_current))
    assert losses == pytest.approx((by_power, by_current), abs=0.0006)
    assert dirt.uneven


@pytest.mark.parametrize("device", [None, STATION])
def test_without_temperatures_the_two_curves_are_compared_as_they_are(device):
    v, i = points()
    dirt = soiling(measured(v, 0.9 * i), measured(v, i), device)
    assert (dirt.by_current, dirt.by_power, dirt.uneven) == (pytest.approx(0.9), pytest.approx(0.9), False)


def test_a_warmer_module_is_not_called_dirty():
    v, i = points()
    dirt = soiling(measured(0.96 * v, i, temp_module=35), measured(v, i, temp_module=25), None)
    assert dirt.by_power == pytest.approx(1)


@pytest.mark.parametrize(("cells", "mean"), [(FIRST_GRID, 47.865), (SECOND_GRID, 42.367)])
def test_the_published_grids_have_their_means_and_no_hot_spot(cells, mean):
    assert temperature_map.mean(np.array(cells)) == pytest.approx(mean, abs=0.0005)
    assert temperature_map.excess(np.array([cells])).max() < 3.1
    assert np.nanmax(temperature_map.excess(np.reshape(cells, (1, 1, 6)))) < 3.1


@pytest.mark.parametrize("neighbour", [np.nan, 20.0], ids=["missing", "fallen off"])
def test_a_probe_is_not_hot_for_want_of_a_neighbour(neighbour):
    cells = np.array([SECOND_GRID])
    cells[0, 2, 1] = neighbour
    assert np.nanmax(temperature_map.excess(cells)) < 3.1
