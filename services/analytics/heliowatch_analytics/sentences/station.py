"""The sentences of what a soiling station finds, in the dirt and in itself."""

from collections.abc import Callable

from heliowatch_analytics.episodes import Cause
from heliowatch_analytics.sentences import faults
from heliowatch_analytics.sentences.words import Words

_CHANNELS = {
    "isc_test": "current of the dirty module",
    "isc_ref": "current of the washed module",
    "pmp_test": "power of the dirty module",
    "pmp_ref": "power of the washed module",
}
_NOTABLE_PCT_PER_DAY = 0.005


def _station(w: Words) -> str:
    rate, uneven = w.facts["rate_pct_per_day"], w.facts.get("uneven")
    grows = w.is_open and rate and rate >= _NOTABLE_PCT_PER_DAY
    growth = f", and {rate:.2f} % more each dry day" if grows else ""
    taken = w.verb(f"takes {w.facts['deficit_pct']:.1f}", f"took up to {w.facts['deepest_pct']:.1f}")
    said = (
        f"Dirt that built up {w.period} {taken} % of the "
        f"{'power' if uneven else 'light'} at {w.device}{growth}"
    )
    if not uneven:
        return said + w.verb(": consider washing the modules.", ".")
    return (
        f"{said}. It {w.verb('lies', 'lay')} unevenly, as the current {w.verb('is', 'was')} down by "
        f"{max(100 * (1 - w.facts['ratio_by_current']), 0):.1f} %"
        + w.verb(": look for droppings, or a band along the lower edge, and wash it off.", ".")
    )


def _stuck(w: Words) -> str:
    channel = _CHANNELS.get(w.facts["field"])
    if channel is None:
        return faults.SENTENCES["stuck"](w)
    return (
        f"The {channel} at {w.device} {w.verb('has stood', 'stood')} at {w.facts['value']:g} {w.period}, "
        "so it gives no soiling ratio: check that module's cable and its channel on the logger."
    )


SENTENCES: dict[Cause, Callable[[Words], str]] = {"station": _station, "stuck": _stuck}
