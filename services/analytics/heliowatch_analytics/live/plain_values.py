"""The engine's memory as what JSON can hold, and back.

Between versions, the class of a record may move to another module. It may gain fields that have defaults,
and lose fields. One whose fields change their meaning needs a new name.
"""

import base64
import dataclasses
import sys
from datetime import date
from typing import Any

import numpy as np

_PACKAGES = ("heliowatch_analytics.", "heliowatch.pv.")
_COLLECTIONS: dict[str, Any] = {"list": list, "tuple": tuple, "set": set, "frozenset": frozenset}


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
    if isinstance(value, type) and _is_record(value):
        return ["class", value.__module__, value.__name__]
    if _is_record(kind := type(value)):
        return ["record", to_plain(kind), {name: to_plain(getattr(value, name)) for name in _fields(kind)}]
    raise TypeError(f"a {kind.__name__} cannot be kept")


def from_plain(plain: Any) -> Any:
    match plain:
        case ["array", dtype, shape, data]:
            return np.frombuffer(base64.b64decode(data), dtype).reshape(shape).copy()
        case ["date", text]:
            return date.fromisoformat(text)
        case ["dict", *items]:
            return {from_plain(key): from_plain(item) for key, item in items}
        case ["class", module, name]:
            return _record_class(module, name)
        case ["record", kind, fields]:
            return _record(from_plain(kind), fields)
        case [collection, *items]:
            return _COLLECTIONS[collection](map(from_plain, items))
    return plain


def _is_record(kind: type) -> bool:
    shaped = dataclasses.is_dataclass(kind) or hasattr(kind, "_fields")
    return shaped and kind.__module__.startswith(_PACKAGES)


def _fields(kind: Any) -> list[str]:
    return list(getattr(kind, "_fields", None) or (field.name for field in dataclasses.fields(kind)))


def _record_class(module: str, name: str) -> type:
    """Only among what is imported already."""
    places = [module] if hasattr(sys.modules.get(module), name) else list(sys.modules)
    found = (getattr(sys.modules[place], name, None) for place in places if place.startswith(_PACKAGES))
    if len(kinds := {kind for kind in found if isinstance(kind, type) and _is_record(kind)}) != 1:
        raise LookupError(f"this version has no {name}")
    return kinds.pop()


def _record(kind: Any, fields: dict[str, Any]) -> Any:
    return kind(**{name: from_plain(fields[name]) for name in _fields(kind) if name in fields})
