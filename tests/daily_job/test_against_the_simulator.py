from datetime import date, datetime

import pytest

from benchmarks.losses import DC_AC_RATIO, true_losses
from heliowatch.reports.performance import PerformanceReport
from heliowatch_analytics.batch import analyse
from heliowatch_simulator.equipment import Inverter, SoilingStation, WeatherStation
from heliowatch_simulator.faults import BlownFuse, InverterStop
from heliowatch_simulator.scenario import Scenario
from heliowatch_simulator.simulation import simulate

SOUND = Scenario(climate="desert", start=date(2024, 3, 1), days=12, inverters=(Inverter(count=2),))


def report(scenario, keep=lambda readings: readings):
    simulation = simulate(scenario)
    return analyse(simulation.plant.sites[0], keep(simulation.readings)).report(PerformanceReport)


@pytest.fixture(scope="module")
def sound():
    return report(SOUND)


def test_the_losses_are_what_the_faults_really_cost():
    at = datetime.fromisoformat
    scenario = Scenario(
        climate="desert",
        start=date(2024, 3, 1),
        days=24,
        inverters=(Inverter(count=3, strings=6, string_currents=True, dc_ac_ratio=DC_AC_RATIO),),
        soiling_stations=(SoilingStation(),),
        faults=(
            InverterStop(device="inv-1", start=at("2024-03-10 10:00"), end=at("2024-03-12 15:00")),
            BlownFuse(device="inv-2", string=3, start=at("2024-03-14 11:00")),
        ),
    )
    total, truth = report(scenario).total, true_losses(scenario)
    assert {cause: total.lost_kwh[cause] for cause in truth} == pytest.approx(truth, rel=0.3)
    assert total.lost_kwh["stops"] == pytest.approx(truth["stops"], rel=0.05)
    assert abs(total.lost_kwh["unexplained"]) < 0.005 * total.energy_kwh


def test_ghi_alone_gives_nearly_the_ratio_of_a_sensor_in_the_plane(sound):
    flat = report(SOUND.model_copy(update={"weather": WeatherStation(sensors=("ghi", "temp_air"))}))
    # An isotropic sky puts a few percent too little light on a tilted plane.
    assert flat.total.performance_ratio == pytest.approx(sound.total.performance_ratio, abs=0.04)


def test_hours_and_days_that_were_not_logged_are_filled_close_to_what_was_made(sound):
    def with_holes(readings):
        local = readings["ts"].dt.tz_convert(SOUND.tz).dt
        return readings[~((local.day == 4) & local.hour.between(12, 14)) & (local.day != 8)]

    holed = report(SOUND, with_holes)
    assert [day.start.day for day in holed.days if day.filled_days] == [4, 8]
    assert holed.days[3].filled_kwh > 0.25 * holed.days[3].energy_kwh
    assert holed.days[3].energy_kwh == pytest.approx(sound.days[3].energy_kwh, rel=0.05)
    assert holed.days[3].insolation_kwh_m2 == pytest.approx(sound.days[3].insolation_kwh_m2, rel=0.05)
    assert holed.total.energy_kwh == pytest.approx(sound.total.energy_kwh, rel=0.02)
    assert sound.total.filled_days == 0
