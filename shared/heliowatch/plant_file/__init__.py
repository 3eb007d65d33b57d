"""Reading the plant file: bytes → `tree` → `spelling` → the model → `consistency`."""

from collections.abc import Iterable
from pathlib import Path

from pydantic import ValidationError

from heliowatch.errors import UserError
from heliowatch.plant import Plant
from heliowatch.plant_file.consistency import inconsistencies
from heliowatch.plant_file.explanation import explain
from heliowatch.plant_file.spelling import Spelling
from heliowatch.plant_file.tree import Mistake, parse_tree
from heliowatch.text_file import decode

MOST_MISTAKES_SHOWN = 10  # One slip copied down a long list of devices must not fill the screen.


def load_plant(path: Path | str) -> Plant:
    try:
        text = decode(Path(path).read_bytes())
    except FileNotFoundError:
        raise UserError(f"There is no plant file {path}. `heliowatch init` writes one.") from None
    except OSError as error:
        raise UserError(f"Cannot read the plant file {path}: {error.strerror}.") from None
    except UserError as error:
        raise UserError(f"{path}: {error}.") from None
    return parse_plant(text, str(path))


def parse_plant(text: str, name: str = "plant file") -> Plant:
    """`name` is what the error messages call the text."""
    try:
        spelling = Spelling(parse_tree(text))
    except Mistake as mistake:
        raise _refusal(name, [mistake]) from None
    try:
        plant = Plant.model_validate(spelling.content)
    except ValidationError as error:
        raise _refusal(name, explain(error, spelling)) from None
    if mistakes := [Mistake(spelling.line(where), what) for where, what in inconsistencies(plant)]:
        raise _refusal(name, mistakes)
    return plant


def _refusal(name: str, mistakes: Iterable[Mistake]) -> UserError:
    in_order = sorted(mistakes, key=lambda mistake: mistake.line)
    lines = list(dict.fromkeys(f"{name}, line {mistake.line}: {mistake}" for mistake in in_order))
    if len(lines) > MOST_MISTAKES_SHOWN:
        lines[MOST_MISTAKES_SHOWN:] = [f"... and {len(lines) - MOST_MISTAKES_SHOWN} more."]
    return UserError("\n".join(lines))
