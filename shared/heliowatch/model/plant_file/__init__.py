"""Reading the plant file: bytes → `tree` → `spelling` → the model → `consistency`."""

import gc
import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from heliowatch.errors import UserError
from heliowatch.formats.text_file import decode, encoding_doubt, encoding_of, read_whole
from heliowatch.model.ids import ID_PATTERN
from heliowatch.model.plant import Plant
from heliowatch.model.plant_file.consistency import inconsistencies
from heliowatch.model.plant_file.spelling import Spelling, Where, choices
from heliowatch.model.plant_file.tree import Mistake, parse_tree
from heliowatch.runtime.limits import MAX_WHOLE_BYTES
from heliowatch.text.phrases import nearest, suggestion

log = logging.getLogger(__name__)

MOST_MISTAKES_SHOWN = 10  # One slip copied down a long list of devices must not fill the screen.

Model = TypeVar("Model", bound=BaseModel)

LONGEST_QUOTE = 60
MOST_MISTAKES_EXPLAINED = 100  # Finding the name that was meant takes a look at every other.
_SHAPES = {
    "tuple_type": 'must be a list: start each of its entries with "- "',
    "list_type": 'must be a list: start each of its entries with "- "',
    "model_type": 'must be made of "key: value" pairs, with a space after each colon',
    "dict_type": 'must be made of "key: value" pairs, with a space after each colon',
    "string_type": "must be text: put it in quotes",
}


def load_plant(path: Path | str) -> Plant:
    return parse_plant(read_text(path, "plant file", "`heliowatch init` writes one."), str(path))


def parse_plant(text: str, name: str = "plant file") -> Plant:
    """`name` is what the error messages call the text."""
    return parse_model(text, name, Plant, inconsistencies)


def read_text(path: Path | str, what: str, if_absent: str) -> str:
    try:
        data = read_whole(Path(path), MAX_WHOLE_BYTES)
        text = decode(data)
    except FileNotFoundError:
        raise UserError(f"There is no {what} {path}. {if_absent}") from None
    except OSError as error:
        raise UserError(f"Cannot read the {what} {path}: {error.strerror}.") from None
    except UserError as error:
        raise UserError(f"{path}: {error}.") from None
    if doubt := encoding_doubt(data, encoding_of(data)):
        log.warning("%s: %s Save it as UTF-8 to be sure.", path, doubt)
    return text


@contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """Reading makes a great many objects and no garbage. Looking for it would take half of the time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@_no_garbage_collection()
def parse_model(
    text: str, name: str, model: type[Model], check: Callable[[Model], Iterable[tuple[Where, str]]]
) -> Model:
    """Reads any file that is written as the plant file is. check: what the model cannot see is wrong."""
    try:
        spelling = Spelling(parse_tree(text), model.model_json_schema())
    except Mistake as mistake:
        raise _refusal(name, [mistake]) from None
    try:
        content = model.model_validate(spelling.content)
    except ValidationError as error:
        raise _refusal(name, _explain(error, spelling)) from None
    found = islice(check(content), MOST_MISTAKES_EXPLAINED)
    if mistakes := [Mistake(spelling.line(where), what) for where, what in found]:
        raise _refusal(name, mistakes)
    return content


def _refusal(name: str, mistakes: Iterable[Mistake]) -> UserError:
    in_order = sorted(mistakes, key=lambda mistake: mistake.line)
    lines = list(dict.fromkeys(f"{name}, line {mistake.line}: {mistake}" for mistake in in_order))
    if len(lines) > MOST_MISTAKES_SHOWN:
        at_least = "at least " * (len(in_order) >= MOST_MISTAKES_EXPLAINED)
        lines[MOST_MISTAKES_SHOWN:] = [f"... and {at_least}{len(lines) - MOST_MISTAKES_SHOWN} more."]
    return UserError("\n".join(lines))


def _explain(error: ValidationError, spelling: Spelling) -> Iterator[Mistake]:
    refusals = error.errors(include_url=False, include_input=False)[:MOST_MISTAKES_EXPLAINED]
    unknown = [spelling.place(one["loc"]) for one in refusals if one["type"] == "extra_forbidden"]
    # A misspelt key is one mistake, not an unknown key and also a missing one.
    meant = {(*where[:-1], nearest(str(where[-1]), spelling.keys(where[:-1]))) for where in unknown}
    for refusal in refusals:
        where = spelling.place(refusal["loc"])
        if refusal["type"] == "extra_forbidden":
            yield Mistake(spelling.line(where), _unknown_key(where, spelling))
        elif refusal["type"] != "missing":
            yield Mistake(spelling.line(where), _wrong_value(refusal, where, spelling))
        elif where[-1:] == refusal["loc"][-1:]:
            yield Mistake(spelling.line(where), f'"{where[-1]}" needs a value.{_meaning(where, spelling)}')
        elif (wanted := (*where, refusal["loc"][-1])) not in meant:
            message = f'{_subject(where)} needs "{wanted[-1]}".{_meaning(wanted, spelling)}'
            yield Mistake(spelling.line(where), message)


def _unknown_key(where: Where, spelling: Spelling) -> str:
    name = str(where[-1])
    if ":" in name:
        return f'put a space after the colon of "{name.partition(":")[0]}:".'
    if any(name in spelling.keys(where[:depth]) for depth in range(len(where) - 1)):
        return f'"{name}" belongs further out. Check its indentation.'
    return f"unknown key {_quoted(name)}. {suggestion(name, spelling.keys(where[:-1]))}"


def _wrong_value(refusal: ErrorDetails, where: Where, spelling: Spelling) -> str:
    node, kind, subject = spelling.nodes[where], refusal["type"], _subject(where)
    if where == ("version",):
        return "this Heliowatch reads version 1 of this file. A later version needs an upgrade."
    if kind in _SHAPES:
        return f"{subject} {_SHAPES[kind]}."
    hidden = node.private or any(form.get("writeOnly") for form in spelling.schemas[where])
    text = node.value if isinstance(node.value, str) and not hidden else None
    if text is not None:
        subject += f" is {_quoted(text)}"
    if kind in ("literal_error", "enum") and (allowed := choices(spelling.schemas[where])):
        return f"{subject}: no such choice. {suggestion(text or '', map(str, allowed))}"
    if ID_PATTERN in refusal.get("ctx", {}).get("pattern", ""):
        return (
            f"{subject}: an id has 1 to 64 of the letters a to z, digits, - and _. "
            'Put any other spelling under "name" or "aliases".'
        )
    reason = refusal["msg"].removeprefix("Value error, ").replace("Input should", "it must").rstrip(".")
    if kind == "value_error":
        return f"{subject}: {reason}{'' if reason.endswith('?') else '.'}"
    if kind in ("float_parsing", "int_parsing"):
        reason = "it must be a number, with no unit"
    return f"{subject}: {reason}.{_meaning(where, spelling)}"


def _subject(where: Where) -> str:
    if not where:
        return "the file"
    return f'"{where[-1]}"' if isinstance(where[-1], str) else f"this entry of {_subject(where[:-1])}"


def _meaning(where: Where, spelling: Spelling) -> str:
    description = spelling.keys(where[:-1]).get(str(where[-1]), {}).get("description") if where else None
    return f" ({description})" if description else ""


def _quoted(text: str) -> str:
    shown = "".join(letter if letter.isprintable() else " " for letter in text[:LONGEST_QUOTE])
    return f'"{shown}{"..." if len(text) > LONGEST_QUOTE else ""}"'
