"""The sentences of faults in units, links and sensors."""

from collections.abc import Callable

from heliowatch_analytics.episodes import Cause
from heliowatch_analytics.sentences.words import Words

_NAMED_DEVICES = 4


def _stopped(w: Words) -> str:
    if spells := w.facts.get("spells"):
        return (
            f"{w.unit} {w.verb('has stopped', 'stopped')} {spells} times {w.period}: "
            "read its fault log for what trips it, such as insulation or the grid."
        )
    light = "in daylight" if w.facts.get("light_known_from") == "sun_height" else "in good light"
    return (
        f"{w.unit} {w.verb('has produced', 'produced')} nothing {light} {w.period}: "
        "check its fault log, its breakers and the grid."
    )


def _no_readings(w: Words) -> str:
    return f"{w.unit} {w.verb('has sent', 'sent')} no readings {w.period}: check its power and its link."


def _dead_link(w: Words) -> str:
    names = [w.label(device) for device in w.facts["devices"]]
    more = f" and {len(names) - _NAMED_DEVICES} more" if len(names) > _NAMED_DEVICES else ""
    who = f"All {len(names)} devices" if w.facts["whole_site"] else ", ".join(names[:_NAMED_DEVICES]) + more
    return (
        f"{who} {w.verb('have sent', 'sent')} no readings {w.period}. "
        "They fell silent together: check the logger, router or supply that they share."
    )


def _dead_string(w: Words) -> str:
    if w.facts.get("looked_unused"):
        return (
            f"{w.unit} carried no current {w.period}, and then came on: "
            "if nobody worked on it, look for a loose connector."
        )
    return (
        f"{w.unit} {w.verb('has carried', 'carried')} no current {w.period}, while the others carried "
        f"{w.facts['neighbours_a']:.1f} A: check its fuse and connectors."
    )


def _whole_strings(w: Words) -> str:
    lost = w.facts["strings_lost"]
    count = "one string" if lost == 1 else f"{lost} strings"
    return f"{w.gave_less}. That is {count} of {w.facts['strings']}: check the fuses."


def _shorted(w: Words) -> str:
    diodes = round(3 * w.facts.get("modules", 0))
    count, what = (diodes // 3, "module") if diodes % 3 == 0 else (diodes, "bypass diode")
    amount = f" That is about {count} {what}{'s' * (count > 1)}" if count else " That points to a short"
    return (
        f"{w.unit} {w.verb('has run', 'ran')} at {w.deficit} less voltage, at its usual current, {w.period}."
        f"{amount}: look for failed diodes or pinched cables."
    )


def _resistance(w: Words) -> str:
    return (
        f"{w.unit} {w.verb('has run', 'ran')} at {w.deficit} less voltage {w.period}, and the more so the "
        "higher its current: look for a hot connector or terminal."
    )


def _shadow(w: Words) -> str:
    return (
        f"{w.unit} {w.verb('is', 'was')} shaded {w.hours} on sunny days, "
        f"by up to {w.facts['depth_pct']:.0f} %, which costs {w.facts['day_share_pct']:.0f} % of such a day: "
        f"look for what stands to its {w.bearing}."
    )


def _gradual(advice: str) -> Callable[[Words], str]:
    return lambda w: (
        f"{w.unit} {w.verb('has lost', 'lost')} {w.deficit} of its output little by little "
        f"{w.period}: {advice}."
    )


SENTENCES: dict[Cause, Callable[[Words], str]] = {
    "stopped": _stopped,
    "no_readings": _no_readings,
    "dead_link": _dead_link,
    "dead_string": _dead_string,
    "whole_strings": _whole_strings,
    "shorted": _shorted,
    "resistance": _resistance,
    "drop": lambda w: f"{w.gave_less}: check its fuses and connectors, and look for dirt or damage.",
    "weak": lambda w: f"{w.gave_less}: check its strings, and that its nameplate in the plant file is right.",
    "decline": _gradual("trace its I-V curves to find what is ageing"),
    "build_up": _gradual("that looks like dirt, so inspect the modules and wash them"),
    "capped": lambda w: (
        f"{w.unit} {w.verb('has been', 'was')} held at {w.facts['limit_w'] / 1000:,.1f} kW {w.period}, "
        f"though it has given {w.facts['highest_w'] / 1000:,.1f} kW and its neighbours go higher: "
        "check its power limit, fans and filters."
    ),
    "shadow": _shadow,
    "dust": lambda w: (
        f"{w.unit} {w.verb('has given', 'gave')} {w.facts['pce_pct']:.0f} % less than it would when clean "
        f"{w.period}: look for dust or droppings on it."
    ),
    "site_drop": lambda w: f"{w.gave_less}, all units alike: look for dirt, snow or a limit set by the grid.",
    "site_low": lambda w: (
        f"The whole site {w.verb('has had', 'had')} a performance ratio of "
        f"{w.facts['performance_ratio']:.2f} {w.period}, after allowing for heat and known faults: "
        "look for dirt, and check the nameplates and the sensor."
    ),
    "stuck": lambda w: (
        f"The {w.reading} of {w.device} {w.verb('has stood', 'stood')} at {w.facts['value']:g} {w.period}: "
        "check the sensor, its cable and its logger."
    ),
    "night_output": lambda w: (
        f"{w.device} {w.verb('has reported', 'reported')} {w.reading} with the sun down {w.period}: "
        "check the clock that stamps the readings, and the time zone and position in the plant file."
    ),
    "wrong_unit": lambda w: (
        f"The {w.reading} of {w.device} {w.verb('has been', 'was')} a thousand times too small {w.period}: "
        "it seems to send kW where W is expected."
    ),
    "sensor_shadow": lambda w: (
        f"The irradiance sensor of {w.device} {w.verb('is', 'was')} shaded {w.hours} on sunny days, "
        "which makes the plant look better than it is: "
        f"move it, or clear what stands to its {w.bearing}."
    ),
    "sensor_drift": lambda w: (
        f"The {w.reading} sensor of {w.device} {w.verb('has drifted', 'drifted')} {w.period}, to "
        f"{abs(w.facts['error_pct']):.0f} % too {'low' if w.facts['error_pct'] < 0 else 'high'} against both "
        "the plant and a clear sky: clean it, level it and check its calibration."
    ),
}
