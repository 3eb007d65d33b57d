"""The figures of the two studies, as they follow from their own inputs."""

import numpy as np
import pandas as pd
import pvlib
import pytest

from heliowatch.pv.cleaning_plan import RepeatingYear
from heliowatch.pv.investment import irr, npv, payback_years
from heliowatch.pv.soiling_loss import SoilingModel, settled_loss

DAYS = pd.date_range("2016-01-01", "2016-12-31")
RAIN = np.array([12, 12, 9, 9, 9, 2, 2, 2, 9, 9, 9, 12])[DAYS.month - 1] / 100
SOILING = SoilingModel(0.0026)
CASH_FLOWS = [
    *(-25_000_000, -10_200_000, -365_819_349, 528_677_685, -374_219_349, 526_277_685),
    *(-376_619_349, 526_277_685, -376_619_349, 526_277_685, -376_619_349),
]


def test_rain_on_29_days_holds_the_loss_at_3_021_percent():
    assert 100 * settled_loss(SOILING, np.full(366, 29 / 366)) == pytest.approx(3.021, abs=5e-4)


def test_never_washed_the_loss_peaks_on_31_august():
    loss = settled_loss(SOILING, RAIN)
    assert 100 * loss.max() == pytest.approx(11.164, abs=5e-4)
    assert f"{DAYS[loss.argmax()]:%d %B}" == "31 August"


def test_the_printed_losses_follow_from_a_slightly_higher_rate():
    assert 100 * settled_loss(SoilingModel(0.00268), np.full(366, 29 / 366))[0] == pytest.approx(
        3.1, abs=0.02
    )
    assert 100 * settled_loss(SoilingModel(0.00268), RAIN).max() == pytest.approx(11.49, abs=0.02)


def test_one_wash_is_best_on_16_july():
    plans = RepeatingYear(SOILING, RAIN, np.full(366, 100.0)).by_count()
    never, once = next(plans), next(plans)
    assert never.lost == pytest.approx(1492.74, abs=0.005)
    assert once.lost == pytest.approx(1189.67, abs=0.005)
    assert f"{DAYS[once.days[0]]:%d %B}" == "16 July"


@pytest.mark.parametrize("tilt", [20, 30])
def test_a_clear_year_in_southern_spain_saves_about_what_the_study_did(tilt):
    place = pvlib.location.Location(37.4, -5.6)
    hours = pd.date_range("2016-01-01", periods=366 * 24, freq="h", tz="UTC")
    sun, sky = place.get_solarposition(hours), place.get_clearsky(hours)
    light = pvlib.irradiance.get_total_irradiance(
        tilt, 180, sun.zenith, sun.azimuth, sky.dni, sky.ghi, sky.dhi
    )
    plans = RepeatingYear(SOILING, RAIN, light.poa_global.to_numpy().reshape(366, 24).sum(axis=1)).by_count()
    never, once = next(plans), next(plans)
    assert "07-12" <= f"{DAYS[once.days[0]]:%m-%d}" <= "07-16"
    assert 21 <= round(100 * (1 - once.lost / never.lost)) <= 23


def test_the_cleaning_programme_has_its_npv_at_both_rates():
    assert npv(CASH_FLOWS, 0.10) == pytest.approx(91_546_994, abs=1)
    assert npv(CASH_FLOWS, 0.06) == pytest.approx(129_943_921, abs=1)


def test_the_cleaning_programme_has_two_rates_of_return():
    assert irr(CASH_FLOWS) == pytest.approx([0.2531, -0.2489], abs=5e-5)


@pytest.mark.parametrize(
    ("flows", "rates", "payback"),
    [
        ([-100, 110], [0.1], 1),
        ([0, -100, 0, 121, 0], [0.1], 3),
        ([-100, 50], [-0.5], None),
        ([-100, 200, -100], [0.0], 1),
        ([-100, 150, -100], [], None),
        ([100, 100], [], 0),
        ([0, 0], [], 0),
    ],
)
def test_rates_of_return_and_payback_of_plain_flows(flows, rates, payback):
    assert irr(flows) == pytest.approx(rates, abs=1e-6)
    assert payback_years(flows) == payback
