"""The units that a gateway may send."""

from typing import NamedTuple


class Unit(NamedTuple):
    """A value in it, times `factor`, plus `offset`, is in the unit `stored_as`."""

    stored_as: str
    factor: float = 1
    offset: float = 0


_FAHRENHEIT = Unit("°C", 5 / 9, -160 / 9)

UNITS = {
    "W": Unit("W"),
    "mW": Unit("W", 1e-3),
    "kW": Unit("W", 1e3),
    "MW": Unit("W", 1e6),
    "Wh": Unit("Wh"),
    "kWh": Unit("Wh", 1e3),
    "MWh": Unit("Wh", 1e6),
    "Wmin": Unit("Wh", 1 / 60),
    "Ws": Unit("Wh", 1 / 3600),
    "V": Unit("V"),
    "mV": Unit("V", 1e-3),
    "A": Unit("A"),
    "mA": Unit("A", 1e-3),
    "C": Unit("°C"),
    "°C": Unit("°C"),
    "F": _FAHRENHEIT,
    "°F": _FAHRENHEIT,
    "K": Unit("°C", 1, -273.15),
    "W/m2": Unit("W/m²"),
    "W/m²": Unit("W/m²"),
    "kW/m2": Unit("W/m²", 1e3),
    "kW/m²": Unit("W/m²", 1e3),
    "m/s": Unit("m/s"),
    "km/h": Unit("m/s", 1 / 3.6),
    "mph": Unit("m/s", 0.44704),
    "kn": Unit("m/s", 1852 / 3600),
    "mm": Unit("mm"),
    "in": Unit("mm", 25.4),
    "%": Unit("%"),
    "s": Unit("s"),
    "min": Unit("s", 60),
}
