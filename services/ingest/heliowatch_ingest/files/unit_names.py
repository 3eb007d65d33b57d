"""Units as headings and cells spell them."""

import re
import unicodedata

from heliowatch.model.units import UNITS, Unit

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


_BY_SPELLING = {_plain(unit.name): unit for unit in UNITS}
_BY_SPELLING |= {
    spelling: _BY_SPELLING[_plain(name)] for name, each in _SPELLINGS.items() for spelling in each.split()
}


def unit_named(text: str) -> Unit | None:
    # Only here does the case matter; "mw" in a header written in lower case is still megawatts.
    if (name := text.strip(" ()[]")) in ("mW", "mWh"):
        return Unit(name, "power" if name == "mW" else "energy", 1e-3)
    if (steps := _STEPS.fullmatch(name)) and (unit := unit_named(steps[2])):
        return unit._replace(name=name, scale=unit.scale * float(steps[1].replace(",", ".")))
    plain = _plain(text)
    return _BY_SPELLING.get(plain) or (Unit(name, "other") if _OTHER.fullmatch(plain) else None)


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
