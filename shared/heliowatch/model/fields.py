"""The kinds of device, and the fields that they send: each one's name, unit, label and possible values."""

import math
import re
import sys
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from functools import lru_cache
from typing import Literal, Protocol, get_args

from heliowatch.runtime.limits import MAX_NAME_LENGTH

_TakesStrings = Literal["inverter", "string_box"]
_Producer = Literal[_TakesStrings, "module"]
DeviceKind = Literal["weather", _Producer, "soiling_station"]
"""Each kind is named once, in the narrowest of these three that it belongs to."""
PRODUCER_KINDS: tuple[DeviceKind, ...] = get_args(_Producer)
PARENT_KINDS: tuple[DeviceKind, ...] = get_args(_TakesStrings)

Combination = Literal["mean", "sum", "max"]


@dataclass(frozen=True, slots=True)
class FieldSpec:
    """label: what people call it. In a numbered field's, `{}` stands for the number.

    low, high: wide enough for any plant on Earth, so that only a broken value falls outside.
    proves: the kind of a device that sends it and is not in the plant file.
    suggests: the same, unless another of its fields proves otherwise.
    per_peak_w: what a unit gives at its nameplate, for each watt of it; None where that sets no bound.
    combination: over a step of time. Levels have a mean, amounts add up, and counters keep their highest.
    is_probe: it is the temperature of a module.
    plural: what people call all of a numbered field.
    """

    label: str
    unit: str
    low: float
    high: float
    _: KW_ONLY
    proves: DeviceKind | None = None
    suggests: DeviceKind | None = None
    per_peak_w: float | None = None
    combination: Combination = "mean"
    is_probe: bool = False
    plural: str = ""


# Thermopiles read a little under zero at night, and cloud edges focus light well past 1,400 W/m².
_IRRADIANCE = ("W/m²", -50, 2200)
# The top of a DS18B20's range. Its error codes (-127, and -252 to -254) lie under the bottom.
_MODULE_TEMPERATURE = ("°C", -70, 125)
_POWER = ("W", -1e9, 4e9)
_VOLTAGE = ("V", -100, 2500)
_MODULE_CURRENT = ("A", -5, 100)
_MODULE_POWER = ("W", -50, 2000)

FIELDS = {
    "p_ac": FieldSpec("AC power", *_POWER, proves="inverter", per_peak_w=1),
    "p_dc": FieldSpec("DC power", *_POWER, suggests="inverter", per_peak_w=1),
    "poa_global": FieldSpec("Irradiance in plane", *_IRRADIANCE, suggests="weather"),
    "ghi": FieldSpec("Horizontal irradiance", *_IRRADIANCE, suggests="weather"),
    "temp_air": FieldSpec("Air temperature", "°C", -90, 70, suggests="weather"),
    "temp_module": FieldSpec("Module temperature", *_MODULE_TEMPERATURE, suggests="weather", is_probe=True),
    # A wet sensor overshoots 100.
    "relative_humidity": FieldSpec("Humidity", "%", 0, 110, suggests="weather"),
    "wind_speed": FieldSpec("Wind", "m/s", 0, 120, suggests="weather"),
    "precipitation": FieldSpec("Rain", "mm", 0, 2000, suggests="weather", combination="sum"),
    # Snow depths were stored as free numbers before they were analysed, so none is refused.
    "snow_depth": FieldSpec("Snow depth", "cm", -sys.float_info.max, sys.float_info.max, suggests="weather"),
    "v_dc": FieldSpec("DC voltage", *_VOLTAGE),
    "i_dc": FieldSpec("DC current", "A", -1000, 20_000, suggests="string_box"),
    "energy_total": FieldSpec("Lifetime energy", "Wh", 0, 1e15, suggests="inverter", combination="max"),
    "energy_today": FieldSpec(
        "Energy today", "Wh", 0, 1e11, suggests="inverter", per_peak_w=24, combination="max"
    ),
    "energy": FieldSpec("Energy in the interval", "Wh", -1e9, 1e13, suggests="inverter", combination="sum"),
    "interval_s": FieldSpec("Interval", "s", 0.001, 366 * 86_400, combination="sum"),
    "isc_test": FieldSpec("Current, soiled module", *_MODULE_CURRENT, proves="soiling_station"),
    "isc_ref": FieldSpec("Current, clean module", *_MODULE_CURRENT, proves="soiling_station"),
    "pmp_test": FieldSpec("Power, soiled module", *_MODULE_POWER, proves="soiling_station"),
    "pmp_ref": FieldSpec("Power, clean module", *_MODULE_POWER, proves="soiling_station"),
    "temp_test": FieldSpec(
        "Temperature, soiled module", *_MODULE_TEMPERATURE, suggests="weather", is_probe=True
    ),
    "temp_ref": FieldSpec(
        "Temperature, clean module", *_MODULE_TEMPERATURE, suggests="weather", is_probe=True
    ),
    # A clean pair scatters around 1.
    "soiling_ratio": FieldSpec("Soiling ratio", "", 0, 1.5, proves="soiling_station"),
}
"""In the order in which they are shown: first what says most of a device."""
NUMBERED_FIELDS = {
    "temp_module": FieldSpec(
        "Probe {}", *_MODULE_TEMPERATURE, suggests="weather", is_probe=True, plural="Probes"
    ),
    "v_string": FieldSpec("String {} voltage", *_VOLTAGE, plural="String voltages"),
    # One input may be a harness of several strings.
    "i_string": FieldSpec("String {} current", "A", -100, 600, proves="string_box", plural="String currents"),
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

# Where its fields point to several kinds. An inverter may report strings, and anything the weather.
_FIRST_KINDS: tuple[DeviceKind, ...] = ("soiling_station", "inverter", "string_box")
_NUMBERED = re.compile(r"([a-z_]+)_[1-9][0-9]{0,3}")


@lru_cache(maxsize=4096)
def spec(field: str) -> FieldSpec | None:
    """None for a field that is stored but not analysed."""
    numbered = _NUMBERED.fullmatch(field)
    return NUMBERED_FIELDS.get(numbered[1]) if numbered else FIELDS.get(field)


def is_probe(field: str) -> bool:
    known = spec(field)
    return known is not None and known.is_probe


def field_label(field: str) -> str:
    """What people call it. One that is not analysed keeps its name."""
    stem, _, number = field.rpartition("_")
    if number.isdecimal() and stem in NUMBERED_FIELDS:
        return NUMBERED_FIELDS[stem].label.format(number)
    return FIELDS[field].label if field in FIELDS else field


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


class Rated(Protocol):
    """A device of the plant file, whose model is built on these fields."""

    @property
    def peak_w(self) -> float | None: ...


def refusal(field: str, value: float, device: Rated | None) -> str | None:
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


def kind_from_fields(names: Iterable[str]) -> DeviceKind | None:
    """What a device that is not in the plant file is, to judge by what it sends."""
    sent = {name: known for name in names if (known := spec(name))}
    kinds = {known.proves for known in sent.values() if known.proves}
    has_own_sensors = any(known.is_probe or known.unit == "W/m²" for known in sent.values())
    if not kinds and has_own_sensors and sent.keys() & {"p_dc", "i_dc"}:
        return "module"
    kinds = kinds or {known.suggests for known in sent.values() if known.suggests}
    return next(
        (kind for kind in (*_FIRST_KINDS, *sorted(kinds - {"weather"}), *kinds) if kind in kinds), None
    )
