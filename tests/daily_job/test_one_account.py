"""On real plants, the findings, the daily rows, the reports and Grafana's rows add up to the same losses."""

from collections import Counter

import pytest

from heliowatch.model.kinds import KINDS
from heliowatch.model.plant_file import load_plant
from heliowatch.reports.performance import PerformanceReport
from heliowatch.reports.soiling import SiteSoiling
from heliowatch_cli.analysis import analyse_files
from heliowatch_cli.file_options import Flags

LONG = ("bavaria", "close-rows", "colorado", "lone-home", "nevada", "tracker", "vermont")
PLANTS = ("india-plant", "string-currents", "two-orientations", *(f"long-plants/{name}" for name in LONG))


@pytest.mark.parametrize("name", PLANTS)
def test_each_lost_kwh_has_one_cause(real_data, name):
    plant = load_plant(real_data / name / "plant.yaml")
    files = [*(real_data / name).glob("readings.csv.gz")] or sorted((real_data / name).glob("*.xlsx"))
    (analysis,) = analyse_files(plant, Flags().open(files, plant))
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
    for cause in ("stops", "strings", "shade"):
        assert lost[cause] == near(of_findings[cause]), cause
    # Light soiling, and a shortfall that is too small to tell, are in no finding.
    for cause in ("dirt", "unexplained"):
        assert lost[cause] + 0.001 * days >= of_findings[cause], cause
    assert lost["dirt"] == pytest.approx(soiling.overall.lost_kwh or 0, abs=0.05 + 0.001 * days)
    assert of_findings.total() <= report.total.missing_kwh + 0.001 * days
