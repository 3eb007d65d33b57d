"""The mapping file, in which the user overrules the reader."""

import codecs
import json
from collections.abc import Iterable
from difflib import get_close_matches
from functools import cached_property
from pathlib import Path
from typing import Literal, Self

import yaml
from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from heliowatch.errors import UserError
from heliowatch.formats.text_file import decode, read_whole
from heliowatch.model.fields import FIELDS, name_refusal, spec
from heliowatch.model.plant_file.tree import MOST_LEVELS, Loader, tidied
from heliowatch.model.units import UNITS, dimension_of
from heliowatch_ingest.files.columns.column import FIELD_NAME, Column
from heliowatch_ingest.files.options import DateOrder, DecimalSign
from heliowatch_ingest.files.unit_names import unit_named

VERSION = 1
Role = Literal["time", "device", "ignore"]
_OPEN = "?"
# 200 for each column of the widest table.
_MOST_BYTES = 4_000_000
# Any name can be a field, but one this like a known field is a slip.
_TYPING_ERROR = 0.85
_INTRODUCTION = """\
# How to read a file. Edit this, and give it with --map. What you delete is worked out again.
# A column is `time`, `device`, `ignore`, or {field: p_ac, unit: kW, device: inv-1, scale: 0.1}.
# Replace each "?".
"""


class Entry(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)

    field: str
    unit: str | None = None
    device: str | None = None
    scale: float = 1.0

    @model_validator(mode="after")
    def _unit_suits_field(self) -> Self:
        if _OPEN in (self.field, self.unit):
            raise ValueError(f'replace the "{_OPEN}"')
        if not FIELD_NAME.fullmatch(self.field) or name_refusal(self.field):
            raise ValueError(f"{self.field!r} cannot be the name of a field")
        dimension = dimension_of(self.field)
        if not spec(self.field) and (meant := get_close_matches(self.field, FIELDS, 1, _TYPING_ERROR)):
            raise ValueError(f'{self.field} would not be analysed. Did you mean "{meant[0]}"?')
        if self.unit is not None and not dimension:
            raise ValueError(f"{self.field} is not a field with a unit, such as p_ac, energy or poa_global")
        suitable = {dimension, "irradiation"} if dimension == "irradiance" else {dimension}
        if self.unit is not None and getattr(unit_named(self.unit), "dimension", None) not in suitable:
            names = ", ".join(unit.name for unit in UNITS if unit.dimension in suitable)
            raise ValueError(f"the unit of {self.field} is one of {names}, not {self.unit!r}")
        return self


class Mapping(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)

    version: Literal[1] = 1
    timezone: str | None = None
    date_order: DateOrder | None = None
    decimal: DecimalSign | None = None
    encoding: str | None = None
    stamp: Literal["start", "end"] | None = None
    interval_s: float | None = Field(None, gt=0, le=366 * 86400)
    columns: dict[str, Entry | Role] = {}

    @field_validator("columns", mode="before")
    @classmethod
    def _entries(cls, columns: object) -> object:
        """A bare field name stands for {field: name}."""
        if not isinstance(columns, dict):
            return columns
        entries = {}
        for label, said in columns.items():
            try:
                is_role = said in ("time", "device", "ignore")
                entry = {"field": said} if isinstance(said, str) else said
                entries[str(label)] = said if is_role else Entry.model_validate(entry)
            except ValidationError as error:
                raise ValueError(f"{label}: {_problem(error)}") from None
        return entries

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            b"test".decode(name or "ascii", "replace")
        except LookupError:
            raise ValueError(f"{name!r} is not an encoding, such as cp1252 or utf-16") from None
        return name and codecs.lookup(name).name

    def of(self, label: str) -> Entry | Role | None:
        return self._by_key.get(label_key(label))

    @cached_property
    def _by_key(self) -> dict[str, Entry | Role]:
        return {label_key(name): said for name, said in reversed(self.columns.items())}


def label_key(label: str) -> str:
    """The same for labels that differ only in letter case and spaces."""
    return " ".join(label.casefold().split())


def _problem(error: ValidationError) -> str:
    first = error.errors()[0]
    message = "no such setting" if first["type"] == "extra_forbidden" else first["msg"]
    return ": ".join([*map(str, first["loc"]), message.removeprefix("Value error, ")])


def _content(text: str) -> object:
    """An alias is not written out, and no setting goes deeper than a column's entry, so only depth counts."""
    depth = 0
    try:
        for event in yaml.parse(text, Loader):
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            if depth > MOST_LEVELS:
                raise UserError("it is nested too deeply")
        return yaml.load(text, Loader)
    except yaml.MarkedYAMLError as error:
        # An unclosed bracket is noticed beyond the last line.
        line = min(error.problem_mark.line if error.problem_mark else 0, text.rstrip().count("\n")) + 1
        raise UserError(f"line {line} is not valid YAML ({error.problem})") from None


def load_mapping(path: Path | None) -> Mapping:
    if path is None:
        return Mapping()
    try:
        content = _content(tidied(decode(read_whole(path, _MOST_BYTES)))) or {}
        if not isinstance(content, dict):
            raise UserError("it should hold settings such as `columns:`")
        if (version := content.pop("version", str(VERSION))) != str(VERSION):
            version = version[:20] if isinstance(version, str) else "unknown"
            raise UserError(f"it is of version {version}, and this Heliowatch reads version {VERSION}")
        return Mapping.model_validate({key: value for key, value in content.items() if value != ""})
    except OSError as error:
        problem = str(error.strerror)
    except ValidationError as error:
        problem = _problem(error)
    except (yaml.YAMLError, UserError) as error:
        problem = " ".join(str(error).split())
    raise UserError(f"Cannot use the mapping file {path}: {problem}.")


def mapping_text(settings: dict[str, object], roles: dict[str, Role], columns: Iterable[Column]) -> str:
    """A mapping file that reads as the reader would, with a "?" where it could not decide."""
    entries: dict[str, str] = dict(roles)
    for column in columns:
        said = [f"field: {_text(column.field)}"]
        if dimension_of(column.field) or column.field == _OPEN:
            said.append(f"unit: {_text(column.unit.name if column.unit else _OPEN)}")
        said += [f"device: {_text(column.device)}"] * bool(column.device)
        said += [f"scale: {column.scale:g}"] * (column.scale != 1)
        entry = "{" + ", ".join(said) + "}" if column.field else f"ignore  # {column.reason}"
        entries.setdefault(column.label, entry)
    lines = [f"version: {VERSION}", *(f"{key}: {_text(value)}" for key, value in settings.items() if value)]
    lines += [
        "columns:",
        *(f"  {_quoted(label)}: {said}" for label, said in entries.items()),
    ]
    return _INTRODUCTION + "\n".join(lines) + "\n"


def _text(value: object) -> str:
    return str(value) if FIELD_NAME.fullmatch(str(value).lower()) else _quoted(value)


def _quoted(value: object) -> str:
    """YAML takes JSON, except for the unprintable characters that JSON leaves as they are."""
    text = json.dumps(value, ensure_ascii=False)
    return "".join(each if each.isprintable() else each.encode("unicode_escape").decode() for each in text)
