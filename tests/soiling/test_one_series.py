"""The finding, the reports, the daily rows, the losses and the plan all give one figure."""

from datetime import UTC, datetime
from pathlib import Path

import pytest
import yaml

from heliowatch.model.economics import Economics
from heliowatch.model.plant import Plant, Site
from heliowatch.reports.cleaning import CleaningPlan, Zones
from heliowatch.reports.performance import PerformanceReport
from heliowatch.reports.soiling import SiteSoiling
from heliowatch_analytics.batch import analyse
from heliowatch_cli.analysis import summary
from heliowatch_simulator import demo
from heliowatch_simulator.scenario import Scenario
from heliowatch_simulator.simulation import simulate


def desert(days, zones=None, **more):
    run = simulate(Scenario(climate="desert", days=days, interval_s=1800, **more))
    site = run.plant.sites[0].model_dump(exclude_defaults=True)
    devices = [device | {"zone": (zones or {}).get(device["id"])} for device in site["devices"]]
    return Site.model_validate(site | {"devices": devices}), run.readings.copy(), run


def soiling_findings(analysis):
    return [finding for finding in analysis.findings if finding.kind == "soiling"]


def test_uneven_dirt_has_one_figure_and_a_wash_is_advised():
    site, readings, _ = desert(
        30,
        dust_per_day=0,
        inverters=[{"count": 3}],
        soiling_stations=[{"measures_power": True}],
    )
    day = (readings["ts"] - readings["ts"].min()).dt.days
    falling = ["pmp_test", "p_ac", "p_dc", "i_dc"]
    readings[falling] = readings[falling].mul(1 - 0.004 * day, axis=0)
    analysis = analyse(
        site.model_copy(update={"economics": Economics(price_per_kwh=0.1, wash_cost=100)}), readings
    )

    (finding,), soiling = soiling_findings(analysis), analysis.report(SiteSoiling)
    loss_pct = finding.evidence["deficit_pct"]
    assert loss_pct == pytest.approx(11.6, abs=0.7)
    rows = [row for row in analysis.daily if row.date == soiling.as_of and row.soiling_source]
    assert [(row.soiling_source, row.soiling_loss_pct) for row in rows] == [
        ("station_power", pytest.approx(loss_pct, abs=0.01))
    ] * 5
    assert 100 * (1 - soiling.overall.ratio.value) == pytest.approx(loss_pct, abs=0.01)
    assert analysis.report(CleaningPlan).assumptions.loss_pct == pytest.approx(loss_pct, abs=0.01)
    total = analysis.report(PerformanceReport).total
    assert total.lost_kwh["dirt"] == pytest.approx(soiling.overall.lost_kwh, abs=0.1)
    assert finding.loss_kwh == pytest.approx(total.lost_kwh["dirt"], rel=0.02)
    assert [(f.kind, f.status) for f in analysis.findings if f != finding] == [("cleaning_due", "open")]


def test_in_the_demo_each_stations_finding_has_its_rate_and_the_sites_lies_between():
    now = datetime(2026, 12, 24, 22, 30, tzinfo=UTC)
    site = Plant.model_validate(yaml.safe_load(demo.plant_text())).sites[0]
    analysis = analyse(site, simulate(demo.scenario(now)).readings, now, events=demo.events(now))
    soiling = analysis.report(SiteSoiling)
    told = {finding.device: finding.evidence for finding in soiling_findings(analysis)}
    for station, zone in zip(soiling.stations, analysis.report(Zones).zones, strict=True):
        assert told[station.device]["rate_pct_per_day"] == pytest.approx(100 * station.rate_per_day, abs=1e-4)
        assert told[station.device]["deficit_pct"] == pytest.approx(zone.loss_pct, abs=0.01)
    rates = [station.rate_per_day for station in soiling.stations]
    assert soiling.overall.rate_per_day == pytest.approx(sum(rates) / 2, rel=0.01)
    planned = [analysis.report(CleaningPlan).assumptions, *analysis.report(Zones).zones]
    assert [one.rate_pct / 100 for one in planned] == pytest.approx([soiling.overall.rate_per_day, *rates])
    # The last inverter has stopped. Boxes measure before the inverter's own losses.
    for name in ("inv-1", "inv-2", "inv-3", "inv-4"):
        boxes = sum(soiling.of(f"{name}-box-{n}").lost_kwh for n in (1, 2))
        assert 1 < boxes / soiling.of(name).lost_kwh < 1.05
    lost = analysis.report(PerformanceReport).total.lost_kwh["dirt"]
    assert lost == pytest.approx(sum(soiling.of(f"inv-{n}").lost_kwh for n in range(1, 5)), abs=0.5)
    said = summary(Path("results"), [analysis])
    assert f"soiling {lost:,.1f}" in said


ROAD = {"inv-4": "road", "inv-5": "road", "station-1": "road", "station-2": "road"}


@pytest.mark.parametrize(
    ("stations", "devices"),
    [([{}], {"station-1"}), ([{}, {}], {"station-1"}), ([], {"inv-4", "inv-5"})],
    ids=["1", "2", "0"],
)
def test_a_dusty_zone_is_one_finding_with_the_whole_zones_loss(stations, devices):
    site, readings, run = desert(
        40,
        ROAD,
        dust_per_day=0.004,
        inverters=[{"count": 3, "dust_factor": 0}, {"count": 2}],
        soiling_stations=stations,
    )
    (finding,) = analyse(site, readings).findings
    assert finding.kind == "soiling"
    assert finding.device in devices
    assert finding.loss_kwh == pytest.approx(run.truth[0].loss_kwh, rel=0.25)


def test_a_unit_that_is_dirtier_than_its_station_has_its_own_finding_and_series():
    dirt = {"type": "even_dirt", "device": "inv-2", "start": "2024-04-12 00:00"}
    site, readings, run = desert(
        32, dust_per_day=0, inverters=[{"count": 3}], soiling_stations=[{}], faults=[dirt]
    )
    analysis = analyse(site, readings)
    (finding,), soiling = soiling_findings(analysis), analysis.report(SiteSoiling)
    assert finding.device == "inv-2"
    assert soiling.of("inv-2").ratio.value == pytest.approx(run.soiling_ratio["inv-2"].iloc[-1], abs=0.02)
    assert soiling.of("inv-1").ratio == soiling.of("station-1").ratio
    assert finding.loss_kwh <= soiling.of("inv-2").lost_kwh < 1.15 * finding.loss_kwh
