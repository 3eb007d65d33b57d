"""Simulated plants, where the truth is known."""

import math
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field, fields
from datetime import timedelta

import numpy as np

from benchmarks.scorecard.methods import METHODS, run_all
from benchmarks.scorecard.plants import (
    FALSE_READINGS,
    FAULTS,
    in_winter,
    random_plant,
    with_false_readings,
    with_fault,
)
from benchmarks.scorecard.table import Row, share
from heliowatch_simulator.scenario import Scenario
from heliowatch_simulator.simulation import simulate

PLANTS, LONG_PLANTS = 100, 10
"""For each kind of fault, and at most for each row of months on end."""
BATCH = 20
PROCESSES = 2
MONTH_DAYS = 30.4
DAY = timedelta(days=1)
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


def _in_parallel(score, scenarios):
    with ProcessPoolExecutor(PROCESSES) as pool:
        return list(pool.map(score, scenarios))


@dataclass
class Tally:
    """Counts by method and row. errors: of the energy, and faults: lines for people, both by row."""

    planted: Counter = field(default_factory=Counter)
    found: Counter = field(default_factory=Counter)
    raised: Counter = field(default_factory=Counter)
    right: Counter = field(default_factory=Counter)
    errors: list[tuple[str, float]] = field(default_factory=list)
    faults: list[tuple[str, str]] = field(default_factory=list)

    def __add__(self, other):
        return Tally(*(getattr(self, part.name) + getattr(other, part.name) for part in fields(self)))

    def row(self, name, target):
        row = Row(f"`{name}`", target, {}, [line for of, line in self.faults if of == name])
        for method in METHODS:
            key = method, name
            row.cells[method] = (
                f"{share(self.found[key], self.planted[key])}; {share(self.right[key], self.raised[key])}"
            )
        if off := [abs(error) for of, error in self.errors if of == name]:
            row.cells[METHODS[0]] += (
                f"; energy {share(sum(e <= 0.1 for e in off), len(off))}, median {np.median(off):.0%} off"
            )
        return row


def _score(case):
    """A false finding counts against its own kind's row, or that of the false reading that caused it."""
    name, scenario = case
    kind, run, tally = name if name in FAULTS else "sensor_fault", simulate(scenario), Tally()
    site, label = run.plant.sites[0], f"seed {scenario.seed}, {scenario.faults[0].type}"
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
                tally.planted[method, name] += 1
                tally.found[method, name] += bool(hits)
                if ours and not hits:
                    tally.faults.append((name, f"missed ({label}): {truth.device} {truth.string}"))
                elif ours and truth.loss_kwh > 0 and kind not in ("silent", "sensor_fault"):
                    error = sum(alarm.loss_kwh or 0 for alarm in hits) / truth.loss_kwh - 1
                    tally.errors.append((name, error))
                    if abs(error) > 0.1:
                        tally.faults.append((name, f"energy {error:+.0%} ({label})"))
        for alarm in alarms:
            counted_as = alarm.kind if ours and name in FAULTS else name
            tally.raised[method, counted_as] += 1
            tally.right[method, counted_as] += alarm in claimed
            if ours and alarm not in claimed:
                tally.faults.append((counted_as, f"false ({label}): {alarm.note}"))
    return tally


def draw(rng, make, names, plants):
    """So many scenarios for each name, drawn in batches so that more leave the first as they were."""
    return [
        (name, scenario)
        for first in range(0, plants, BATCH)
        for name in names
        for scenario in [make(rng, name) for _ in range(BATCH)][: plants - first]
    ]


def each_kind(_, rng, plants=PLANTS):
    tally = sum(_in_parallel(_score, draw(rng, with_fault, FAULTS, plants)), Tally())
    return [tally.row(kind, "recall and precision 95 %; energy within 10 %") for kind in FAULTS]


def false_readings(_, rng, plants=PLANTS):
    """They are all of the kind `sensor_fault`, and share its number of plants."""
    cases = draw(rng, with_false_readings, FALSE_READINGS, math.ceil(plants / len(FALSE_READINGS)))
    tally = sum(_in_parallel(_score, cases), Tally())
    return [tally.row(name, "named once, as a `sensor_fault`; nothing else") for name in FALSE_READINGS]


def _sound(scenario):
    """Its months of units, its snowfalls, and each method's alarms."""
    run = simulate(scenario)
    site = run.plant.sites[0]
    units = sum(device.kind in ("inverter", "string_box") for device in site.devices)
    snow = [truth for truth in run.truth if truth.type == "snowfall"]
    return units * round(scenario.days / MONTH_DAYS), snow, run_all(site, run.readings)


def _warnings(case, scenarios, results):
    row, months = Row(case, "under 1", {}), sum(months for months, _, _ in results)
    for method in METHODS:
        false = [
            f"false (seed {scenario.seed}): {alarm.note}"
            for scenario, (*_, alarms) in zip(scenarios, results, strict=True)
            for alarm in alarms[method]
            if alarm.told
        ]
        row.cells[method] = f"{100 * len(false) / months:.1f} ({len(false)} in {months})"
        if method == METHODS[0]:
            row.faults = false
    return row


def sound_years(_, rng, plants=LONG_PLANTS):
    drawn = (random_plant(rng, days=365) for _ in range(min(plants, LONG_PLANTS)))
    scenarios = [Scenario.model_validate(one | {"interval_s": max(one["interval_s"], 900)}) for one in drawn]
    case = "sound plants for a year: warnings per 100 unit-months"
    return [_warnings(case, scenarios, _in_parallel(_sound, scenarios))]


def snowy_winters(_, rng, plants=LONG_PLANTS):
    scenarios = [in_winter(rng) for _ in range(min(plants, LONG_PLANTS))]
    results = _in_parallel(_sound, scenarios)
    told = Row("snow that lies for two days or more", "told as `snow`, and at no other time", {})
    found = lasting = right = raised = 0
    for scenario, (_, falls, alarms) in zip(scenarios, results, strict=True):
        snow = [alarm for alarm in alarms[METHODS[0]] if alarm.kind == "snow"]
        raised += len(snow)
        right += sum(any(_overlap(alarm, fall) for fall in falls) for alarm in snow)
        for fall in (fall for fall in falls if fall.end is None or fall.end - fall.start >= 2 * DAY):
            hit = any(_overlap(alarm, fall) for alarm in snow)
            found, lasting = found + hit, lasting + 1
            if not hit:
                told.faults.append(f"missed (seed {scenario.seed}): from {fall.start:%Y-%m-%d}")
    told.cells[METHODS[0]] = f"{share(found, lasting)}; {share(right, raised)}"
    case = "sound plants in a snowy winter with storms: warnings per 100 unit-months"
    return [_warnings(case, scenarios, results), told]


def _overlap(alarm, truth):
    return (truth.end is None or alarm.start <= truth.end) and (alarm.end is None or alarm.end >= truth.start)


CASES = (each_kind, sound_years, false_readings, snowy_winters)
