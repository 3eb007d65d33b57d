"""Reads each text of the tree as the schema expects it there, however a person spelled it.

Keys and choices match in any letter case, and numbers may have a decimal comma. Whatever does not fit is
passed on as it is, for the model to refuse.
"""

import math
import operator
import re
from functools import cache
from typing import Any

from heliowatch.model.plant import Plant
from heliowatch.model.plant_file.tree import Mistake, Node, repeated_key

Where = tuple[str | int, ...]
Schema = dict[str, Any]

_ANYTHING: Schema = {}
_NOTHING = ("", "~", "null", "Null", "NULL")
_BOUNDS = {
    "minimum": operator.ge,
    "maximum": operator.le,
    "exclusiveMinimum": operator.gt,
    "exclusiveMaximum": operator.lt,
}
# A number's pattern, and how to rewrite it for `float`. 1,500 fits two of them.
_NUMBER_STYLES = (
    (re.compile(r"[-+]?(\d[\d_]*(\.\d*)?|\.\d+)([eE][-+]?\d+)?"), {"_": ""}),
    (re.compile(r"[-+]?\d+,\d+([eE][-+]?\d+)?"), {",": "."}),
    (re.compile(r"[-+]?[1-9]\d{0,2}([, '’]\d{3})+(\.\d+)?"), dict.fromkeys(", '’", "")),
    (re.compile(r"[-+]?[1-9]\d{0,2}(([. ]\d{3})+,\d+|(\.\d{3}){2,})"), {".": "", " ": "", ",": "."}),
)


@cache
def plant_schema() -> Schema:
    """The JSON Schema of the plant file."""
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **Plant.model_json_schema()}


def _folded(name: str) -> str:
    return re.sub(r"[- ]", "_", name.casefold())


class Spelling:
    """content: plain values for the model. nodes, schemas: what stood at each place, and what may."""

    def __init__(self, tree: Node, schema: Schema) -> None:
        self._definitions = schema.get("$defs", {})
        self.nodes: dict[Where, Node] = {}
        self.schemas: dict[Where, list[Schema]] = {}
        # Thousands of devices share a few schemas and most of their texts. Each is worked out once.
        self._shapes: dict[int, _Shape] = {}
        self.content = self._read(tree, schema, ())

    def place(self, where: Where) -> Where:
        """The part of `where` that exists in the file."""
        found: Where = ()
        for step in where:
            if (*found, step) in self.nodes:
                found = (*found, step)
        return found

    def line(self, where: Where) -> int:
        return self.nodes[self.place(where)].line

    def keys(self, where: Where) -> dict[str, Schema]:
        return _keys(self.schemas[where])

    def _read(self, node: Node, schema: Schema, where: Where) -> Any:
        if (shape := self._shapes.get(id(schema))) is None:
            shape = self._shapes[id(schema)] = _Shape(schema, self._definitions)
        self.nodes[where], self.schemas[where] = node, shape.forms
        value = node.value
        if isinstance(value, dict):
            return self._mapping(value, shape, where)
        if isinstance(value, list):
            return [self._read(item, shape.items, (*where, n)) for n, item in enumerate(value)]
        if node.bare and value in _NOTHING and (shape.types != {"string"} or not value):
            return None
        if shape.is_texts:
            return [self._read(node, shape.items, (*where, 0))]
        if shape.takes_any_text:
            return value
        if (value, node.bare) not in shape.known:
            shape.known[value, node.bare] = _scalar(value, node, shape.forms)
        return shape.known[value, node.bare]

    def _mapping(self, entries: dict[str, Node], shape: "_Shape", where: Where) -> dict[str, Any]:
        keys = shape.keys
        content = {}
        for written, node in entries.items():
            name = _folded(written) if written not in keys and _folded(written) in keys else written
            place = (*where, name)
            if place in self.nodes:
                raise Mistake(node.line, repeated_key(name, self.nodes[place].line))
            schema = keys.get(name, shape.free)
            value = self._read(node, schema or _ANYTHING, place)
            # A key with nothing after it counts as left out, unless null is a value of its own there.
            if value is not None or schema is None or {"type": "null"} in self.schemas[place]:
                content[name] = value
        return content


class _Shape:
    """What a schema allows. free: the schema under keys that it does not name. known: texts already read."""

    def __init__(self, schema: Schema, definitions: dict[str, Schema]) -> None:
        self.forms = forms = _forms(schema, definitions)
        self.types = {form.get("type") for form in forms}
        self.items = (
            next((form.get("items") for form in forms if form.get("type") == "array"), None) or _ANYTHING
        )
        self.is_texts = self.types == {"array"} and self.items.get("type") == "string"
        self.takes_any_text = not choices(forms) and not self.types & {"number", "integer"}
        self.keys = _keys(forms)
        others = [form.get("additionalProperties") for form in forms]
        self.free = next((each for each in others if isinstance(each, dict)), None)
        self.known: dict[tuple[str, bool], Any] = {}


def _keys(forms: list[Schema]) -> dict[str, Schema]:
    return {name: schema for form in forms for name, schema in form.get("properties", {}).items()}


def _forms(schema: Schema, definitions: dict[str, Schema]) -> list[Schema]:
    if "$ref" in schema:
        return _forms(definitions[schema["$ref"].rpartition("/")[2]], definitions)
    if options := schema.get("anyOf") or schema.get("oneOf"):
        return [form for option in options for form in _forms(option, definitions)]
    return [schema]


def choices(forms: list[Schema]) -> list[Any]:
    return [
        choice for form in forms for choice in form.get("enum", [form["const"]] if "const" in form else [])
    ]


def _scalar(text: str, node: Node, forms: list[Schema]) -> Any:
    allowed = choices(forms)
    if (
        text not in allowed
        and len(same := [one for one in allowed if _folded(str(one)) == _folded(text)]) == 1
    ):
        return same[0]
    numeric = next((form for form in forms if form.get("type") in ("number", "integer")), None)
    if numeric is None or (not node.bare and any(form.get("type") == "string" for form in forms)):
        return text
    numbers = _numbers(text)
    possible = [
        number
        for number in numbers
        if all(within(number, numeric[bound]) for bound, within in _BOUNDS.items() if bound in numeric)
    ]
    if len(possible) > 1:
        either = "" if node.private else f" Write {possible[0]:.15g} or {possible[1]:.15g}."
        raise Mistake(node.line, f"this comma could be a decimal point or mark thousands.{either}")
    if not numbers:
        return text
    number = (possible or numbers)[0]
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


def _numbers(text: str) -> list[float]:
    text = text.replace("−", "-").replace("–", "-").removesuffix("°")
    numbers = [
        float(text.translate({ord(mark): meaning for mark, meaning in rewrite.items()}))
        for pattern, rewrite in _NUMBER_STYLES
        if pattern.fullmatch(text)
    ]
    return [number for number in numbers if math.isfinite(number)]
