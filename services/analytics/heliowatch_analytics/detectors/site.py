"""The evening's verdict on the whole plant and on its irradiance sensors."""

import numpy as np

from heliowatch.pv.arrays import Floats, divide, filled
from heliowatch.pv.robust import median
from heliowatch_analytics.baseline.learned import Baseline, Unit, ones, sensor_baseline
from heliowatch_analytics.baseline.shapes import learn_shapes
from heliowatch_analytics.baseline.sky import Brightest, read_sky
from heliowatch_analytics.baseline.units import with_traces
from heliowatch_analytics.detectors import sensor_drift, sensor_fault, shading, soiling
from heliowatch_analytics.detectors.units import Reference, judge_alone, judge_level
from heliowatch_analytics.inputs.day_inputs import Today
from heliowatch_analytics.inputs.weather import Irradiance, Weather

FACING_SUN = 0.35
"""Under this share of its noon light, a few degrees of aim change a sensor's reading as much as a shadow."""
UNSHADED_SENSOR = 0.7
"""A sensor that reads this share of its brightest sky is not in a shadow, whatever the plant does."""


def judge_site(today: Today, weather: Weather, tops: list[tuple[Unit, Reference]]) -> None:
    """tops: the units that feed no other, each with its light."""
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
        groups = {id(own): (unit.device, own.poa) for unit, own in members if unit.device}
        each = {group: weather.usable_suns(device, poa) for group, (device, poa) in groups.items()}
        suns = np.array([each[id(own)] for _, own in members])
        plant = with_traces(today, _plant(today, units, sizes, suns))
        mean_suns = (sizes * suns).sum(axis=0) / sizes.sum()
        if reference.poa and not sensor_fault.has_wrong_clock(today, reference.poa.sensor.device.id):
            _judge_sensor(today, reference.poa, plant, mean_suns)
        if members is largest:
            trusted = not reference.poa or sensor_drift.is_trusted(today, reference.poa.sensor)
            roughest = min((own for _, own in members), key=lambda own: own.measured)
            unshaded = np.where(np.isnan(reference.suns), np.nan, mean_suns)
            _judge_plant(today, plant, Reference(roughest.poa, unshaded, trusted))


def _plant(today: Today, units: list[Unit], sizes: Floats, suns: Floats) -> Unit:
    """The units as one, with what is already explained given back, scaled up over those that are missing."""
    fair = np.array([unit.fair * unit.explained for unit in units])
    known = ~np.isnan(fair)
    seen = np.where(known, sizes * filled(suns, 1.0), 0).sum(axis=0)
    whole = (sizes * filled(suns, 1.0)).sum(axis=0)
    output = divide(np.nansum(fair, axis=0) * whole, np.where(seen >= whole / 2, seen, 0))
    rated = float(sizes.sum()) if units[0].quantity == "power" and all(unit.rated for unit in units) else None
    baseline = today.memory.of(Baseline, None, None, "site")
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


def _judge_plant(today: Today, plant: Unit, reference: Reference) -> None:
    if np.isnan(plant.baseline.size):
        plant.baseline.size = sum(unit.baseline.size for unit in plant.parts)
    sky = judge_alone(today, plant, reference)
    if sky is None:
        return
    if any(unit.basis == "peers" for unit in plant.parts):
        if reference.measured:
            shading.watch(today, plant, sky)
        judge_level(today, plant, reference)
    elif plant.level:
        plant.baseline.accept(plant.level)
    if reference.poa:
        sensor_drift.judge_performance(today, plant, soiling.known_loss(today))


def _judge_sensor(today: Today, poa: Irradiance, plant: Unit, suns: Floats) -> None:
    day, sensor = today.day, poa.sensor
    key = (sensor.device.id, sensor.field)
    clear = day.clear_sky(sensor.plane)
    plant_sky = read_sky(day, clear, plant.running, today.memory.of(Brightest, *key, "plant"))
    own_sky = read_sky(day, clear, sensor.series.in_slots(), today.memory.of(Brightest, *key))
    facing_sun = clear.total >= max(FACING_SUN * clear.total.max(), 250)
    reads = divide(suns, np.where(plant_sky.bright & facing_sun, plant.running, np.nan))
    in_the_open = own_sky.clearness >= UNSHADED_SENSOR
    if in_the_open.any():
        reads = np.where(in_the_open & ~np.isnan(reads), np.fmax(reads, median(reads[in_the_open])), reads)
    baseline = sensor_baseline(today.memory, sensor.device.id)
    learn_shapes(day, [baseline.shape], reads[None], plant_sky.calm, clear)
    shading.watch(
        today, Unit(sensor.device, None, "power", baseline, suns, suns, ones()), plant_sky, "sensor_shadow"
    )
    sensor_drift.judge_sensor(
        today,
        poa,
        divide(plant.running, np.where(baseline.shape.shaded, np.nan, suns)),
        plant_sky,
        plant.rated,
    )
