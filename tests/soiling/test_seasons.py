"""Season, shade, snow and gaps are not soiling, and a build-up that a recovery ends is."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from heliowatch.model.topology import Topology
from heliowatch.reports.cleaning import CleaningPlan
from heliowatch.reports.performance import PerformanceReport
from heliowatch_analytics.daily_job import run
from heliowatch_analytics.findings import as_detected, to_finding
from heliowatch_analytics.soiling.findings import Verdict, with_verdict
from tests.daily_job.histories import INVERTER, at, event, history, making, site
from tests.store.records import finding

DAYS = np.arange(580)
RAIN = 275
WINTER = np.cos(2 * np.pi * (DAYS + 10) / 365.25)
SHADE = 1 - 0.3 * np.clip((WINTER - 0.45) / 0.4, 0, 1)
WRONG_TILT = np.exp(0.12 * WINTER)
PRICED = site(economics={"price_per_kwh": 0.3, "wash_cost": 30, "rain_pct": 1})


def build_up(first, end, depth=0.18):
    return 1 - depth * np.clip((DAYS - first) / (end - first), 0, 1) * (end > DAYS)


SUMMER = build_up(130, RAIN)


def plant(share, days=365, column="sky_index", unseen=(), **keys):
    chance = np.random.default_rng(4)
    noise = lfilter([0.7], [1, -0.7], chance.standard_normal(len(DAYS))) + chance.standard_normal(len(DAYS))
    index = 9000 * share * np.exp(noise * (0.01 if column == "sky_index" else 0.004))
    clouded = chance.random(len(DAYS)) < 0.25
    return history(
        days,
        lambda day: (
            None
            if day in unseen
            else making(42.5 * share[day], **{column: None if clouded[day] else index[day]})
        ),
        **keys,
    )


def told(past, cause="dry_spell"):
    results = run(past)
    assert results.complete
    return results, [to_finding(past.site, one) for one in results.episodes if one.cause == cause]


def engines(kind, cause, first, end, device="inv", **keys):
    times = {"start": at(first, 9), "detected": at(first, 18), "end": at(end, 9), "last_seen": at(end, 8)}
    evidence = {"cause": cause, "deficit_pct": 15.0, "certain": True}
    return finding().model_copy(
        update=times
        | {"site": "north", "device": device, "string": None, "kind": kind, "evidence": evidence}
        | keys
    )


@pytest.mark.parametrize(
    ("column", "season"),
    [("sky_index", WRONG_TILT), ("sky_index", SHADE / WRONG_TILT), ("light_index", SHADE)],
)
def test_the_season_and_winter_shade_are_not_soiling(column, season):
    results, found = told(plant(season, column=column))
    assert found == []
    assert np.nanmin(results.soiling[None].ratio) == 1


def test_the_seasonal_error_of_a_horizontal_sensor_is_not_soiling():
    past = plant(WRONG_TILT, 170, "light_index", of=site([INVERTER, {"id": "sky", "kind": "weather"}]))
    results, _ = told(replace(past, topology=Topology(past.site, {"sky": {"ghi"}, "inv": {"p_ac"}})))
    assert np.nanmin(results.soiling[None].ratio) == 1


@pytest.mark.parametrize(("column", "season"), [("sky_index", SHADE * WRONG_TILT), ("light_index", SHADE)])
def test_a_dry_summer_is_told_once_with_its_loss_and_the_winters_are_clean(column, season):
    results, (found,) = told(plant(season * SUMMER, column=column))
    assert (found.kind, found.severity, found.device) == ("soiling", "warning", "inv")
    assert abs((found.end - at(RAIN)).days) <= 2
    assert found.evidence["deepest_pct"] == pytest.approx(18, abs=4)
    assert found.loss_kwh == pytest.approx(42.5 * (season * (1 - SUMMER)).sum(), rel=0.35)
    assert results.report(PerformanceReport).findings_kwh["dirt"] == pytest.approx(found.loss_kwh, abs=0.01)
    assert np.nanmin(results.soiling[None].ratio[WINTER[:365] > 0.5]) > 0.99


@pytest.mark.parametrize(
    "explanation",
    [
        {"events": [event("repair", RAIN, device="inv")]},
        {"findings": [engines("snow", "snow", RAIN - 6, RAIN, device=None)]},
        {"findings": [engines("underperformance", "drop", 200, RAIN, loss_kwh=None)]},
        {"unseen": range(RAIN - 15, RAIN + 20)},
    ],
)
def test_a_rise_that_something_else_explains_is_no_recovery(explanation):
    assert told(plant(SUMMER, **explanation))[1] == []


def test_a_loss_that_came_at_once_is_no_build_up():
    assert told(plant(np.where((DAYS > 200) & (DAYS < RAIN), 0.82, 1)))[1] == []


def test_with_no_sensor_a_wash_is_advised_only_once_a_recovery_has_been_seen():
    share = WRONG_TILT * SUMMER * build_up(480, 620)
    first_summer, due = told(plant(share, RAIN - 5, of=PRICED), "cleaning_due")
    assert due == []
    assert first_summer.report(CleaningPlan).next_wash is None

    second_summer, due = told(plant(share, len(DAYS), of=PRICED), "cleaning_due")
    assert (due[-1].status, due[-1].severity) == ("open", "warning")
    assert second_summer.report(CleaningPlan).next_wash is not None
    assert [one.end is None for one in second_summer.episodes if one.cause == "dry_spell"] == [False, True]


def test_a_spell_that_the_engine_has_told_is_not_told_again():
    known = engines("soiling", "build_up", 220, RAIN, loss_kwh=250.0)
    results, found = told(plant(SUMMER, findings=[known]))
    assert found == []
    assert results.verdicts[known.id].kwh > 250


def test_what_may_be_the_season_is_info_until_the_series_bears_it_out():
    known = engines("soiling", "build_up", 220, RAIN, loss_kwh=250.0, severity="warning")
    doubted = with_verdict(site(), known, Verdict(None, None))
    assert (doubted.kind, doubted.severity) == ("underperformance", "info")
    assert with_verdict(site(), as_detected(doubted), Verdict(200.0, 12.0)).severity == "warning"
