"""The few things that a plant file cannot do without, from flags or by asking."""

import json
import sys

from heliowatch.errors import UserError
from heliowatch.model.plant import Site
from heliowatch.model.plant_file import parse_plant

# Key of the plant file: flag, question, and a valid value that stands in until it is answered.
_QUESTIONS = {
    "id": ("--site", "A short id for the site, such as north-field", "site"),
    "latitude": ("--latitude", "Latitude in degrees, negative in the south, such as -33.04", "0"),
    "longitude": ("--longitude", "Longitude in degrees, negative in the west, such as -71.49", "0"),
    "timezone": ("--timezone", "Time zone, such as America/Santiago", "Europe/London"),
}


def ask_for_site(given: dict[str, str | None]) -> Site:
    """given: what flags said, by key of the plant file. Each answer is read as that file would read it."""
    answers = {key: stand_in for key, (_, _, stand_in) in _QUESTIONS.items()}
    for key, answer in given.items():
        if answer is not None:
            _take(answers, key, answer, _QUESTIONS[key][0])
    for key, (flag, question, _) in _QUESTIONS.items():
        while given[key] is None:
            try:
                _take(answers, key, input(f"{question}: "), "That does not work")
                break
            except EOFError:
                print()
                raise UserError(f"No answer came. Give it with {flag}.") from None
            except UserError as error:
                if not sys.stdin.isatty():
                    raise
                print(error)
    return _site(answers)


def _take(answers: dict[str, str], key: str, answer: str, source: str) -> None:
    try:
        _site(answers | {key: answer})
    except UserError as error:
        raise UserError(f"{source}: {str(error).partition(': ')[2]}") from None
    answers[key] = answer


def _site(answers: dict[str, str]) -> Site:
    return parse_plant(json.dumps({"sites": [answers]}, ensure_ascii=False)).sites[0]
