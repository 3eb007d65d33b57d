"""What one heading says: the quantity that its column holds, and the device that it is of."""

import re
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from heliowatch.model.fields import FIELDS
from heliowatch.model.units import Unit, dimension_of, unit_of
from heliowatch_ingest.files.columns.column import Column
from heliowatch_ingest.files.tables.header import Heading
from heliowatch_ingest.files.unit_names import split_unit, unit_named
from heliowatch_ingest.files.words import QUANTITIES, Word, concepts, words

NOT_UNDERSTOOD = "not understood"
NO_FIELD = "no field of a reading"
_EXCLUDED = {
    "battery": "a battery's",
    "consumption": "consumption",
    "household": "consumption",
    "grid": "the grid's side",
    "meter": "a meter's, not said to be production",
    "reactive": "reactive or apparent",
    "not measured": "not a measurement",
    "extreme": "a highest or lowest value",
    "something else": NO_FIELD,
}
# Where a heading has words of several, as in "pyranometer temperature" or "current power", the first counts.
_DIMENSION_OF_WORD = {
    "temperature": "temperature",
    **dict.fromkeys(("irradiance", "radiation", "ghi", "poa"), "irradiance"),
    "humidity": "share",
    "rain": "length",
    "energy": "energy",
    "power": "power",
    "wind": "speed",
    "voltage": "voltage",
    **{f"symbol {name}": name for name in ("energy", "power")},
    "production": "production",
    "current": "current",
    **{f"symbol {name}": name for name in ("voltage", "current", "temperature")},
}
_PERIODS = {"day", "month", "year"}

_SEGMENTS = re.compile(r"\s*\|\s*|\s[/–-]\s|:\s")
INPUTS = frozenset({"dc", "input", "pv", "string", "tracker"})
_TAKES_A_NUMBER = INPUTS | {"phase", "ac", "voltage", "current", "temperature", "module"}
_NAMING = {"device", "serial"}
_FOREIGN = ("battery", "consumption", "grid", "meter")


def own_field(text: str) -> str:
    """The field of a readings file that a heading spells, if any."""
    name = re.sub(r"[\s-]+", "_", text.strip().lower())
    return name if dimension_of(name) or name in FIELDS else ""


def interpret(index: int, heading: Heading, in_cells: Unit | None, known: Sequence[str]) -> Column:
    """in_cells: the unit written behind its values. known: what the plant file calls its devices."""
    text, unit, is_sure = split_unit(heading.text)
    above, unit_above, above_is_sure = split_unit(heading.above)
    if (
        stated := in_cells
        or unit_named(heading.unit)
        or (unit_above if above_is_sure and not is_sure else None)
    ):
        text, unit, is_sure = text if is_sure else heading.text, stated, True
    above = above.strip() if above_is_sure else heading.above
    if (
        not is_sure
        and unit
        and _dimension(concepts(text), None) not in (unit.dimension, *("", "production") * (unit.name == "W"))
    ):
        text, unit = heading.text, None
    is_group = bool(concepts(above, strictly=True)) and above not in known
    naming = _split_naming(f"{above} {text}" if is_group else text, known)
    device = naming.device or ("" if is_group else above)
    column = Column(index, heading.label, unit=unit, device=device, rest=naming.rest, numbers=naming.numbers)
    own = own_field(naming.quantity if naming.device else text)
    if own and own != "energy" and (unit is None or unit.dimension == dimension_of(own)):
        column.field, column.settled, column.rest = own, True, ""
        # Weather services write "wind speed" too, in units of their own.
        if unit is None and dimension_of(own) and own not in ("wind_speed", "relative_humidity"):
            column.unit = unit_of(own)
        return column
    said = concepts(naming.quantity)
    if heading.statistic:
        # A logger's row of statistics knows better than a name: "min" there may stand for a minute.
        said = said - {"extreme"} | (concepts(heading.statistic) & {"extreme", "total"})
    column.said = said
    if "production" in said or "pv" in said:
        said -= {"meter", "household"}
    foreign = foreign_device(device or naming.rest) if device not in known else ""
    if excluded := next((each for each in _EXCLUDED if each in said or each == foreign), None):
        column.reason = _EXCLUDED[excluded]
    else:
        _choose_field(column, _dimension(said, unit))
    return column


def _dimension(said: frozenset[str], unit: Unit | None) -> str:
    by_words = next((dimension for word, dimension in _DIMENSION_OF_WORD.items() if word in said), "")
    if unit:
        return unit.dimension
    if (by_words == "production" and said & {*_PERIODS, "total"}) or (
        by_words == "power" and said & _PERIODS
    ):
        return "energy"
    return by_words


def _choose_field(column: Column, dimension: str) -> None:
    """Fields that depend on the other columns or on the values are only provisional."""
    said = column.said
    is_input = bool(said & INPUTS) and not said & {"ac", "phase"}
    column.reason = NO_FIELD if dimension else NOT_UNDERSTOOD
    if dimension in ("power", "energy", "production") and said & {
        "wind",
        "irradiance",
        "radiation",
        "ghi",
        "poa",
    }:
        column.reason = "its name and its unit disagree"
    elif dimension in ("power", "energy") and {"ac", "input"} <= said:
        column.reason = _EXCLUDED["grid"]
    elif dimension == "power":
        is_dc = is_input and bool(column.numbers or said & (INPUTS - {"pv"}))
        column.field = "p_dc" if is_dc else "p_ac"
        column.part = bool(column.numbers) or "phase" in said
    elif dimension == "production":
        column.field = "energy"
    elif dimension == "energy":
        column.field, column.reason = (
            ("", "of one input or phase") if column.numbers or "phase" in said else ("energy", "")
        )
    elif dimension in ("voltage", "current"):
        is_bare = (
            not column.rest
            and not column.numbers
            and said <= {dimension, f"symbol {dimension}", "filler", "module"}
        )
        column.field = ("v_dc" if dimension == "voltage" else "i_dc") if is_input or is_bare else ""
    elif dimension in ("irradiance", "irradiation"):
        tilted = said & {"poa", "tilted", "module"}
        column.field = "ghi" if not tilted and said & {"ghi", "horizontal", "radiation"} else "poa_global"
    elif dimension == "temperature":
        is_bare = not column.rest and said <= {"temperature", "symbol temperature", "filler"}
        column.field = (
            "temp_module" if said & {"module", "pv"} else "temp_air" if "air" in said or is_bare else ""
        )
    elif (word := {"share": "humidity", "speed": "wind", "length": "rain"}.get(dimension)) in said:
        column.field = {"humidity": "relative_humidity", "wind": "wind_speed", "rain": "precipitation"}[
            str(word)
        ]


def legend_unit(titles: list[str], dimension: str) -> Unit | None:
    """The unit that a title gives a quantity, as in "Power (kW)" or "U[V], I[mA]", but not in a nameplate."""
    units = set()
    for title in titles:
        for match in re.finditer(
            r"([^\W\d_][\w ]*?) ?(?:[(\[]([^()\[\]]+)[)\]]|(?::| in| en) (\S+$))(?!\W*\d)", title
        ):
            unit, said = unit_named(match[2] or match[3]), concepts(match[1])
            names_it = "unit" in said or (
                bool(words(match[1])) and _dimension(said, None) in (dimension, "production")
            )
            if unit and unit.dimension == dimension and names_it and not said & set(_EXCLUDED):
                units.add(unit)
    return units.pop() if len(units) == 1 else None


class Naming(NamedTuple):
    """rest: unknown words, which may be a device's name or may change the meaning."""

    quantity: str
    device: str = ""
    rest: str = ""
    numbers: tuple[int, ...] = ()


def foreign_device(name: str) -> str:
    """What a device is, if its name says that it produces nothing."""
    said = concepts(name)
    return "" if said & {"pv", "production"} else next((each for each in _FOREIGN if each in said), "")


def _split_naming(text: str, known: Sequence[str]) -> Naming:
    """known: what the plant file calls its devices, the longest first."""
    for name in known:
        match = name.lower() in text.lower() and re.search(
            rf"(?<![^\W_]){re.escape(name)}(?![^\W_])", text, re.IGNORECASE
        )
        if match and not concepts(name, strictly=True):
            return _by_words(f"{text[: match.start()]} {text[match.end() :]}")._replace(device=name)
    segments = [each.strip() for each in _SEGMENTS.split(text) if each.strip()]
    if "|" in text and len(segments) > 1:
        quantity = max(
            segments, key=lambda each: (bool(concepts(each) & QUANTITIES), not _by_words(each).rest)
        )
        device = " ".join(each for each in segments if each is not quantity)
        return _by_words(quantity)._replace(device=device)
    names = [each for each in segments if not concepts(each) & (QUANTITIES | INPUTS) and _by_words(each).rest]
    if len(segments) > len(names) > 0 and not any(concepts(each) & _NAMING for each in names):
        return _by_words(" ".join(each for each in segments if each not in names))._replace(
            rest=" ".join(names)
        )
    return _by_words(text)


def _by_words(text: str) -> Naming:
    found = words(text)
    numbers: list[int] = []
    in_name: list[bool] = []
    for before, word in zip((None, *found), found, strict=False):
        numbered = before is not None and (
            bool(before.concepts & _TAKES_A_NUMBER) or (not in_name[-1] and len(before.text) == 1)
        )
        is_letter = word.text in tuple("abcdef") and (numbered or before is None) and not word.concepts
        if (numbered and word.text.isdecimal() and len(word.text) < 4) or (
            is_letter and concepts(text) & _TAKES_A_NUMBER
        ):
            numbers.append(int(word.text) if word.text.isdecimal() else ord(word.text) - ord("a") + 1)
            in_name.append(False)
        else:
            in_name.append(_may_name(word, before if in_name and in_name[-1] else None))
    device, rest, quantity = "", [], []
    for is_name, group in groupby(zip(in_name, found, strict=True), key=lambda pair: pair[0]):
        run = [word for _, word in group]
        span = text[run[0].start : run[-1].end]
        span += ")" * (span.count("(") - span.count(")"))
        if not is_name or all(word.concepts & _NAMING for word in run):
            quantity.append(span)
        elif not device and any(word.concepts & _NAMING for word in run) and _identifies(run):
            device = span
        else:
            rest.append(span)
    return Naming(" ".join(quantity), device, " ".join(rest), tuple(numbers))


def _may_name(word: Word, name_before: Word | None) -> bool:
    if not word.concepts or word.concepts <= _NAMING:
        return True
    # The E of "Inverter E" is no symbol, but the P of "Inverter P" is.
    follows_device = name_before is not None and "device" in name_before.concepts
    return follows_device and len(word.text) == 1 and word.text not in "puivt"


def _identifies(run: list[Word]) -> bool:
    return any(word.text.isdecimal() or len(word.text) == 1 for word in run)
