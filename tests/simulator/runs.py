"""Short ways to run a scenario and look at it."""

from datetime import date

from heliowatch_simulator.scenario import Scenario
from heliowatch_simulator.simulation import simulate

# Three spotless, nearly cloudless days at the equinox, in the south of Spain.
FAIR = {
    "climate": "desert",
    "place": {"latitude": 37.4, "longitude": -5.6, "timezone": "Europe/Madrid"},
    "start": date(2024, 3, 19),
    "days": 3,
    "dust_per_day": 0,
    "inverters": [{"strings": 6, "string_currents": True, "string_voltages": True, "dc_ac_ratio": 0.9}],
}


def run(*faults, **changes):
    return simulate(Scenario(**FAIR | {"faults": faults} | changes))


def of(simulation, device):
    """One device's readings, by site time."""
    rows = simulation.readings[simulation.readings["device"] == device].dropna(axis=1, how="all")
    return rows.set_index("ts").drop(columns=["site", "device"]).tz_convert(simulation.scenario.tz)


def change(*faults, device="inv-1", **changes):
    """Each field with the faults over the same field without them."""
    return of(run(*faults, **changes), device) / of(run(**changes), device)


def at_noon(frame):
    return frame.between_time("12:30", "14:30").median()
