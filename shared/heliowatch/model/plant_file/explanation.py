"""What the model refused, said in the file's own terms."""

from collections.abc import Iterator

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from heliowatch.model.ids import ID_PATTERN
from heliowatch.model.plant_file.spelling import Spelling, Where, choices
from heliowatch.model.plant_file.tree import Mistake
from heliowatch.text.suggestions import nearest, suggestion

LONGEST_QUOTE = 60
MOST_MISTAKES_EXPLAINED = 100  # Finding the name that was meant takes a look at every other.
_SHAPES = {
    "tuple_type": 'must be a list: start each of its entries with "- "',
    "list_type": 'must be a list: start each of its entries with "- "',
    "model_type": 'must be made of "key: value" pairs, with a space after each colon',
    "dict_type": 'must be made of "key: value" pairs, with a space after each colon',
    "string_type": "must be text: put it in quotes",
}


def explain(error: ValidationError, spelling: Spelling) -> Iterator[Mistake]:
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
