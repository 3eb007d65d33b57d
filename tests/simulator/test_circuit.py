import numpy as np
import pytest
from pvlib import pvsystem

from heliowatch_simulator import circuit

ONE = np.ones(1)


def string(*parts, temp=25.0):
    return circuit.string_curve([(n * ONE, poa * ONE) for n, poa in parts], temp * ONE, 0 * ONE)


def working_point(curve, modules, share=1.0):
    v = circuit.Mppt([(curve, ONE)], modules).voltage(share * ONE)
    return v[0], v[0] * curve.current(v[:, None])[0, 0]


def test_the_module_gives_its_datasheet_values():
    curve = string((1, 1000))
    zero = np.zeros((1, 1))
    assert working_point(curve, 1)[1] == pytest.approx(circuit.MODULE_W, rel=0.005)
    assert curve.current(zero)[0, 0] == pytest.approx(circuit.MODULE_ISC_A, rel=0.002)
    assert curve.voltage(zero)[0, 0] == pytest.approx(circuit.MODULE_VOC_V, rel=0.002)


@pytest.mark.parametrize("poa", [20, 200, 700, 1300])
@pytest.mark.parametrize("temp", [-20, 25, 75])
def test_the_quick_solution_agrees_with_the_exact_one(poa, temp):
    exact = pvsystem.singlediode(*pvsystem.calcparams_desoto(poa, temp, **circuit._DIODE_MODEL))
    voltage, power = working_point(string((18, poa), temp=temp), 18)
    assert power == pytest.approx(18 * exact["p_mp"], rel=0.002)
    assert voltage == pytest.approx(18 * exact["v_mp"], rel=0.005)


def test_diodes_carry_the_current_round_a_few_dark_modules():
    voltage, power = working_point(string((16, 1000), (2, 100)), 18)
    lit_voltage, lit_power = working_point(string((16, 1000)), 16)
    assert voltage == pytest.approx(lit_voltage - 6 * 0.5, rel=0.005)
    assert power == pytest.approx(lit_power, rel=0.01)


def test_a_mostly_dim_string_works_at_its_dim_current_and_a_raised_voltage():
    voltage, power = working_point(string((4, 1000), (14, 300)), 18)
    assert power / voltage == pytest.approx(0.3 * circuit.MODULE_ISC_A, rel=0.06)
    assert voltage > working_point(string((18, 1000)), 18)[0]


def test_power_is_shed_by_raising_the_voltage():
    curve = string((18, 1000))
    best_voltage, most = working_point(curve, 18)
    voltage, power = working_point(curve, 18, share=0.7)
    assert power == pytest.approx(0.7 * most, rel=0.01)
    assert voltage > best_voltage
