"""Simulated plants, where the truth is known."""

from collections import Counter
from datetime import timedelta

import numpy as np

from benchmarks.scorecard.methods import METHODS, run_all
from benchmarks.scorecard.plants import FAULTS, random_plant, with_fault
from benchmarks.scorecard.table import Row, share
from heliowatch_simulator.scenario import Scenario
from heliowatch_simulator.simulation import simulate

SLACK = timedelta(hours=2)
FAINT = 0.02
"""A shadow that takes less of its unit's energy in those weeks need not be found, and may be."""


def matches(alarm, truth, site):
    """At the fault, or at the smallest unit around it that is measured; and while it lasted."""
    where = truth.device is None or alarm.device in (truth.device, truth.inverter)
    where |= alarm.device is None and truth.kind == "silent"
    if truth.kind == "sensor_fault" and alarm.kind == "sensor_fault":
        where = alarm.device in (truth.device, *(d.id for d in site.devices))
    same_string = alarm.string is None or truth.string is None or alarm.string == truth.string
    began_in_time = truth.end is None or alarm.start <= truth.end + SLACK
    lasted = alarm.end is None or alarm.end >= truth.start - SLACK
    return where and same_string and began_in_time and lasted and alarm.detected >= truth.start - SLACK


def _is_faint(run, truth):
    own = run.readings[run.readings["device"] == truth.device]
    power = (
        own["p_dc"]
        if own.get("p_dc") is not None and own["p_dc"].notna().any()
        else own["v_dc"] * own["i_dc"]
    )
    strings = run.scenario.inverters[0].strings if truth.string else 1
    return truth.loss_kwh < FAINT * power.sum() * run.scenario.interval_s / 3.6e6 / strings


def each_kind(_, rng, plants=20):
    found, planted, right, raised = ({method: Counter() for method in METHODS} for _ in range(4))
    errors, faults = {kind: [] for kind in FAULTS}, {kind: [] for kind in FAULTS}
    for kind in FAULTS:
        for _ in range(plants):
            run = simulate(with_fault(rng, kind))
            site, label = run.plant.sites[0], f"seed {run.scenario.seed}, {run.scenario.faults[0].type}"
            truths = [truth for truth in run.truth if truth.type != "snowfall"]
            needed = [truth for truth in truths if not (kind == "shading" and _is_faint(run, truth))]
            for method, alarms in run_all(site, run.readings).items():
                ours = method == METHODS[0]
                named = [alarm for alarm in alarms if alarm.kind == kind or not ours]
                claimed = set()
                for truth in truths:
                    hits = [alarm for alarm in named if matches(alarm, truth, site)]
                    # Two ends of a day's shade may be two findings. Otherwise a second is one too many.
                    claimed |= set(hits if kind == "shading" or not ours else hits[:1])
                    if truth in needed:
                        planted[method][kind] += 1
                        found[method][kind] += bool(hits)
                        if ours and not hits:
                            faults[kind].append(f"missed ({label}): {truth.device} {truth.string}")
                        elif ours and truth.loss_kwh > 0 and kind not in ("silent", "sensor_fault"):
                            errors[kind].append(
                                sum(alarm.loss_kwh or 0 for alarm in hits) / truth.loss_kwh - 1
                            )
                            if abs(errors[kind][-1]) > 0.1:
                                faults[kind].append(f"energy {errors[kind][-1]:+.0%} ({label})")
                for alarm in alarms:
                    counted_as = alarm.kind if ours else kind
                    raised[method][counted_as] += 1
                    right[method][counted_as] += alarm in claimed
                    if ours and alarm not in claimed:
                        faults.setdefault(alarm.kind, []).append(f"false ({label}): {alarm.note}")
    rows = []
    for kind in FAULTS:
        row = Row(f"`{kind}`", "recall and precision 95 %; energy within 10 %", {}, faults[kind])
        for m in METHODS:
            row.cells[m] = (
                f"{share(found[m][kind], planted[m][kind])}; {share(right[m][kind], raised[m][kind])}"
            )
        if off := np.abs(errors[kind]).tolist():
            row.cells[METHODS[0]] += (
                f"; energy {share(sum(e <= 0.1 for e in off), len(off))}, median {np.median(off):.0%} off"
            )
        rows.append(row)
    return rows


def sound_years(_, rng, plants=10):
    row = Row("sound plants for a year: warnings per 100 unit-months", "under 1", {})
    told, months = Counter(), 0
    for _ in range(plants):
        plant = random_plant(rng, days=365)
        run = simulate(Scenario.model_validate(plant | {"interval_s": max(plant["interval_s"], 900)}))
        site = run.plant.sites[0]
        months += 12 * sum(device.kind in ("inverter", "string_box") for device in site.devices)
        snow = [truth for truth in run.truth if truth.type == "snowfall"]
        for method, alarms in run_all(site, run.readings).items():
            false = [
                alarm for alarm in alarms if alarm.told and not any(matches(alarm, t, site) for t in snow)
            ]
            told[method] += len(false)
            if method == METHODS[0]:
                row.faults += [f"false (seed {run.scenario.seed}): {alarm.note}" for alarm in false]
    row.cells = {
        method: f"{100 * told[method] / months:.1f} ({told[method]} in {months})" for method in METHODS
    }
    return [row]


CASES = (each_kind, sound_years)
