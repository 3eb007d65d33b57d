import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from heliowatch.errors import UserError
from heliowatch_cli.main import app
from tests.manual.pages import blocks, manual
from tests.plan.test_published_values import CASH_FLOWS
from tests.servers.command import Command

NUMBERS = ("--daily-kwh", "100", "--price", "1")
PLANT = "sites:\n- {id: roof, latitude: 37, longitude: -5, timezone: UTC, devices: [%s]}\n"


@pytest.fixture
def plan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def plan(*arguments):
        result = CliRunner().invoke(app, ["plan", *map(str, arguments)], catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout) if "--json" in arguments else result.stdout

    return plan


def test_the_studys_year_from_typed_numbers(plan):
    year = (*NUMBERS, "--wash-cost", 200, "--rain", "12,12,9,9,9,2,2,2,9,9,9,12", "--start", "2016-01-01")
    found = plan(*year, "--json")["plan"]
    assert (found["never"]["lost_money"], found["best"]["lost_money"]) == (1492.74, 1189.67)
    assert (found["best"]["dates"], found["break_even_wash_cost"]) == (["2016-07-16"], 303.08)
    assert plan(*year).startswith("Wash on Saturday 16 July 2016.")
    assert list(Path().iterdir()) == []


def test_without_the_cost_of_a_wash_it_gives_the_break_even_price(plan):
    assert re.search(
        r"A wash pays if it costs less than [\d,]+ EUR.*\n.*--wash-cost", plan(*NUMBERS, "--currency", "EUR")
    )


def test_both_rates_of_return_are_printed(plan):
    said = plan("--cash-flows", ",".join(map(str, CASH_FLOWS)))
    assert said.startswith("NPV 91,546,994 at 10 %, IRRs 25.31 % and -24.89 %.")


def test_a_plant_file_alone_plans_from_its_nameplates(plan):
    Path("plant.yaml").write_text(
        PLANT % "{id: a, kind: inverter, peak_w: 5000}, {id: b, kind: string_box, parent: a, peak_w: 5000}"
    )
    assert plan().startswith("Not enough data")
    found = plan("--yearly", "--price", 0.2, "--wash-cost", 60, "--json")["plan"]
    assert 20 < sum(found["assumptions"]["daily_kwh"]) / 12 < 28
    assert found["best"]["washes"] > 0
    assert [path.name for path in Path().iterdir()] == ["plant.yaml"]


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ((), "needs --daily-kwh and --price"),
        (("--daily-kwh", "2,800", "--price", 1), "--daily-kwh: give one number, or twelve.*thousands"),
        (("--daily-kwh", 5, "--price", "8c"), "--price: '8c' is not a plain number"),
        ((*NUMBERS, "--rain", 120), "--rain: 120 is not between 0 and 100"),
        ((*NUMBERS, "--wash-cost", "nan"), "--wash-cost: it must be a finite number"),
        ((*NUMBERS, "--loss", 100), "--loss: it must be less than 100"),
        ((*NUMBERS, "--loss", 5, "--yearly"), "not both"),
        ((*NUMBERS, "--no-crew", "xmas"), "--no-crew: write a weekday"),
        ((*NUMBERS, "--start", "1/2/2026"), "--start: .* is no date"),
        ((*NUMBERS, "--purchase", 5), "--panels: it is needed too"),
        (("--cash-flows", "-25,000,000 9,000,000"), "could mark thousands"),
        (("--cash-flows", "-25,000,9,000"), "could mark thousands"),
        (("--cash-flows", 5), "give 2 to"),
        (("readings.csv",), "Give --plant"),
    ],
)
def test_a_mistake_gets_one_clear_message(plan, arguments, said):
    with pytest.raises(UserError, match=said):
        plan(*arguments)


def test_help_and_the_routes_load_no_science():
    script = (
        "import sys, heliowatch_api.routes.cleaning; from heliowatch_cli.main import app;"
        "app(['plan', '--help'], standalone_mode=False); print({'numpy', 'pandas'} & sys.modules.keys())"
    )
    printed = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout
    assert "--wash-cost" in printed
    assert printed.endswith("set()\n")


def run_page(address, folder):
    """What each `sh` block prints, by the block."""
    path = f"{Path(sys.executable).parent}:/usr/bin:/bin"
    printed = {}
    for block in blocks("sh", manual(address)):
        if not block.startswith("python -m benchmarks"):
            done = subprocess.run(
                ["sh", "-ec", block],
                cwd=folder,
                env={"PATH": path, "PYTHONUTF8": "1"},
                capture_output=True,
                encoding="utf-8",
                check=False,
            )
            assert done.returncode == 0, done.stderr
            printed[block] = done.stdout
    return printed


def test_the_manual_leads_from_a_month_of_readings_to_a_date_by_files_and_by_the_store(tmp_path):
    printed = run_page("docs/soiling.md#when-to-wash", tmp_path)
    from_files = next(said for block, said in printed.items() if "plan simulation/readings" in block)
    from_store = next(said for block, said in printed.items() if "heliowatch import" in block)
    assert re.search(r"Wash on \w+ \d+ (June|July) 2024", from_files)
    assert re.search(r"1 +road .*\n +2 +field", from_files)
    assert from_store.endswith(from_files)
    after_wash = json.loads(Command(tmp_path)("plan", "--json").stdout)["plan"]
    assert after_wash["assumptions"]["loss_pct"] == 0
    assert after_wash["next_wash"] > "2024-07-15"


def test_the_investment_page_prints_what_it_shows(tmp_path):
    address = "docs/soiling.md#robots-or-your-own-crew"
    printed = "".join(run_page(address, tmp_path).values())
    shown = blocks("text", manual(address))
    assert [block in printed for block in shown] == [True, True]
