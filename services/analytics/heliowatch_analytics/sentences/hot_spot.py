"""The sentence of a hot spot."""

from collections.abc import Callable

from heliowatch_analytics.episodes import Cause
from heliowatch_analytics.sentences.words import Words


def _hot_spot(w: Words) -> str:
    place = f" (row {w.facts['row']}, column {w.facts['column']})" if "row" in w.facts else ""
    return (
        f"Probe {w.facts['probe']}{place} of {w.device} {w.verb('has run', 'ran')} hot in the sun "
        f"{w.period}, reaching {w.facts['temp_c']:.0f} °C, {w.facts['excess_c']:.0f} °C above its "
        "neighbours: look for droppings, a shadow or a cracked cell there, and use a thermal camera."
    )


SENTENCES: dict[Cause, Callable[[Words], str]] = {"hot_spot": _hot_spot}
