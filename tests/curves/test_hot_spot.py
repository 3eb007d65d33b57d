from datetime import timedelta
from functools import cache

import numpy as np
import pandas as pd
import pytest

from heliowatch_analytics.batch import analyse
from heliowatch_simulator.scenario import Scenario
from heliowatch_simulator.simulation import simulate

PROBES = [f"temp_module_{n}" for n in range(1, 7)]
HOT = {"type": "hot_spot", "device": "panel-1", "start": "2024-04-02T11:00"}


def run(*faults, climate="dry", days=6):
    panel = {"probe_grid": (3, 2)}
    return simulate(
        Scenario(climate=climate, days=days, inverters=[], weather=None, panels=[panel], faults=faults)
    )


sound = cache(run)


def hot_spots(simulation, frame=None, **device):
    site = simulation.plant.sites[0]
    site = site.model_copy(update={"devices": (site.devices[0].model_copy(update=device),)})
    findings = analyse(site, simulation.readings if frame is None else frame).findings
    return [finding for finding in findings if finding.kind == "hot_spot"]


def local(simulation, text):
    return pd.Timestamp(text, tz=simulation.scenario.tz)


@pytest.mark.parametrize("columns", [2, None])
@pytest.mark.parametrize("probe", [1, 6])
def test_a_hot_probe_is_one_finding_through_nights_and_clouds(probe, columns):
    simulation = run(HOT | {"probe": probe})
    [finding] = hot_spots(simulation, probe_columns=columns)
    assert (finding.status, finding.severity, finding.evidence["probe"]) == ("open", "warning", probe)
    frame = simulation.readings
    sunny = frame["ts"][(frame["ts"] >= simulation.truth[0].start) & (frame["poa_global"] > 600)]
    assert simulation.truth[0].start <= finding.start < finding.detected <= sunny.iloc[3]
    assert finding.summary.startswith(f"Probe {probe} ")
    assert (f"(row {(probe + 1) // 2}, column {2 - probe % 2})" in finding.summary) == bool(columns)


@pytest.mark.parametrize("dropped", [[], ["poa_global"]], ids=["with a pyranometer", "without"])
def test_it_ends_when_it_is_mended(dropped):
    simulation = run(HOT | {"end": "2024-04-04T12:00"})
    [finding] = hot_spots(simulation, simulation.readings.drop(columns=dropped))
    assert abs(finding.end - simulation.truth[0].end) <= timedelta(minutes=30)


def test_a_steep_gradient_is_none():
    frame = sound().readings.copy()
    frame[PROBES] += np.outer(frame["poa_global"] / 1000, [0, 0, 0, 0, 15, 15])
    assert hot_spots(sound(), frame) == []


@pytest.mark.parametrize("since", ["2024-04-01", "2024-04-03 11:00"])
@pytest.mark.parametrize(
    "spoil", [lambda t: t + 20, lambda t: t - 20, lambda t: 70], ids=["up", "down", "stuck"]
)
def test_a_probe_that_is_off_at_night_too_is_none(since, spoil):
    frame = sound().readings.copy()
    wrong = frame["ts"] >= local(sound(), since)
    frame.loc[wrong, "temp_module_5"] = spoil(frame.loc[wrong, "temp_module_5"])
    assert hot_spots(sound(), frame) == []


def test_an_offset_does_not_hide_one():
    simulation = run(HOT)
    frame = simulation.readings.assign(temp_module_1=lambda frame: frame["temp_module_1"] - 20)
    assert [finding.evidence["probe"] for finding in hot_spots(simulation, frame)] == [1]


@pytest.mark.parametrize("every", [2, 5])
def test_bad_readings_are_none_however_many(every):
    frame = sound().readings.copy()
    frame.loc[(frame.index % every == 0) & (frame["poa_global"] > 100), "temp_module_3"] = 110
    assert hot_spots(sound(), frame) == []
