"""Reading the plant file: bytes → `tree` → `spelling` → the model → `consistency`."""

import gc
import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from heliowatch.errors import UserError
from heliowatch.formats.text_file import decode, encoding_doubt, encoding_of, read_whole
from heliowatch.model.plant import Plant
from heliowatch.model.plant_file.consistency import inconsistencies
from heliowatch.model.plant_file.explanation import MOST_MISTAKES_EXPLAINED, explain
from heliowatch.model.plant_file.spelling import Spelling, Where
from heliowatch.model.plant_file.tree import Mistake, parse_tree
from heliowatch.runtime.limits import MAX_WHOLE_BYTES

log = logging.getLogger(__name__)

MOST_MISTAKES_SHOWN = 10  # One slip copied down a long list of devices must not fill the screen.

Model = TypeVar("Model", bound=BaseModel)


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
        raise _refusal(name, explain(error, spelling)) from None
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
