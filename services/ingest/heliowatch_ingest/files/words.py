"""The words of a heading, and what each stands for."""

import re
import unicodedata
from collections import defaultdict
from functools import lru_cache
from importlib.resources import files
from typing import NamedTuple

import yaml

_ELECTRICAL = {"power", "energy", "production", "voltage", "current"}
_WEATHER = {"irradiance", "radiation", "ghi", "poa", "temperature", "humidity", "wind", "rain"}
QUANTITIES = frozenset(_ELECTRICAL | _WEATHER)
# A serial changes between letters and digits this often, and less of it than this share spells words.
_SERIAL_PIECES, _SERIAL_KNOWN_SHARE = 5, 0.4


def _load() -> tuple[dict[str, frozenset[str]], list[str]]:
    meanings, stems = defaultdict(set), []
    text = files(__package__).joinpath("vocabulary.yaml").read_text(encoding="utf-8")
    for concept, listed in yaml.load(text, yaml.BaseLoader).items():
        for word in listed.split():
            meanings[word.rstrip("*")].add(concept)
            stems += [word[:-1]] * word.endswith("*")
    return {word: frozenset(each) for word, each in meanings.items()}, stems


_MEANINGS, _STEMS = _load()
_RUN = re.compile(r"[^\W\d_]+|\d+")
_TOKEN = re.compile(r"[^\W_]{8,}")
_HUMP = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^A-Z]+")
# Shorter words than these would find a meaning in any name.
_SHORT_PARTS = ("ac", "dc", "pv", "to", "wh")
_SYMBOLS = "peuvit"
_LONGEST_WORD = 40


class Word(NamedTuple):
    """text: folded. start, end: its place in the heading. concepts: empty for a number or an unknown word."""

    text: str
    start: int
    end: int
    concepts: frozenset[str]


def fold(text: str) -> str:
    """Lower case, without accents."""
    return "".join(c for c in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(c))


@lru_cache(maxsize=1 << 12)
def words(text: str) -> tuple[Word, ...]:
    found: list[Word] = []
    serials = {token.start(): token[0] for token in _TOKEN.finditer(text) if _is_serial(token[0])}
    for run in _RUN.finditer(text):
        if serial := serials.get(run.start()):
            found.append(Word(fold(serial), run.start(), run.start() + len(serial), frozenset()))
        if found and found[-1].end > run.start():
            continue
        whole = fold(run[0]) in _MEANINGS or run[0].isdigit()
        pieces = [(run[0], 0)] if whole else [(hump[0], hump.start()) for hump in _HUMP.finditer(run[0])]
        for piece, offset in pieces:
            start = run.start() + offset
            word = Word(fold(piece), start, start + len(piece), _meaning(fold(piece)))
            if found and (phrase := f"{found[-1].text}-{word.text}") in _MEANINGS:
                word = Word(phrase, found.pop().start, word.end, _MEANINGS[phrase])
            elif found and found[-1].text.isdigit() and word.text in ("min", "minute", "minutes", "m", "h"):
                word = Word(word.text, found.pop().start, word.end, frozenset({"filler"}))
            found.append(word)
    return tuple(found)


def _is_serial(token: str) -> bool:
    """A jumble of letters and digits, in which a short word may turn up by chance."""
    pieces = [fold(hump) for run in _RUN.findall(token) for hump in _HUMP.findall(run)]
    known = [piece for piece in pieces if (len(piece) > 2 or piece in _SHORT_PARTS) and _meaning(piece)]
    return len(pieces) >= _SERIAL_PIECES and len("".join(known)) < _SERIAL_KNOWN_SHARE * len(token)


def concepts(text: str, *, strictly: bool = False) -> frozenset[str]:
    """strictly: none at all if the text holds an unknown word or a number."""
    found = words(text)
    if strictly and not all(word.concepts for word in found):
        return frozenset()
    return frozenset().union(*(word.concepts for word in found))


def _meaning(word: str) -> frozenset[str]:
    if len(word) > _LONGEST_WORD:
        return frozenset()
    for spelling in (word, word.replace("ae", "a").replace("oe", "o").replace("ue", "u")):
        if known := _MEANINGS.get(spelling) or _compound(spelling):
            return known
    if (
        word[0] in _SYMBOLS
        and (rest := _compound(word[1:]))
        and not rest & {"filler", "device", "name", "time"}
    ):
        return _MEANINGS[word[0]] | rest
    # One letter of a phase may follow a symbol, as in PacR.
    if word[0] in _SYMBOLS and word[1:3] == "ac" and len(word) == 4:
        return _MEANINGS[word[0]] | {"ac", "phase"}
    return frozenset().union(*(_MEANINGS[stem] for stem in _STEMS if stem in word))


@lru_cache(maxsize=1 << 12)
def _compound(word: str) -> frozenset[str]:
    """What a word says if it is wholly made of known ones, such as dailyyield or Tagesertrag."""
    for cut in range(len(word), 1, -1):
        first, rest = word[:cut], word[cut:]
        if first in _MEANINGS and (cut > 2 or first in _SHORT_PARTS):
            if rest in ("", "s", "n", "en", "er"):
                return _MEANINGS[first]
            if more := _compound(rest) or _compound(rest.removeprefix("s")):
                return _MEANINGS[first] | more
    return frozenset()
