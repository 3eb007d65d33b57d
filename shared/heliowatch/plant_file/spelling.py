"""Reads each text of the tree as the schema expects it there, however a person spelled it.

Keys and choices match in any letter case, and numbers may have a decimal comma. Whatever does not fit is
passed on as it is, for the model to refuse.
"""

import math
import operator
import re
from functools import cache
from typing import Any

from heliowatch.plant import Plant
from heliowatch.plant_file.tree import Mistake, Node, repeated_key

Where = tuple[str | int, ...]
Schema = dict[str, Any]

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


def folded(name: str) -> str:
    return re.sub(r"[- ]", "_", name.casefold())


class Spelling:
    """content: plain values for the model. nodes, schemas: what stood at each place, and what may."""

    def __init__(self, tree: Node, schema: Schema) -> None:
        self._definitions = schema.get("$defs", {})
        self.nodes: dict[Where, Node] = {}
        self.schemas: dict[Where, list[Schema]] = {}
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
        return {
            name: schema
            for form in self.schemas[where]
            for name, schema in form.get("properties", {}).items()
        }

    def _read(self, node: Node, schema: Schema, where: Where) -> Any:
        self.nodes[where] = node
        self.schemas[where] = forms = _forms(schema, self._definitions)
        types = {form.get("type") for form in forms}
        if isinstance(node.value, dict):
            return self._mapping(node.value, where)
        items: Schema = next((form.get("items", {}) for form in forms if form.get("type") == "array"), {})
        if isinstance(node.value, list):
            return [self._read(item, items, (*where, n)) for n, item in enumerate(node.value)]
        if node.bare and node.value in _NOTHING and (types != {"string"} or not node.value):
            return None
        if types == {"array"} and items.get("type") == "string":
            return [self._read(node, items, (*where, 0))]
        return _scalar(node.value, node, forms)

    def _mapping(self, entries: dict[str, Node], where: Where) -> dict[str, Any]:
        keys = self.keys(where)
        others = [form.get("additionalProperties") for form in self.schemas[where]]
        free = next((schema for schema in others if isinstance(schema, dict)), None)
        content = {}
        for written, node in entries.items():
            name = folded(written) if written not in keys and folded(written) in keys else written
            place = (*where, name)
            if place in self.nodes:
                raise Mistake(node.line, repeated_key(name, self.nodes[place].line))
            schema = keys.get(name, free)
            value = self._read(node, schema or {}, place)
            # A key with nothing after it counts as left out, unless null is a value of its own there.
            if value is not None or schema is None or {"type": "null"} in self.schemas[place]:
                content[name] = value
        return content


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
    if text not in allowed and len(same := [one for one in allowed if folded(str(one)) == folded(text)]) == 1:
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
