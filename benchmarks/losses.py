"""The performance report's losses and rate of decline, against what the simulator knows.

    python -m benchmarks.losses

The truth of a cause is what the plant would have made more without it, all else the same. Clipping and
ageing are those of the clean plant, as in the report.
"""

from collections.abc import Iterator
from datetime import date, datetime

import pandas as pd

from heliowatch.reports.performance import PerformanceReport
from heliowatch_analytics.batch import analyse
from heliowatch_simulator.equipment import Inverter, SoilingStation, WeatherStation
from heliowatch_simulator.faults import BlownFuse, InverterStop, TreeShadow
from heliowatch_simulator.scenario import Scenario, Wash
from heliowatch_simulator.simulation import simulate

CAUSE_OF = {"inverter_stop": "stops", "blown_fuse": "strings", "tree_shadow": "shade", "dust": "dirt"}
DC_AC_RATIO = 1.45


def _at(text: str) -> datetime:
    return datetime.fromisoformat(text)


def half_year(**changes: object) -> Scenario:
    return Scenario(
        start=date(2024, 3, 1),
        days=180,
        inverters=(Inverter(count=4, strings=8, string_currents=True, dc_ac_ratio=DC_AC_RATIO),),
        washes=(Wash(at=_at("2024-06-15 06:00")),),
        faults=(
            InverterStop(device="inv-1", start=_at("2024-04-10 10:00"), end=_at("2024-04-16 15:00")),
            BlownFuse(device="inv-2", string=3, start=_at("2024-05-02 11:00"), end=_at("2024-07-01 09:00")),
            TreeShadow(device="inv-3", string=1, azimuth=110),
        ),
    ).model_copy(update=changes)


def scenarios() -> Iterator[tuple[str, Scenario]]:
    yield "dry, with a station", half_year(seed=1, soiling_stations=(SoilingStation(),))
    yield "dry", half_year(seed=2)
    yield "temperate", half_year(seed=3, climate="temperate")
    yield "dry, GHI only", half_year(seed=4, weather=WeatherStation(sensors=("ghi", "temp_air")))
    yield "dry, no sensor", half_year(seed=5, weather=None)
    for seed, climate, ageing in ((6, "dry", 0.01), (7, "temperate", 0.005), (8, "desert", 0.0)):
        long = {"days": 800, "interval_s": 1800, "inverters": (Inverter(count=2),), "faults": ()}
        yield f"{climate}, 800 days", half_year(seed=seed, climate=climate, ageing_per_year=ageing, **long)


def _kwh(scenario: Scenario, **changes: object) -> "pd.Series[float]":
    """Of each inverter's each reading."""
    readings = simulate(scenario.model_copy(update=changes)).readings
    return readings["p_ac"].clip(lower=0) * scenario.interval_s / 3.6e6


def true_losses(scenario: Scenario) -> dict[str, float]:
    losses = {CAUSE_OF[truth.type]: truth.loss_kwh for truth in simulate(scenario).truth}
    clean = _kwh(scenario, dust_per_day=0)
    if scenario.inverters[0].dc_ac_ratio == DC_AC_RATIO:
        larger = tuple(inverter.model_copy(update={"dc_ac_ratio": 0.9}) for inverter in scenario.inverters)
        # Only at the limit: in dimmer light a larger inverter differs by its efficiency.
        more = (_kwh(scenario, dust_per_day=0, inverters=larger) - clean)[clean > 0.97 * clean.max()]
        losses["clipping"] = float(more.sum())
    else:
        losses["ageing"] = float((_kwh(scenario, dust_per_day=0, ageing_per_year=0) - clean).sum())
    return losses


def true_decline_pct(scenario: Scenario) -> float:
    """Each inverter ages at a pace of its own, around the scenario's."""
    aged, young = (
        simulate(scenario.model_copy(update={"ageing_per_year": rate}))
        .readings_of(range(355, 376))["p_ac"]
        .sum()
        for rate in (scenario.ageing_per_year, 0)
    )
    return float(100 * (1 - aged / young))


def main() -> None:
    for name, scenario in scenarios():
        simulation = simulate(scenario)
        report = analyse(simulation.plant.sites[0], simulation.readings).report(PerformanceReport)
        assert report
        assert report.total
        assert report.decline
        lost = {str(cause): kwh for cause, kwh in report.total.lost_kwh.items()}
        print(f"{name}: {report.total.energy_kwh:,.0f} kWh made, {lost['unexplained']:,.0f} unexplained")
        for cause, truth in true_losses(scenario).items():
            print(f"  {cause:<9}{lost[cause]:>9,.0f} reported{truth:>9,.0f} true", flush=True)
        if (rate := report.decline).pct_per_year is not None:
            true = true_decline_pct(scenario)
            print(f"  decline {rate.pct_per_year:.2f} ({rate.low:.2f} to {rate.high:.2f}), true {true:.2f} %")


if __name__ == "__main__":
    main()
