"""The names under which what was learned is stored, and its form in JSON.

They are a promise to every later release, so they are spelled out and never taken from the code. A class or
an attribute may be renamed or moved, and a record may gain a field that has a default. A field whose meaning
changes needs a new stored name, and its old one is retired.
"""

import base64
import dataclasses
from collections.abc import Callable, Collection
from datetime import date
from typing import Any, NamedTuple, TypeVar

import numpy as np

Kind = TypeVar("Kind", bound=type)

RETIRED_RECORDS: frozenset[str] = frozenset({"Spell"})
"""Earlier releases stored states of these names, which nothing needs any more."""

_COLLECTIONS: dict[str, Any] = {"list": list, "tuple": tuple, "set": set, "frozenset": frozenset}
_NAMESPACE = "heliowatch_analytics"
"""Fills the place in which release 0.2.0 wrote a class's module."""


class Record(NamedTuple):
    """attributes: by stored name. retired: the stored names of fields that it no longer has.
    relearned: it holds only for the nameplates, mounts and wiring with which it was learned.
    """

    name: str
    kind: type
    attributes: dict[str, str]
    retired: Collection[str]
    relearned: bool


RECORDS: dict[type, Record] = {}
_BY_NAME: dict[str, Record] = {}


def stored(
    name: str, fields: str, *, retired: Collection[str] = (), relearned: bool = False
) -> Callable[[Kind], Kind]:
    """Declares a dataclass or a named tuple that is kept from day to day.

    fields: the stored name of each, as `stored=attribute` where the two differ.
    """
    attributes = {field.partition("=")[0]: field.rpartition("=")[2] for field in fields.split()}

    def declare(kind: Kind) -> Kind:
        own = getattr(kind, "_fields", None) or [field.name for field in dataclasses.fields(kind)]
        if sorted(own) != sorted(attributes.values()):
            raise TypeError(f"{kind.__name__} has the fields {own}, and stored names for {fields!r}.")
        if name in _BY_NAME:
            raise TypeError(f"{kind.__name__} is not the only record that is stored as {name!r}.")
        RECORDS[kind] = _BY_NAME[name] = Record(name, kind, attributes, retired, relearned)
        return kind

    return declare


def to_plain(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return ["array", value.dtype.str, value.shape, base64.b64encode(value.tobytes()).decode()]
    if type(value) is date:
        return ["date", value.isoformat()]
    if type(value) is dict:
        return ["dict", *([to_plain(key), to_plain(item)] for key, item in value.items())]
    if type(value) in _COLLECTIONS.values():
        return [type(value).__name__, *map(to_plain, value)]
    if isinstance(value, type):
        return ["class", _NAMESPACE, RECORDS[value].name]
    record = RECORDS[type(value)]
    fields = {name: to_plain(getattr(value, attribute)) for name, attribute in record.attributes.items()}
    return ["record", to_plain(record.kind), fields]


def from_plain(plain: Any) -> Any:
    """Builds nothing but declared records. Raises `ValueError` for a name that this release does not know."""
    match plain:
        case ["array", dtype, shape, data]:
            return np.frombuffer(base64.b64decode(data), dtype).reshape(shape).copy()
        case ["date", text]:
            return date.fromisoformat(text)
        case ["dict", *items]:
            return {from_plain(key): from_plain(item) for key, item in items if not _is_retired(key)}
        case ["class", _, name]:
            if name not in _BY_NAME:
                raise ValueError(f"this release knows no record {name}")
            return _BY_NAME[name].kind
        case ["record", kind, fields]:
            return _build(RECORDS[from_plain(kind)], fields)
        case [collection, *items]:
            return _COLLECTIONS[collection](map(from_plain, items))
    return plain


def _is_retired(key: Any) -> bool:
    return isinstance(key, list) and key[0] == "class" and key[2] in RETIRED_RECORDS


def _build(record: Record, fields: dict[str, Any]) -> Any:
    if unknown := fields.keys() - record.attributes.keys() - set(record.retired):
        raise ValueError(f"this release knows no field {min(unknown)} of {record.name}")
    kept = record.attributes.items()
    return record.kind(**{attribute: from_plain(fields[name]) for name, attribute in kept if name in fields})
