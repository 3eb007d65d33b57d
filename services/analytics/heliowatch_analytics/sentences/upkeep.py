"""The sentence of `maintenance_due`."""

from collections.abc import Callable
from datetime import date

from heliowatch_analytics.episodes import Cause
from heliowatch_analytics.sentences.words import Words

_TASKS = {
    "inspection": ("A visual inspection", "Check the glass, frames, cables and boxes, and what grows nearby"),
    "thermography": ("A thermography", "Look for hot cells, joints and fuses under a clear sky"),
}


def _day(text: str) -> str:
    day = date.fromisoformat(text)
    return f"{day.day} {day:%B %Y}"


def _maintenance_due(words: Words) -> str:
    facts = words.facts
    name, what = _TASKS[facts["task"]]
    if not words.is_open:
        return f"{name} fell due on {_day(facts['due'])}, and has been done."
    last = f"the last was on {_day(facts['last_done'])}" if facts["last_done"] else "none has been logged"
    return f"{name} has been due since {_day(facts['due'])}; {last}. {what}, then log it."


SENTENCES: dict[Cause, Callable[[Words], str]] = {"maintenance_due": _maintenance_due}
