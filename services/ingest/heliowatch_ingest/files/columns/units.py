"""Units, and how each turns into the one that its field is kept in."""

import re
import unicodedata
from typing import NamedTuple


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


# The first of each dimension is the unit in which it is kept.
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
_SPELLINGS = {
    "W": "watt watts vatios wac wdc",
    "kW": "kilowatt kilowatts kwac kwdc",
    "V": "volt volts vdc",
    "A": "amp amps ampere amperes adc",
    "W/m²": "wm2 wm-2 w/qm w/mq watts/m2 watt/m2 w/sqm watts/meter2",
    "kW/m²": "kwm2 kwm-2",
    "Wh/m²": "whm2 whm-2",
    "MJ/m²": "mjm2 mjm-2",
    "°C": "c degc celsius gradc degreesc oc",
    "°F": "f degf fahrenheit degreesf",
    "K": "kelvin",
    "m/s": "ms-1 mps m/sec meters/second",
    "km/h": "kmh kph km/hr",
    "kn": "kt kts knots",
    "mm": "l/m2",
    "in": "inch inches",
    "%": "pct percent %rh %hr %rf",
}
_OTHER = re.compile(
    r"[km]?va(rh?|h)?|[km]?wp|[km]?wh?/k?w[pc]?|hz|[km]?ohm|[km]?ω|[hk]?pa|m?bar|inhg|°|deg|h|min|ah|kg|t|lux|lx|dbm|"
    r"rpm|mm/hr?|in/hr?|eur|usd|gbp|brl|chf|aud|r?[$€£]"
)
_STEPS = re.compile(r"[x×*]?(0[.,]0*1|10{1,3}) ?([^\d\s].*)")
_BRACKETED = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_SEPARATORS = re.compile(r"[\s_,;:|]+")


def _plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", text.replace("º", "°").replace("Â", "")).lower().replace("−", "-")
    return re.sub(r"[\s^*·._()\[\]{}]|^(in|en|em) ", "", text)


_BY_NAME = {_plain(unit.name): unit for unit in UNITS}
_BY_NAME |= {
    spelling: _BY_NAME[_plain(name)] for name, each in _SPELLINGS.items() for spelling in each.split()
}


def unit_named(text: str) -> Unit | None:
    # Only here does the case matter; "mw" in a header written in lower case is still megawatts.
    if (name := text.strip(" ()[]")) in ("mW", "mWh"):
        return Unit(name, "power" if name == "mW" else "energy", 1e-3)
    if (steps := _STEPS.fullmatch(name)) and (unit := unit_named(steps[2])):
        return unit._replace(name=name, scale=unit.scale * float(steps[1].replace(",", ".")))
    plain = _plain(text)
    return _BY_NAME.get(plain) or (Unit(name, "other") if _OTHER.fullmatch(plain) else None)


def kept_unit(dimension: str) -> Unit:
    return next(unit for unit in UNITS if unit.dimension == dimension)


def split_unit(text: str) -> tuple[str, Unit | None, bool]:
    """A heading without its unit, the unit, and whether that is surely one: the A of "Roof A" is not."""
    for match in reversed(list(_BRACKETED.finditer(text))):
        for part in (match[1], *re.split(r"[,;]\s*", match[1])):
            if unit := unit_named(part):
                return (
                    f"{text[: match.start()]} {match[1].replace(part, '')} {text[match.end() :]}",
                    unit,
                    True,
                )
    words = _SEPARATORS.split(text.strip())
    for start in reversed(range(len(words))):
        for first in (start - 1, start) if start else (start,):
            candidate = "".join(words[first : start + 1])
            # "Power/kW" has its unit behind the slash, where "W/m2" is a unit as a whole.
            for name, part in (("", candidate), candidate.partition("/")[::2]):
                unit = unit_named(part)
                sure = (len(part) > 1 or part == "%") and part.lower() not in (
                    "in",
                    "min",
                    "va",
                    "ma",
                    "kt",
                    "pa",
                    "bar",
                    "vdc",
                    "oc",
                )
                if (
                    unit
                    and (first == start or unit.dimension != "other")
                    and (sure or start == len(words) - 1 > 0)
                ):
                    return " ".join([*words[:first], name, *words[start + 1 :]]), unit, sure
    return text, None, False
