"""The evening's verdict on the whole plant and on its irradiance sensors."""

import numpy as np

from heliowatch.pv.arrays import Floats, divide, filled
from heliowatch.pv.robust import median
from heliowatch_analytics.comparison.shapes import learn_shapes
from heliowatch_analytics.comparison.sky import Brightest, read_sky
from heliowatch_analytics.comparison.unit import Past, Unit, ones, sensor_past
from heliowatch_analytics.comparison.units import with_traces
from heliowatch_analytics.detectors import shadows, station, whole_site, wrong_clock
from heliowatch_analytics.judging.level import judge_alone, judge_level
from heliowatch_analytics.judging.lighting import Lighting
from heliowatch_analytics.observed.light import Light, Weather
from heliowatch_analytics.today import Today

FACING_SUN = 0.35
"""Under this share of its noon light, a few degrees of aim change a sensor's reading as much as a shadow."""
UNSHADED_SENSOR = 0.7
"""A sensor that reads this share of its brightest sky is not in a shadow, whatever the plant does."""


def judge_site(today: Today, weather: Weather, tops: list[tuple[Unit, Lighting]]) -> None:
    """tops: the units that feed no other, each with its light."""
    by_sensor: dict[str | None, list[tuple[Unit, Lighting]]] = {}
    for unit, lit in tops:
        if unit.past.size > 0 and unit.quantity == tops[0][0].quantity:
            by_sensor.setdefault(lit.light.sensor.device.id if lit.light else None, []).append((unit, lit))
    largest = max(by_sensor.values(), key=lambda members: sum(u.past.size for u, _ in members), default=None)
    for members in by_sensor.values():
        lit = members[0][1]
        units = [unit for unit, _ in members]
        sizes = np.array([[unit.past.size] for unit in units])
        # Not `lit.suns`, which leaves out the sensor's shadow: here is where that is learned.
        groups = {id(own): (unit.device, own.light) for unit, own in members if unit.device}
        each = {group: weather.usable_suns(device, light) for group, (device, light) in groups.items()}
        suns = np.array([each[id(own)] for _, own in members])
        plant = with_traces(today, _plant(today, units, sizes, suns))
        mean_suns = (sizes * suns).sum(axis=0) / sizes.sum()
        if lit.light and not wrong_clock.is_wrong(today, lit.light.sensor.device.id):
            _judge_sensor(today, lit.light, plant, mean_suns)
        if members is largest:
            trusted = not lit.light or whole_site.is_trusted(today, lit.light.sensor)
            roughest = min((own for _, own in members), key=lambda own: own.measured)
            unshaded = np.where(np.isnan(lit.suns), np.nan, mean_suns)
            _judge_plant(today, plant, Lighting(roughest.light, unshaded, trusted))


def _plant(today: Today, units: list[Unit], sizes: Floats, suns: Floats) -> Unit:
    """The units as one, with what is already explained given back, scaled up over those that are missing."""
    fair = np.array([unit.fair * unit.explained for unit in units])
    known = ~np.isnan(fair)
    seen = np.where(known, sizes * filled(suns, 1.0), 0).sum(axis=0)
    whole = (sizes * filled(suns, 1.0)).sum(axis=0)
    output = divide(np.nansum(fair, axis=0) * whole, np.where(seen >= whole / 2, seen, 0))
    rated = float(sizes.sum()) if units[0].quantity == "power" and all(unit.rated for unit in units) else None
    past = today.memory.of(Past, None, None, "site")
    if abs(past.size / sizes.sum() - 1) > 1e-6:
        # Units come and go; what is remembered is for the size at which the site was first seen.
        output, rated = output * past.size / sizes.sum(), rated and past.size
    watts = (
        ones() * sizes.sum() / (past.size if past.size > 0 else sizes.sum()) * np.fmax.reduce(units[0].watts)
    )
    return Unit(
        None,
        None,
        units[0].quantity,
        past,
        output,
        output,
        watts,
        rated,
        parts=units,
        interval=units[0].interval,
    )


def _judge_plant(today: Today, plant: Unit, lit: Lighting) -> None:
    if np.isnan(plant.past.size):
        plant.past.size = sum(unit.past.size for unit in plant.parts)
    sky = judge_alone(today, plant, lit)
    if sky is None:
        return
    if any(unit.basis == "peers" for unit in plant.parts):
        if lit.measured:
            shadows.watch(today, plant, sky)
        judge_level(today, plant, lit)
    elif plant.level:
        plant.past.accept(plant.level)
    if lit.light:
        whole_site.judge_performance(today, plant, station.known_loss(today))


def _judge_sensor(today: Today, light: Light, plant: Unit, suns: Floats) -> None:
    day, sensor = today.day, light.sensor
    key = (sensor.device.id, sensor.field)
    clear = day.clear_sky(sensor.plane)
    plant_sky = read_sky(day, clear, plant.running, today.memory.of(Brightest, *key, "plant"))
    own_sky = read_sky(day, clear, sensor.series.in_slots(), today.memory.of(Brightest, *key))
    facing_sun = clear.total >= max(FACING_SUN * clear.total.max(), 250)
    reads = divide(suns, np.where(plant_sky.bright & facing_sun, plant.running, np.nan))
    in_the_open = own_sky.clearness >= UNSHADED_SENSOR
    if in_the_open.any():
        reads = np.where(in_the_open & ~np.isnan(reads), np.fmax(reads, median(reads[in_the_open])), reads)
    past = sensor_past(today.memory, sensor.device.id)
    learn_shapes(day, [past.shape], reads[None], plant_sky.calm, clear)
    shadows.watch(
        today, Unit(sensor.device, None, "power", past, suns, suns, ones()), plant_sky, "sensor_shadow"
    )
    whole_site.judge_sensor(
        today,
        light,
        divide(plant.running, np.where(past.shape.shaded, np.nan, suns)),
        plant_sky,
        plant.rated,
    )
