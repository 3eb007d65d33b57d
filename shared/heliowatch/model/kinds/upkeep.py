"""The kinds of finding that routine work ends: soiling, and the washes and rounds that are due."""

from datetime import date

from heliowatch.model.kinds.declaration import SUBTLE, SUDDEN, Advice, Cause, Declaration, Facts, do
from heliowatch.text.phrases import counted, day, energy, money, spoken
from heliowatch.text.sentences import Words

_NOTABLE_PCT_PER_DAY = 0.005
"""A slower soiling rate would be written as 0.00 %."""


def _station(w: Words) -> str:
    rate, uneven = w.facts["rate_pct_per_day"], w.facts.get("uneven")
    grows = w.is_open and rate and rate >= _NOTABLE_PCT_PER_DAY
    growth = f", and {rate:.2f} % more each dry day" if grows else ""
    taken = w.verb(f"takes {w.facts['deficit_pct']:.1f}", f"took up to {w.facts['deepest_pct']:.1f}")
    others = " and the other stations of its zone" if len(w.facts.get("stations", ())) > 1 else ""
    said = f"Dirt that built up {w.period} {taken} % of the energy at {w.device}{others}{growth}"
    if not uneven:
        return said
    return (
        f"{said}. It {w.verb('lies', 'lay')} unevenly, as the current {w.verb('is', 'was')} down by "
        f"{max(100 * (1 - w.facts['ratio_by_current']), 0):.1f} %"
    )


def _station_advice(facts: Facts, is_open: bool) -> Advice | None:
    if not is_open:
        return None
    if facts.get("uneven"):
        return do("wash_patches", "Look for droppings, or a band along the lower edge, and wash it off.")
    return do("consider_wash", "Consider washing the modules.")


def _build_up(w: Words) -> str:
    also = counted(len(w.facts.get("also_kwh", ())), "more unit")
    others = f", like {also} of its zone" if "also_kwh" in w.facts else ""
    if pct := w.facts.get("soiling_pct"):
        lost = w.verb("has lost", "lost up to")
        return f"{w.unit} {lost} {pct:.1f} % of its output little by little {w.period}"
    return f"{w.lost_gradually}{others}"


def _dry_spell(w: Words) -> str:
    where = (
        w.device if w.facts["units"] == 1 else f"zone {w.facts['zone']}" if w.facts["zone"] else "the site"
    )
    taken = w.verb(f"takes {w.facts['deficit_pct']:.0f}", f"took up to {w.facts['deepest_pct']:.0f}")
    proof = w.verb("A cleaning has brought the output back before", "The output then came back at once")
    return f"Dirt that built up {w.period} {taken} % of the energy of {where}. {proof}"


def _dry_spell_advice(_: Facts, is_open: bool) -> Advice:
    if is_open:
        return do("consider_wash", "Consider washing the modules.")
    return do("wash_next_dry_spell", "Plan a wash for the next long dry spell.")


# Less soiling than 5 % seldom pays for a wash.
SOILING = Declaration(
    loss="dirt",
    worst="warning",
    warns_from=0.05,
    remedy="wash",
    causes={
        "dust": Cause(
            "pce_pct",
            lambda w: (
                f"{w.unit} {w.verb('has given', 'gave')} {w.facts['pce_pct']:.0f} % less than it would when "
                f"clean {w.period}"
            ),
            do("look_for_dust", "Look for dust or droppings on it."),
            SUDDEN,
            needs_baseline=False,
        ),
        "station": Cause(
            "deficit_pct deepest_pct rate_pct_per_day uneven? ratio_by_current? stations?",
            _station,
            _station_advice,
            ("soiling_ratio",),
            gradual=True,
            by_daily_job=True,
            needs_baseline=False,
        ),
        "dry_spell": Cause(
            "deficit_pct deepest_pct units zone",
            _dry_spell,
            _dry_spell_advice,
            ("soiling_ratio",),
            gradual=True,
            summary="two_sentences",
            grows=True,
            by_daily_job=True,
            needs_baseline=False,
        ),
        "build_up": Cause(
            "deficit_pct soiling_pct? also_kwh?",
            _build_up,
            do("inspect_and_wash", "That looks like dirt, so inspect the modules and wash them."),
            SUBTLE,
            gradual=True,
            grows=True,
            needs_baseline=True,
        ),
    },
)


def _cleaning_due(w: Words) -> str:
    facts = w.facts
    limit = f", and your limit is {facts['limit_pct']:g} %" if facts["limit_pct"] else ""
    lead = "Time to wash" if facts["still_due"] else "A wash was due, and is now a close call"
    lead = w.verb(lead, "A wash was due")
    as_of = date.fromisoformat(facts["as_of"])
    parts = [f"{lead}: on {as_of.day} {as_of:%B} dirt took {facts['loss_pct']:.1f} % of the energy{limit}"]
    if facts["loss_at_most_pct"] is not None:
        parts.append(
            f"That may be anything from 0 to {facts['loss_at_most_pct']:.0f} %: look at the modules first"
        )
    if facts["best_date"]:
        parts.append(f"The best date is {spoken(date.fromisoformat(facts['best_date']))}")
    elif facts["wash_cost"] is not None and facts["week_cost"] is not None:
        parts.append(
            f"At {money(facts['wash_cost'], facts['currency'])}, a wash would not earn its cost back"
        )
    if facts["week_kwh"] is not None:
        # Not the cost of waiting a week, which is less: a later wash also puts off the ones after it.
        worth = (
            "" if facts["week_cost"] is None else f", worth {money(facts['week_cost'], facts['currency'])}"
        )
        parts.append(f"A week of this soiling loses about {energy(facts['week_kwh'])}{worth}")
    return ". ".join(parts)


def _cleaning_advice(facts: Facts, is_open: bool) -> Advice | None:
    if not is_open:
        return None
    if facts["loss_at_most_pct"] is not None or not facts["best_date"]:
        return do("look_at_modules", "Look at the modules. If you wash them, log it.")
    return do("wash_on_date", f"Wash on {day(date.fromisoformat(facts['best_date']))}, and log it.")


CLEANING_DUE = Declaration(
    worst="warning",
    remedy="wash",
    is_chore=True,
    causes={
        "cleaning_due": Cause(
            "as_of still_due loss_pct loss_at_most_pct limit_pct best_date "
            "week_kwh week_cost wash_cost currency",
            _cleaning_due,
            _cleaning_advice,
            ("cleaning_plan", "soiling_ratio"),
            summary="message_alone",
            by_daily_job=True,
            needs_baseline=False,
        )
    },
)

_ROUNDS = {
    "inspection": ("A visual inspection", "Check the glass, frames, cables and boxes, and what grows nearby"),
    "thermography": ("A thermography", "Look for hot cells, joints and fuses under a clear sky"),
}


def _maintenance_due(w: Words) -> str:
    def on(name: str) -> str:
        when = date.fromisoformat(w.facts[name])
        return f"{when.day} {when:%B %Y}"

    name, _ = _ROUNDS[w.facts["task"]]
    if not w.is_open:
        return f"{name} fell due on {on('due')}, and has been done"
    last = f"the last was on {on('last_done')}" if w.facts["last_done"] else "none has been logged"
    return f"{name} has been due since {on('due')}; {last}"


MAINTENANCE_DUE = Declaration(
    worst="warning",
    remedy="inspection",
    is_chore=True,
    needs_readings=False,
    causes={
        "maintenance_due": Cause(
            "task due last_done",
            _maintenance_due,
            lambda facts, is_open: (
                do(f"do_{facts['task']}", f"{_ROUNDS[facts['task']][1]}, then log it.") if is_open else None
            ),
            plots=(),
            summary="two_sentences",
            by_daily_job=True,
            needs_baseline=False,
        )
    },
)
