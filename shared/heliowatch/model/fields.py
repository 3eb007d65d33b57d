"""The fields of a reading: their names, their units, and which values can be true."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

from heliowatch.runtime.limits import MAX_NAME_LENGTH

if TYPE_CHECKING:  # The plant file's model checks its mappings against these fields.
    from heliowatch.model.plant import Device, DeviceKind


@dataclass(frozen=True, slots=True)
class FieldSpec:
    """low, high: wide enough for any plant on Earth, so that only a broken value falls outside.

    per_peak_w: what a unit gives at its nameplate, for each watt of it; None where that sets no bound.
    """

    unit: str
    low: float
    high: float
    per_peak_w: float | None = None


# Thermopiles read a little under zero at night, and cloud edges focus light well past 1,400 W/m².
_IRRADIANCE = FieldSpec("W/m²", -50, 2200)
# The top of a DS18B20's range. Its error codes (-127, and -252 to -254) lie under the bottom.
_MODULE_TEMPERATURE = FieldSpec("°C", -70, 125)
_POWER = FieldSpec("W", -1e9, 4e9, per_peak_w=1)
_VOLTAGE = FieldSpec("V", -100, 2500)
_MODULE_CURRENT = FieldSpec("A", -5, 100)
_MODULE_POWER = FieldSpec("W", -50, 2000)

FIELDS = {
    "poa_global": _IRRADIANCE,
    "ghi": _IRRADIANCE,
    "temp_air": FieldSpec("°C", -90, 70),
    "temp_module": _MODULE_TEMPERATURE,
    "relative_humidity": FieldSpec("%", 0, 110),  # A wet sensor overshoots 100.
    "wind_speed": FieldSpec("m/s", 0, 120),
    "precipitation": FieldSpec("mm", 0, 2000),
    "p_ac": _POWER,
    "p_dc": _POWER,
    "v_dc": _VOLTAGE,
    "i_dc": FieldSpec("A", -1000, 20_000),
    "energy_total": FieldSpec("Wh", 0, 1e15),
    "energy_today": FieldSpec("Wh", 0, 1e11, per_peak_w=24),
    "energy": FieldSpec("Wh", -1e9, 1e13),
    "interval_s": FieldSpec("s", 0.001, 366 * 86_400),
    "isc_test": _MODULE_CURRENT,
    "isc_ref": _MODULE_CURRENT,
    "pmp_test": _MODULE_POWER,
    "pmp_ref": _MODULE_POWER,
    "temp_test": _MODULE_TEMPERATURE,
    "temp_ref": _MODULE_TEMPERATURE,
    "soiling_ratio": FieldSpec("", 0, 1.5),  # A clean pair scatters around 1.
}
NUMBERED_FIELDS = {
    "temp_module": _MODULE_TEMPERATURE,
    "v_string": _VOLTAGE,
    "i_string": FieldSpec("A", -100, 600),  # One input may be a harness of several strings.
}
"""Each is followed by `_<n>`, with n from 1."""

RESERVED_NAMES = frozenset({"ts", "time", "time_source", "site", "device"})

MAX_TIMES_NAMEPLATE = 3
"""Cold modules under a cloud's edge reach about 1.6 times their nameplate; the rest is margin."""

PROBE_POWER_ON_C = 85.0
"""What a DS18B20 says before its first conversion. It is true only beside a value of `HOT_PROBE_C` or more,
from another probe of the device or from the same one within `HOT_PROBE_S`."""
HOT_PROBE_C = 75.0
HOT_PROBE_S = 20 * 60

_LONG_CODES = frozenset(
    round(code * 10.0**power, 3)
    for code in (2**32 - 1, 2**32, 2**31 - 1, 2**31, -(2**31))
    for power in range(-3, 4)
)
_NEGATIVE_CODES = frozenset({-999.0, -999.9, -9999.0, -99999.0, -32768.0, -3276.8, -327.68})
NO_VALUE_CODES = _LONG_CODES | _NEGATIVE_CODES
"""What registers and loggers hold for "no value", at the usual scales. No known field truly has these."""

SHORT_CODES = {
    "W": frozenset({65535.0, 6553.5, 32767.0, 3276.7}),
    "A": frozenset({6553.5, 655.35, 3276.7, 327.67}),
}
"""The 16-bit codes, by unit. Such a power is believed where the nameplate reaches it."""
ALL_CODES = NO_VALUE_CODES.union(*SHORT_CODES.values())

_NUMBERED = re.compile(r"([a-z_]+)_[1-9][0-9]{0,3}")


@lru_cache(maxsize=4096)
def spec(field: str) -> FieldSpec | None:
    """None for a field that is stored but not analysed."""
    numbered = _NUMBERED.fullmatch(field)
    return NUMBERED_FIELDS.get(numbered[1]) if numbered else FIELDS.get(field)


def is_probe(field: str) -> bool:
    """Whether it is the temperature of a module."""
    return spec(field) is _MODULE_TEMPERATURE


def name_refusal(field: str) -> str | None:
    """Why no field can have this name, or None."""
    if field in RESERVED_NAMES:
        return f"'{field}' is not a field: the topic names the site and device, and the time is 'ts'"
    if not 0 < len(field) <= MAX_NAME_LENGTH:
        return f"a field's name has 1 to {MAX_NAME_LENGTH} characters"
    # InfluxDB keeps names that start with _ for itself, and cannot escape the others.
    if field[0] == "_" or not field.isprintable() or "\\" in field or "\ufffd" in field:
        return "a field's name cannot start with _, or hold a backslash or an unprintable character"
    return None


def refusal(field: str, value: float, device: "Device | None") -> str | None:
    """Why this value cannot be a measurement, or None."""
    if not math.isfinite(value):
        return f"{value} is not a number"
    known = spec(field)
    if known is None:
        return None
    rated = device.peak_w * known.per_peak_w if device and device.peak_w and known.per_peak_w else None
    if value in NO_VALUE_CODES or (value in SHORT_CODES.get(known.unit, ()) and value > (rated or 0)):
        return f"{value:.15g} is a code for 'no value'"
    if not known.low <= value <= known.high:
        return f"{value:.15g} is outside {known.low:g} to {known.high:g} {known.unit}".rstrip()
    if device and rated and abs(value) > MAX_TIMES_NAMEPLATE * rated:
        return (
            f"{value:.15g} {known.unit} is too much for a peak_w of {device.peak_w:.15g} W; "
            "check the unit of both"
        )
    return None


def kind_from_fields(names: Iterable[str]) -> "DeviceKind | None":
    """What a device that is not in the plant file is, to judge by what it sends."""
    known = {name for name in names if spec(name)}
    if known & {"isc_test", "isc_ref", "pmp_test", "pmp_ref", "soiling_ratio"}:
        return "soiling_station"
    if "p_ac" in known:
        return "inverter"
    if any(name.startswith("i_string_") for name in known):
        return "string_box"
    has_own_sensors = bool(known & {"poa_global", "ghi"}) or any(map(is_probe, known))
    if known & {"p_dc", "i_dc"} and has_own_sensors:
        return "module"
    if known & {"energy", "energy_today", "energy_total", "p_dc"}:
        return "inverter"
    if "i_dc" in known:
        return "string_box"
    if has_own_sensors or known & {"temp_air", "relative_humidity", "wind_speed", "precipitation"}:
        return "weather"
    return None
