"""The evening's verdict on the whole plant and on its irradiance sensors."""

from dataclasses import dataclass, field

import numpy as np

from heliowatch.pv.arrays import Floats, divide, filled
from heliowatch.pv.robust import median
from heliowatch_analytics.baseline.learned import Baseline, Traces, ones, sensor_baseline
from heliowatch_analytics.baseline.reference import Reference, reference_for
from heliowatch_analytics.baseline.shapes import learn_shapes
from heliowatch_analytics.baseline.sky import Brightest, read_sky
from heliowatch_analytics.baseline.units import Unit, groups, with_traces
from heliowatch_analytics.detectors import references, sensor_drift, shading, soiling
from heliowatch_analytics.detectors.level import judge_level
from heliowatch_analytics.detectors.readings import sensor_fault
from heliowatch_analytics.detectors.sensor_drift import Agreement
from heliowatch_analytics.detectors.soiling import StationLoss
from heliowatch_analytics.detectors.units import (
    judge_alone,
    judge_group,
)
from heliowatch_analytics.episodes import Episodes
from heliowatch_analytics.inputs.day_inputs import DayInputs
from heliowatch_analytics.inputs.weather import Irradiance, Weather
from heliowatch_analytics.memory import Memory, Table
from heliowatch_analytics.stored_names import stored

FACING_SUN = 0.35
"""Under this share of its noon irradiance, a few degrees of aim change a sensor's reading as much as a
shadow.
"""
FACING_SUN_W_M2 = 250
"""The same for a winter's day, whose noon is dim itself."""
UNSHADED_SENSOR = 0.7
"""A sensor that reads this share of its brightest sky is not in a shadow, whatever the plant does."""
LOW_DAYS = 3
"""A site is low after so many days running: frost or a misty morning spoils one or two."""
RECOVERED = 0.02
"""A low site must rise this far above the limit, so that noise cannot reopen the finding."""


@stored("LowDays", "days", relearned=True)
@dataclass
class LowDays:
    days: list[tuple[float, float, float]] = field(default_factory=list)
    """The start, performance ratio and energy [kWh] of each."""


def judge_plant(
    inputs: DayInputs, episodes: Episodes, memory: Memory, weather: Weather, units: dict[str, Unit]
) -> None:
    """Strings first, then what they feed, and last the site: a loss is put down to the smallest part."""
    parts = {id(part) for unit in units.values() for part in unit.parts}
    tops = []
    compared = groups(inputs, units)
    for group in compared:
        reference = reference_for(memory.table(Baseline), weather, group)
        judge_group(inputs, episodes, memory, weather, group, reference)
        tops += [(unit, reference) for unit in group.units if id(unit) not in parts]
    if inputs.is_evening and tops:
        _judge_site(inputs, episodes, memory, weather, tops)
        if weather.unsound:
            _judge_unsound(inputs, episodes, memory, weather, [unit for unit, _ in tops])
        references.revise(inputs, episodes, memory, compared)


def _judge_unsound(
    inputs: DayInputs, episodes: Episodes, memory: Memory, weather: Weather, tops: list[Unit]
) -> None:
    """A sensor that has drifted is out of use, and is still set against the units that it would serve."""
    served: dict[tuple[str, str], list[tuple[Unit, Irradiance, Floats]]] = {}
    for unit in tops:
        if unit.device and unit.baseline.size > 0 and unit.quantity == tops[0].quantity:
            poa = weather.with_unsound.irradiance(unit.device)
            if poa and (key := (poa.sensor.device.id, poa.sensor.field)) in weather.unsound:
                own = weather.with_unsound.usable_suns(unit.device, poa)
                served.setdefault(key, []).append((unit, poa, own))
    for (device, _), members in served.items():
        if not sensor_fault.has_wrong_clock(episodes, device):
            units = [unit for unit, _, _ in members]
            sizes = np.array([[unit.baseline.size] for unit in units])
            suns = np.array([own for _, _, own in members])
            mean_suns = (sizes * suns).sum(axis=0) / sizes.sum()
            _judge_sensor(
                inputs, episodes, memory, members[0][1], _plant(memory, units, sizes, suns), mean_suns
            )


def _judge_site(
    inputs: DayInputs,
    episodes: Episodes,
    memory: Memory,
    weather: Weather,
    tops: list[tuple[Unit, Reference]],
) -> None:
    """tops: the units that feed no other, each with its irradiance."""
    by_sensor: dict[str | None, list[tuple[Unit, Reference]]] = {}
    for unit, reference in tops:
        if unit.baseline.size > 0 and unit.quantity == tops[0][0].quantity:
            by_sensor.setdefault(reference.poa.sensor.device.id if reference.poa else None, []).append(
                (unit, reference)
            )
    largest = max(
        by_sensor.values(), key=lambda members: sum(u.baseline.size for u, _ in members), default=None
    )
    for members in by_sensor.values():
        reference = members[0][1]
        units = [unit for unit, _ in members]
        sizes = np.array([[unit.baseline.size] for unit in units])
        # Not `reference.suns`, which leaves out the sensor's shadow: here is where that is learned.
        served = {id(own): (unit.device, own.poa) for unit, own in members if unit.device}
        each = {group: weather.usable_suns(device, poa) for group, (device, poa) in served.items()}
        suns = np.array([each[id(own)] for _, own in members])
        plant = with_traces(inputs, memory.table(Traces), _plant(memory, units, sizes, suns))
        mean_suns = (sizes * suns).sum(axis=0) / sizes.sum()
        if reference.poa and not sensor_fault.has_wrong_clock(episodes, reference.poa.sensor.device.id):
            _judge_sensor(inputs, episodes, memory, reference.poa, plant, mean_suns)
        if members is largest:
            roughest = min((own for _, own in members), key=lambda own: own.measured)
            unshaded = np.where(np.isnan(reference.suns), np.nan, mean_suns)
            _judge_total(inputs, episodes, memory, plant, Reference(roughest.poa, unshaded))


def _plant(memory: Memory, units: list[Unit], sizes: Floats, suns: Floats) -> Unit:
    """The units as one, with what is already explained given back, scaled up over those that are missing."""
    fair = np.array([unit.fair * (np.nan if unit.unshaded > 0 else unit.explained) for unit in units])
    known = ~np.isnan(fair)
    seen = np.where(known, sizes * filled(suns, 1.0), 0).sum(axis=0)
    whole = (sizes * filled(suns, 1.0)).sum(axis=0)
    output = divide(np.nansum(fair, axis=0) * whole, np.where(seen >= whole / 2, seen, 0))
    rated = float(sizes.sum()) if units[0].quantity == "power" and all(unit.rated for unit in units) else None
    baseline = memory.table(Baseline).of(None, None, "site")
    if abs(baseline.size / sizes.sum() - 1) > 1e-6:
        # Units come and go; what is remembered is for the size at which the site was first seen.
        output, rated = output * baseline.size / sizes.sum(), rated and baseline.size
    watts = (
        ones()
        * sizes.sum()
        / (baseline.size if baseline.size > 0 else sizes.sum())
        * np.fmax.reduce(units[0].watts)
    )
    return Unit(
        None,
        None,
        units[0].quantity,
        baseline,
        output,
        output,
        watts,
        rated,
        parts=units,
        interval=units[0].interval,
    )


def _judge_total(
    inputs: DayInputs, episodes: Episodes, memory: Memory, plant: Unit, reference: Reference
) -> None:
    if np.isnan(plant.baseline.size):
        plant.baseline.size = sum(unit.baseline.size for unit in plant.parts)
    sky = judge_alone(inputs, episodes, memory, plant, reference)
    if sky is None:
        return
    if any(unit.basis == "peers" for unit in plant.parts):
        if reference.measured:
            shading.watch(inputs, episodes, plant, sky)
        judge_level(inputs, episodes, memory, plant, reference)
    elif plant.level:
        plant.baseline.accept(plant.level, inputs.day.noon)
    if reference.poa:
        _judge_performance(
            inputs,
            episodes,
            memory.table(LowDays),
            plant,
            soiling.known_loss(inputs, memory.table(StationLoss)),
        )


def _judge_sensor(
    inputs: DayInputs, episodes: Episodes, memory: Memory, poa: Irradiance, plant: Unit, suns: Floats
) -> None:
    day, sensor = inputs.day, poa.sensor
    key = (sensor.device.id, sensor.field)
    clear = day.clear_sky(sensor.plane)
    plant_sky = read_sky(day, clear, plant.running, memory.table(Brightest).of(*key, "plant"))
    own_sky = read_sky(day, clear, sensor.series.in_slots(), memory.table(Brightest).of(*key))
    facing_sun = clear.total >= max(FACING_SUN * clear.total.max(), FACING_SUN_W_M2)
    reads = divide(suns, np.where(plant_sky.bright & facing_sun, plant.running, np.nan))
    in_the_open = own_sky.clearness >= UNSHADED_SENSOR
    if in_the_open.any():
        reads = np.where(in_the_open & ~np.isnan(reads), np.fmax(reads, median(reads[in_the_open])), reads)
    baseline = sensor_baseline(memory.table(Baseline), sensor.device.id)
    learn_shapes(day, [baseline.shape], reads[None], plant_sky.calm, clear)
    shading.watch(
        inputs,
        episodes,
        Unit(sensor.device, None, "power", baseline, suns, suns, ones()),
        plant_sky,
        "sensor_shadow",
    )
    sensor_drift.judge_sensor(
        inputs,
        episodes,
        memory.table(Agreement),
        poa,
        divide(plant.running, np.where(baseline.shape.shaded, np.nan, suns)),
        plant_sky,
        plant.rated,
    )


def _judge_performance(
    inputs: DayInputs, episodes: Episodes, low_days: Table[LowDays], site: Unit, soiling_loss: float
) -> None:
    """A site that was low from the start. `site.level` is its ratio after heat and known faults."""
    subject, limit = site.subject("site_low"), inputs.thresholds.performance_ratio
    low = low_days.of()
    if site.level is None or site.rated is None:
        return
    ratio = max(site.level.value, site.baseline.usual) / site.rated / (1 - soiling_loss)
    episode = episodes.open.get(subject)
    if ratio >= limit + (RECOVERED if episode else 0) or (
        not episode and site.subject("decline") in episodes.open
    ):
        episodes.close(subject, inputs.day.start)
        low.days = []
        return
    began = float(inputs.day.slots[np.argmax(inputs.day.high_sun)])
    low.days.append((began, ratio, float(site.unclipped_kwh.sum())))
    if episode is None:
        if len(low.days) < LOW_DAYS:
            return
        episode = episodes.begin(subject, "site_low", low.days[0][0], inputs.day.evening)
    episode.charge(sum(kwh * max(limit / low_ratio - 1, 0) for _, low_ratio, kwh in low.days))
    episode.last_seen, episode.depth = inputs.day.evening, max(1 - ratio / limit, 0)
    episode.evidence = {"performance_ratio": ratio, "limit": limit}
    low.days = []
