"""Random plants with one planted fault. Nothing is drawn with an eye on what the product can find,
except that the site has the sensors without which nobody could."""

from datetime import date, datetime, time, timedelta

from heliowatch_simulator.scenario import Scenario

DAYS = 26
SENSORS = (
    ("poa_global", "temp_air", "temp_module", "relative_humidity", "precipitation"),
    ("poa_global", "temp_air"),
    ("ghi", "temp_air"),
    None,
)
FAULTS = {
    "outage": ("inverter_stop",),
    "silent": ("silence",),
    "string_loss": ("blown_fuse",),
    "short_circuit": ("shorted_modules",),
    "underperformance": ("resistive_joint",),
    "shading": ("tree_shadow", "wall_shadow", "row_shadow"),
    "soiling": ("even_dirt", "uneven_dirt"),
    "sensor_fault": ("stuck_sensor", "shaded_sensor", "drifting_sensor"),
    "low_performance_ratio": ("even_dirt",),
}
FALSE_READINGS = (
    *("frozen_counter", "counter_jump", "counter_step", "counter_return"),
    *("power_spike", "stale_readings", "wrong_sign", "wrong_clock"),
)
WINTER_DAYS = 120


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def random_plant(rng, days=DAYS, *, needs_poa=False, needs_voltages=False):
    strings = pick(rng, (4, 6, 8, 12))
    own_trackers = {
        "strings": strings,
        "strings_per_tracker": 1,
        "string_currents": True,
        "string_voltages": True,
    }
    layouts = (
        [{"count": pick(rng, (2, 3, 4)), **own_trackers}],
        [{"count": pick(rng, (3, 6, 12)), "strings": 17}],
        [{"count": 3, "strings": 17}, {"count": 3, "strings": 9}],
        [{"count": 3, "strings": 10, "azimuth": 100}, {"count": 3, "strings": 10, "azimuth": 260}],
        [{"count": 3, "boxes": 3, "strings": strings, "string_currents": pick(rng, (True, False))}],
        [{"count": 1, "strings": pick(rng, (2, 3, 4)), "strings_per_tracker": 1}],
    )
    sensors = SENSORS[0] if needs_poa else pick(rng, (SENSORS[0], *SENSORS))
    sleeps = pick(rng, (True, False))
    return {
        "seed": int(rng.integers(2**31)),
        "climate": pick(rng, ("dry", "rainy", "temperate")),
        "start": date(2024, 1, 1) + timedelta(days=int(rng.integers(365))),
        "days": days,
        "interval_s": pick(rng, (120, 300, 600, 900, 900, 3600)),
        "staggered": pick(rng, (True, False)),
        "clock_error_s": pick(rng, (0, 0, 120)),
        "weather": sensors and {"sensors": sensors},
        "inverters": [
            {**each, "sleeps": sleeps} for each in (layouts[0] if needs_voltages else pick(rng, layouts))
        ],
        "plant_file": {"nameplates": pick(rng, (True, True, False))},
        "dust_per_day": 0,
    }


def with_fault(rng, kind):
    type_ = pick(rng, FAULTS[kind])
    plant = random_plant(
        rng,
        needs_poa=kind in ("sensor_fault", "low_performance_ratio"),
        needs_voltages=kind in ("short_circuit", "underperformance"),
    )
    while kind == "low_performance_ratio" and plant["inverters"][0]["count"] == 1:
        plant = random_plant(rng, needs_poa=True)
    spec = plant["inverters"][0]
    inverter = f"inv-{rng.integers(spec['count']) + 1}"
    holder = f"{inverter}-box-{rng.integers(3) + 1}" if spec.get("boxes") else inverter
    start = datetime.combine(plant["start"], time(9)) + timedelta(
        days=int(rng.integers(7, 12)), hours=rng.uniform(0, 5)
    )
    end = pick(rng, (None, start + timedelta(days=rng.uniform(6, 10))))
    string = {"device": holder, "string": int(rng.integers(spec["strings"]) + 1)}
    shaded = string if spec.get("string_currents") else {"device": holder}
    brief = start + timedelta(hours=pick(rng, (1, 2, 4, 30)) + plant["interval_s"] / 3600)
    fault = {
        "inverter_stop": {"device": pick(rng, (inverter, inverter, None)), "end": brief},
        "silence": {
            "device": pick(rng, (holder, None)),
            "end": start + timedelta(hours=pick(rng, (5, 26, 50))),
        },
        "blown_fuse": {**string, "end": end},
        "shorted_modules": {**string, "end": end, "modules": pick(rng, (0.34, 1, 2, 3))},
        "resistive_joint": {**string, "end": end, "ohms": rng.uniform(3, 12)},
        "tree_shadow": {**shaded, "azimuth": pick(rng, (115, 245)), "elevation": rng.uniform(35, 55)},
        "wall_shadow": {**shaded, "azimuth": pick(rng, (90, 270)), "elevation": rng.uniform(35, 50)},
        "row_shadow": {**shaded, "ground_cover": rng.uniform(0.7, 0.9)},
        "even_dirt": {"device": holder, "loss": rng.uniform(0.08, 0.2), "build_days": 14},
        "uneven_dirt": {"device": holder, "loss": rng.uniform(0.15, 0.3), "build_days": 14},
        "stuck_sensor": {"field": pick(rng, ("poa_global", "temp_module")), "end": start + timedelta(days=3)},
        "shaded_sensor": {"azimuth": pick(rng, (115, 245))},
        "drifting_sensor": {"per_day": -rng.uniform(0.008, 0.02)},
    }[type_]
    if kind == "low_performance_ratio":
        fault = {"loss": rng.uniform(0.08, 0.25), "build_days": 0, "end": end}
    always = type_.endswith("shadow") or type_ == "shaded_sensor"
    return Scenario.model_validate(
        plant | {"faults": [{"type": type_, "start": None if always else start, **fault}]}
    )


def with_false_readings(rng, type_):
    plant = random_plant(rng)
    counter = pick(rng, ("energy_total", "energy_today"))
    plant["inverters"] = [each | {"counters": [counter]} for each in plant["inverters"]]
    start = datetime.combine(plant["start"], time(9)) + timedelta(
        days=int(rng.integers(7, 12)), hours=rng.uniform(0, 4)
    )
    hours, days = start + timedelta(hours=pick(rng, (4, 6, 30))), start + timedelta(days=rng.uniform(2, 8))
    fault = {
        "frozen_counter": {"field": counter, "end": pick(rng, (hours, days))},
        "counter_jump": {"field": counter, "kwh": rng.uniform(1000, 20_000)},
        "counter_step": {"field": "energy_total", "kwh": rng.uniform(1000, 20_000)},
        "counter_return": {"field": counter, "end": pick(rng, (None, start + timedelta(hours=2)))},
        "power_spike": {"watts": pick(rng, (655_350, 4e6))},
        "stale_readings": {"end": hours},
        "wrong_sign": {"end": pick(rng, (None, days))},
        "wrong_clock": {"minutes": pick(rng, (-120, -60, 60, 120))},
    }[type_]
    if type_ == "counter_step":
        plant["inverters"] = [each | {"counters": ["energy_total"]} for each in plant["inverters"]]
    device = f"inv-{rng.integers(plant['inverters'][0]['count']) + 1}"
    return Scenario.model_validate(
        plant | {"faults": [{"type": type_, "device": device, "start": start, **fault}]}
    )


def in_winter(rng):
    """A sound plant from before the first snow, with storms and a sensor whose error follows the season."""
    plant = random_plant(rng, WINTER_DAYS)
    if plant["weather"] and pick(rng, (True, False, False)):
        plant["weather"] = {"sensors": (*plant["weather"]["sensors"], "snow_depth")}
    winter = {
        "climate": "snowy",
        "start": date(2024, 10, 15) + timedelta(days=int(rng.integers(30))),
        "interval_s": max(plant["interval_s"], 900),
        "storms_per_year": 20,
        "seasonal_sensor_error": rng.uniform(-0.05, 0.05),
    }
    return Scenario.model_validate(plant | winter)
