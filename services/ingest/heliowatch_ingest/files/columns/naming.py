"""Which part of a heading names a device, and which the quantity."""

import re
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from heliowatch_ingest.files.columns.words import QUANTITIES, Word, concepts, words

_SEGMENTS = re.compile(r"\s*\|\s*|\s[/–-]\s|:\s")
INPUTS = frozenset({"dc", "input", "pv", "string", "tracker"})
_NUMBERED = INPUTS | {"phase", "ac", "voltage", "current", "temperature", "module"}
_NAMING = {"device", "serial"}
_FOREIGN = ("battery", "consumption", "grid", "meter")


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


def split_naming(text: str, known: Sequence[str]) -> Naming:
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
            bool(before.concepts & _NUMBERED) or (not in_name[-1] and len(before.text) == 1)
        )
        is_letter = word.text in tuple("abcdef") and (numbered or before is None) and not word.concepts
        if (numbered and word.text.isdecimal() and len(word.text) < 4) or (
            is_letter and concepts(text) & _NUMBERED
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
