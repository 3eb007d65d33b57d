"""Units, and how each turns into the one that its field is kept in."""

from typing import NamedTuple

from heliowatch.model.fields import FIELDS, NUMBERED_FIELDS


class Unit(NamedTuple):
    """kept = value · scale + offset. The dimension `other` is of nothing that a reading holds."""

    name: str
    dimension: str
    scale: float = 1.0
    offset: float = 0.0


def _prefixed(name: str, dimension: str, prefixes: str, scale: float = 1.0) -> list[Unit]:
    factors = {"m": 1e-3, "k": 1e3, "M": 1e6, "G": 1e9}
    return [
        Unit(name, dimension, scale),
        *(Unit(each + name, dimension, factors[each] * scale) for each in prefixes),
    ]


# The first of each dimension is the unit in which it is kept, but for `snow_depth`.
UNITS = (
    *_prefixed("W", "power", "kM"),
    *_prefixed("Wh", "energy", "kMG"),
    *_prefixed("V", "voltage", "mk"),
    *_prefixed("A", "current", "m"),
    *_prefixed("W/m²", "irradiance", "k"),
    *_prefixed("Wh/m²", "irradiation", "k"),
    *_prefixed("J/m²", "irradiation", "kM", 1 / 3600),
    Unit("J/cm²", "irradiation", 1e4 / 3600),
    Unit("°C", "temperature"),
    Unit("°F", "temperature", 5 / 9, -160 / 9),
    Unit("K", "temperature", 1, -273.15),
    Unit("m/s", "speed"),
    Unit("km/h", "speed", 1 / 3.6),
    Unit("mph", "speed", 0.44704),
    Unit("kn", "speed", 1852 / 3600),
    Unit("mm", "length"),
    Unit("cm", "length", 10),
    Unit("in", "length", 25.4),
    Unit("%", "share"),
    Unit("fraction", "share", 100),
    Unit("s", "duration"),
)
BY_NAME = {unit.name: unit for unit in UNITS}


def kept_unit(dimension: str) -> Unit:
    return next(unit for unit in UNITS if unit.dimension == dimension)


def unit_of(field: str) -> Unit | None:
    """None for a field that has no unit, or is not one of ours. An export may number its inputs from 0."""
    stem, _, number = field.rpartition("_")
    known = NUMBERED_FIELDS.get(stem) if number.isdecimal() else FIELDS.get(field)
    return BY_NAME.get(known.unit) if known else None


def dimension_of(field: str) -> str:
    return unit.dimension if (unit := unit_of(field)) else ""
