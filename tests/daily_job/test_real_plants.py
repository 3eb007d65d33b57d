"""Real plants from their readings to their reports. Each is analysed once for all of these tests."""

from collections import Counter

import numpy as np
import pytest

from benchmarks.scorecard import long
from benchmarks.scorecard.real import load
from heliowatch.model.kinds import KINDS
from heliowatch.model.plant_file import load_plant
from heliowatch.reports.performance import PerformanceReport
from heliowatch.reports.soiling import SiteSoiling
from heliowatch_analytics.batch import analyse
from heliowatch_cli.analysis import analyse_files
from heliowatch_cli.file_options import Flags

PLANTS = ("india-plant", "string-currents", "two-orientations", *long.PLANTS)


def analysis_of(data, name):
    if name in long.PLANTS:
        return long.analysed(data, name)
    plant = load_plant(data / name / "plant.yaml")
    files = [*(data / name).glob("readings.csv.gz")] or sorted((data / name).glob("*.xlsx"))
    (analysis,) = analyse_files(plant, Flags().open(files, plant))
    return analysis


@pytest.mark.parametrize("name", long.PLANTS)
def test_years_raise_at_most_one_alarm_each_besides_the_labelled_stops(real_data, name):
    needless, years, told = long.tally(real_data, name)
    assert len(needless) <= years, needless
    assert all(told.values()), told


def test_close_rows_a_dry_summer_a_sound_inverter_and_a_summer_clock_get_their_causes(real_data):
    assert [fault for row in long.right_causes(real_data, None) for fault in row.faults] == []


def test_a_tenth_lost_beside_a_peer_of_another_size_is_told_from_april_to_october(real_data):
    summer, *_ = long.long_drops(real_data, np.random.default_rng(1), ["bavaria"], rounds=1)
    assert summer.cells["Heliowatch"] == "14/14 (100 %)", summer.faults


def test_the_degradation_rate_is_within_the_interval_that_rdtools_gives(real_data):
    (unit,) = long.analysed(real_data, "nevada").report(PerformanceReport).units
    assert 0.37 < unit.decline.pct_per_year < 0.74


def test_unlike_arrays_are_not_compared_though_the_plant_file_says_nothing_of_them(real_data):
    site, readings = load(real_data / "two-orientations", "Inverter_2023_04.xlsx")
    analysis = analyse(site.model_copy(update={"devices": ()}), readings)
    assert {finding.kind for finding in analysis.findings} == {"outage"}
    assert max(row.expected_kwh or 0 for row in analysis.daily if row.device) < 8 * 44.4


@pytest.mark.parametrize("name", PLANTS)
def test_each_lost_kwh_has_one_cause(real_data, name):
    """The findings, the daily rows, the reports and Grafana's rows add up to the same losses."""
    analysis = analysis_of(real_data, name)
    report, soiling = analysis.report(PerformanceReport), analysis.report(SiteSoiling)
    lost, days = report.total.lost_kwh, len(report.days)

    def near(kwh):
        """Each day's figure is rounded to the Wh."""
        return pytest.approx(kwh, abs=0.001 * days)

    of_findings, in_grafana = Counter(), Counter()
    for finding in analysis.findings:
        of_findings[KINDS[finding.kind].loss] += finding.loss_kwh or 0
    for loss in analysis.losses:
        in_grafana[loss.cause] += loss.kwh
    assert of_findings.pop(None, 0) == 0
    assert {cause: of_findings[cause] for cause in report.findings_kwh} == near(report.findings_kwh)
    assert dict(in_grafana) == near(lost)
    for cause in ("stops", "strings", "shade", "snow"):
        assert lost[cause] == near(of_findings[cause]), cause
    # Light soiling, and a shortfall that is too small to tell, are in no finding.
    for cause in ("dirt", "unexplained"):
        assert lost[cause] + 0.001 * days >= of_findings[cause], cause
    assert lost["dirt"] == pytest.approx(soiling.overall.lost_kwh or 0, abs=0.05 + 0.001 * days)
    assert of_findings.total() <= report.total.missing_kwh + 0.001 * days
