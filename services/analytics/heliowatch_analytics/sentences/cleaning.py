"""The advice to wash."""

from collections.abc import Callable
from datetime import date

from heliowatch.model.economics import money
from heliowatch.text.phrases import energy, spoken
from heliowatch_analytics.episodes import Cause
from heliowatch_analytics.sentences.words import Words


def _cleaning_due(words: Words) -> str:
    facts = words.facts
    limit = f", and your limit is {facts['limit_pct']:g} %" if facts["limit_pct"] else ""
    lead = "Time to wash" if facts["still_due"] else "A wash was due, and is now a close call"
    as_of = date.fromisoformat(facts["as_of"])
    parts = [f"{lead}: on {as_of.day} {as_of:%B} dirt took {facts['loss_pct']:.1f} % of the energy{limit}."]
    if facts["loss_at_most_pct"] is not None:
        parts.append(
            f"That may be anything from 0 to {facts['loss_at_most_pct']:.0f} %: look at the modules first."
        )
    if facts["best_date"]:
        parts.append(f"The best date is {spoken(date.fromisoformat(facts['best_date']))}.")
    elif facts["wash_cost"] is not None and facts["week_cost"] is not None:
        parts.append(
            f"At {money(facts['wash_cost'], facts['currency'])}, a wash would not earn its cost back."
        )
    if facts["week_cost"] is not None:
        worth = money(facts["week_cost"], facts["currency"])
        parts.append(f"Waiting a week costs about {worth} ({energy(facts['week_kwh'])}).")
    elif facts["week_kwh"] is not None:
        parts.append(f"Waiting a week costs about {energy(facts['week_kwh'])}.")
    return " ".join(parts)


SENTENCES: dict[Cause, Callable[[Words], str]] = {"cleaning_due": _cleaning_due}
