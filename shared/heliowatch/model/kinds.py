"""Every kind of finding, declared once: its severity, its loss, and each cause's evidence, plots and message.

A new kind is its name in `Kind`, its entry in `KINDS`, a detector that analytics' `engine.py` calls, and a
test. `make deploy-files` then brings it to the dashboards.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from heliowatch.model.losses import LossCause
from heliowatch.text.phrases import compass_point, counted, day, energy, money, spoken
from heliowatch.text.sentences import Words

Kind = Literal[
    "outage",
    "silent",
    "string_loss",
    "short_circuit",
    "underperformance",
    "shading",
    "soiling",
    "sensor_fault",
    "low_performance_ratio",
    "hot_spot",
    "cleaning_due",
    "maintenance_due",
]
Severity = Literal["info", "warning", "critical"]
Plot = Literal[
    "hours",
    "days",
    "site_days",
    "soiling_ratio",
    "shade_map",
    "shaded_day",
    "temperature_map",
    "cleaning_plan",
]
Facts = Mapping[str, Any]


class Advice(BaseModel):
    """What a technician should do."""

    model_config = ConfigDict(frozen=True)

    key: str = Field(description="Names the advice, and stays the same however it is worded.")
    text: str = Field(description="In English.")


def _do(key: str, text: str) -> Advice:
    return Advice(key=key, text=text)


@dataclass(frozen=True)
class Cause:
    """One thing that a detector can conclude. It is a finding's `evidence["cause"]`.

    evidence: the keys that its message needs; those that it can do without end in "?".
    message: what is wrong, with no full stop. advice: or how to choose it, by evidence and being open.
    plots: those that prove it, the most telling first. gradual: it begins on a day, not at a time.
    summary: how message and advice make the summary.
    grows: its loss builds up from nothing. by_daily_job: the engine does not make it.
    needs_baseline: it is judged by what was learned of the unit, so its open episode is forgotten when a
    change of the plant file outdates that. There is no default, as either would be wrong in silence.
    """

    evidence: str
    message: Callable[[Words], str]
    advice: Advice | Callable[[Facts, bool], Advice | None]
    plots: tuple[Plot, ...] = ("hours",)
    gradual: bool = False
    summary: Literal["colon", "two_sentences", "message_alone"] = "colon"
    grows: bool = False
    by_daily_job: bool = False
    needs_baseline: bool = field(kw_only=True)

    @property
    def needed(self) -> list[str]:
        return [name for name in self.evidence.split() if not name.endswith("?")]

    def values(self, facts: Facts) -> dict[str, Any] | None:
        """None if one that is needed is missing."""
        if any(name not in facts for name in self.needed):
            return None
        return {name: facts[name] for name in self.evidence.replace("?", "").split() if name in facts}


@dataclass(frozen=True)
class Declaration:
    """loss: where its lost energy stands in the account of losses.
    worst: the highest severity that it reaches. warns_from: the share of a unit's output under which it is
    `info`.
    remedy: the kind of work that ends it. is_chore: routine work that the daily job finds due, and no fault.
    needs_readings: only readings can show that it goes on.
    is_step: the unit's clean output may jump as it begins and ends, which must not pass for soiling.
    label: what a notification calls it, if not by its name. trace: names its line in a plot, if not the unit.
    """

    causes: Mapping[str, Cause]
    loss: LossCause | None = None
    worst: Severity = "critical"
    warns_from: float = 0.0
    remedy: Literal["repair", "wash", "inspection"] = "repair"
    is_chore: bool = False
    needs_readings: bool = True
    is_step: bool = False
    label: str | None = None
    trace: Callable[[Facts], str] | None = None


# A loss of a few per cent is lost in the curve of a day, and plain in a row of days.
_SUBTLE: tuple[Plot, ...] = ("days", "hours")
_SUDDEN: tuple[Plot, ...] = ("hours", "days")
_SHADOW: tuple[Plot, ...] = ("shade_map", "shaded_day")
_GAVE_LESS = "deficit_pct compared_with from_the_start?"


def _stopped(w: Words) -> str:
    if spells := w.facts.get("spells"):
        return f"{w.unit} {w.verb('has stopped', 'stopped')} {spells} times {w.period}"
    light = "in daylight" if w.facts.get("light_known_from") == "sun_height" else "in good light"
    return f"{w.unit} {w.verb('has produced', 'produced')} nothing {light} {w.period}"


_OUTAGE = Declaration(
    loss="stops",
    causes={
        "stopped": Cause(
            "spells? light_known_from?",
            _stopped,
            lambda facts, _: (
                _do(
                    "find_what_trips", "Read its fault log for what trips it, such as insulation or the grid."
                )
                if facts.get("spells")
                else _do("check_supply", "Check its fault log, its breakers and the grid.")
            ),
            _SUDDEN,
            needs_baseline=False,
        )
    },
)

_SILENT = Declaration(
    label="no readings",
    needs_readings=False,
    causes={
        "no_readings": Cause(
            "",
            lambda w: f"{w.unit} {w.verb('has sent', 'sent')} no readings {w.period}",
            _do("check_link", "Check its power and its link."),
            needs_baseline=False,
        ),
        "dead_link": Cause(
            "devices whole_site",
            lambda w: (
                f"{w.devices} {w.verb('have sent', 'sent')} no readings {w.period}. They fell silent together"
            ),
            _do("check_shared_link", "Check the logger, router or supply that they share."),
            needs_baseline=False,
        ),
    },
)


def _dead_string(w: Words) -> str:
    if w.facts.get("looked_unused"):
        return f"{w.unit} carried no current {w.period}, and then came on"
    others = f", while the others carried {amps:.1f} A" if (amps := w.facts.get("neighbours_a")) else ""
    return f"{w.unit} {w.verb('has carried', 'carried')} no current {w.period}{others}"


def _whole_strings(w: Words) -> str:
    lost = w.facts["strings_lost"]
    return (
        f"{w.gave_less}. That is {'one string' if lost == 1 else f'{lost} strings'} of {w.facts['strings']}"
    )


_STRING_LOSS = Declaration(
    loss="strings",
    is_step=True,
    causes={
        "dead_string": Cause(
            "neighbours_a? looked_unused?",
            _dead_string,
            lambda facts, _: (
                _do("find_loose_connector", "If nobody worked on it, look for a loose connector.")
                if facts.get("looked_unused")
                else _do("check_fuse", "Check its fuse and connectors.")
            ),
            _SUDDEN,
            needs_baseline=False,
        ),
        "whole_strings": Cause(
            f"{_GAVE_LESS} strings_lost strings",
            _whole_strings,
            _do("check_fuses", "Check the fuses."),
            _SUBTLE,
            needs_baseline=True,
        ),
    },
)


def _shorted(w: Words) -> str:
    diodes = round(3 * w.facts.get("modules", 0))
    count, what = (diodes // 3, "module") if diodes % 3 == 0 else (diodes, "bypass diode")
    amount = f"That is about {counted(count, what)}" if count else "That points to a short"
    return f"{w.ran_at_less_voltage}, at its usual current, {w.period}. {amount}"


_SHORT_CIRCUIT = Declaration(
    loss="strings",
    is_step=True,
    causes={
        "shorted": Cause(
            "deficit_pct modules?",
            _shorted,
            _do("find_short", "Look for failed diodes or pinched cables."),
            needs_baseline=True,
        )
    },
)


def _decline(w: Words) -> str:
    if "detector_kwh" in w.facts:
        return f"{w.lost_gradually}. That may be the season, so no lost energy is counted"
    return w.lost_gradually


_UNDERPERFORMANCE = Declaration(
    loss="unexplained",
    is_step=True,
    causes={
        "drop": Cause(
            _GAVE_LESS,
            lambda w: w.gave_less,
            _do("inspect_unit", "Check its fuses and connectors, and look for dirt or damage."),
            _SUBTLE,
            needs_baseline=True,
        ),
        "weak": Cause(
            _GAVE_LESS,
            lambda w: w.gave_less,
            _do("check_nameplate", "Check its strings, and that its nameplate in the plant file is right."),
            _SUBTLE,
            needs_baseline=True,
        ),
        "resistance": Cause(
            "deficit_pct",
            lambda w: f"{w.ran_at_less_voltage} {w.period}, and the more so the higher its current",
            _do("find_hot_joint", "Look for a hot connector or terminal."),
            needs_baseline=True,
        ),
        "capped": Cause(
            "limit_w highest_w",
            lambda w: (
                f"{w.unit} {w.verb('has been', 'was')} held at {w.facts['limit_w'] / 1000:,.1f} kW "
                f"{w.period}, though it has given {w.facts['highest_w'] / 1000:,.1f} kW "
                "and its neighbours go higher"
            ),
            _do("check_derating", "Check its power limit, fans and filters."),
            _SUDDEN,
            needs_baseline=False,
        ),
        "decline": Cause(
            "deficit_pct detector_kwh?",
            _decline,
            lambda facts, _: (
                _do("look_for_cover", "Look for snow, a new shadow or dirt.")
                if "detector_kwh" in facts
                else _do("trace_curves", "Trace its I-V curves to find what is ageing.")
            ),
            _SUBTLE,
            gradual=True,
            grows=True,
            needs_baseline=True,
        ),
    },
)

# A shadow is there by design or by nature, and nobody can run out and mend it.
_SHADING = Declaration(
    loss="shade",
    worst="info",
    causes={
        "shadow": Cause(
            "hours depth_pct day_share_pct sun_azimuth",
            lambda w: (
                f"{w.unit} {w.shaded}, by up to {w.facts['depth_pct']:.0f} %, "
                f"which costs {w.facts['day_share_pct']:.0f} % of such a day"
            ),
            lambda facts, _: _do(
                "find_obstacle", f"Look for what stands to its {compass_point(facts['sun_azimuth'])}."
            ),
            _SHADOW,
            needs_baseline=True,
        )
    },
)

_NOTABLE_PCT_PER_DAY = 0.005
"""A slower soiling rate would be written as 0.00 %."""


def _station(w: Words) -> str:
    rate, uneven = w.facts["rate_pct_per_day"], w.facts.get("uneven")
    grows = w.is_open and rate and rate >= _NOTABLE_PCT_PER_DAY
    growth = f", and {rate:.2f} % more each dry day" if grows else ""
    taken = w.verb(f"takes {w.facts['deficit_pct']:.1f}", f"took up to {w.facts['deepest_pct']:.1f}")
    what = "power" if uneven else "light"
    others = " and the other stations of its zone" if len(w.facts.get("stations", ())) > 1 else ""
    said = f"Dirt that built up {w.period} {taken} % of the {what} at {w.device}{others}{growth}"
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
        return _do("wash_patches", "Look for droppings, or a band along the lower edge, and wash it off.")
    return _do("consider_wash", "Consider washing the modules.")


def _build_up(w: Words) -> str:
    also = counted(len(w.facts.get("also_kwh", ())), "more unit")
    others = f", like {also} of its zone" if "also_kwh" in w.facts else ""
    if pct := w.facts.get("soiling_pct"):
        lost = w.verb("has lost", "lost up to")
        return f"{w.unit} {lost} {pct:.1f} % of its output little by little {w.period}"
    return f"{w.lost_gradually}{others}"


# Less soiling than 5 % seldom pays for a wash.
_SOILING = Declaration(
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
            _do("look_for_dust", "Look for dust or droppings on it."),
            _SUDDEN,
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
        "build_up": Cause(
            "deficit_pct soiling_pct? also_kwh?",
            _build_up,
            _do("inspect_and_wash", "That looks like dirt, so inspect the modules and wash them."),
            _SUBTLE,
            gradual=True,
            grows=True,
            needs_baseline=True,
        ),
    },
)

_STATION_CHANNELS = {
    "isc_test": "current of the dirty module",
    "isc_ref": "current of the washed module",
    "pmp_test": "power of the dirty module",
    "pmp_ref": "power of the washed module",
}


def _stuck(w: Words) -> str:
    stood = f"{w.verb('has stood', 'stood')} at {w.facts['value']:g} {w.period}"
    if channel := _STATION_CHANNELS.get(w.facts["field"]):
        return f"The {channel} at {w.device} {stood}, so it gives no soiling ratio"
    return f"The {w.reading} of {w.device} {stood}"


_SENSOR_FAULT = Declaration(
    causes={
        "stuck": Cause(
            "field value",
            _stuck,
            lambda facts, _: (
                _do("check_channel", "Check that module's cable and its channel on the logger.")
                if facts["field"] in _STATION_CHANNELS
                else _do("check_sensor", "Check the sensor, its cable and its logger.")
            ),
            needs_baseline=False,
        ),
        "night_output": Cause(
            "field",
            lambda w: (
                f"{w.device} {w.verb('has reported', 'reported')} {w.reading} with the sun down {w.period}"
            ),
            _do(
                "check_clock",
                "Check the clock that stamps the readings, and the time zone and position in the plant file.",
            ),
            needs_baseline=False,
        ),
        "wrong_unit": Cause(
            "field",
            lambda w: (
                f"The {w.reading} of {w.device} {w.verb('has been', 'was')} a thousand times "
                f"too small {w.period}"
            ),
            _do("check_unit", "It seems to send kW where W is expected."),
            needs_baseline=False,
        ),
        "sensor_shadow": Cause(
            "hours sun_azimuth",
            lambda w: (
                f"The irradiance sensor of {w.device} {w.shaded}, "
                "which makes the plant look better than it is"
            ),
            lambda facts, _: _do(
                "move_sensor", f"Move it, or clear what stands to its {compass_point(facts['sun_azimuth'])}."
            ),
            _SHADOW,
            needs_baseline=True,
        ),
        # A sensor that drifts shows in the performance ratio of the whole site.
        "sensor_drift": Cause(
            "field error_pct",
            lambda w: (
                f"The {w.reading} sensor of {w.device} {w.verb('has drifted', 'drifted')} {w.period}, to "
                f"{abs(w.facts['error_pct']):.0f} % too {'low' if w.facts['error_pct'] < 0 else 'high'} "
                "against both the plant and a clear sky"
            ),
            _do("calibrate_sensor", "Clean it, level it and check its calibration."),
            ("site_days",),
            needs_baseline=True,
        ),
    },
)

_LOW_PERFORMANCE_RATIO = Declaration(
    loss="unexplained",
    causes={
        "site_drop": Cause(
            _GAVE_LESS,
            lambda w: f"{w.gave_less}, all units alike",
            _do("inspect_site", "Look for dirt, snow or a limit set by the grid."),
            ("days",),
            needs_baseline=True,
        ),
        "site_low": Cause(
            "performance_ratio",
            lambda w: (
                f"The whole site {w.verb('has had', 'had')} a performance ratio of "
                f"{w.facts['performance_ratio']:.2f} {w.period}, after allowing for heat and known faults"
            ),
            _do("check_site_figures", "Look for dirt, and check the nameplates and the sensor."),
            ("days",),
            needs_baseline=True,
        ),
    },
)


def _hot_spot(w: Words) -> str:
    place = f" (row {w.facts['row']}, column {w.facts['column']})" if "row" in w.facts else ""
    return (
        f"Probe {w.facts['probe']}{place} of {w.device} {w.verb('has run', 'ran')} hot in the sun "
        f"{w.period}, reaching {w.facts['temp_c']:.0f} °C, {w.facts['excess_c']:.0f} °C above its neighbours"
    )


_HOT_SPOT = Declaration(
    trace=lambda facts: f"Probe {facts.get('probe')}",
    causes={
        "hot_spot": Cause(
            "probe temp_c excess_c row? column?",
            _hot_spot,
            _do(
                "inspect_cell",
                "Look for droppings, a shadow or a cracked cell there, and use a thermal camera.",
            ),
            ("hours", "temperature_map"),
            needs_baseline=False,
        )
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
    if facts["week_cost"] is not None:
        worth = money(facts["week_cost"], facts["currency"])
        parts.append(f"Waiting a week costs about {worth} ({energy(facts['week_kwh'])})")
    elif facts["week_kwh"] is not None:
        parts.append(f"Waiting a week costs about {energy(facts['week_kwh'])}")
    return ". ".join(parts)


def _cleaning_advice(facts: Facts, is_open: bool) -> Advice | None:
    if not is_open:
        return None
    if facts["loss_at_most_pct"] is not None or not facts["best_date"]:
        return _do("look_at_modules", "Look at the modules. If you wash them, log it.")
    return _do("wash_on_date", f"Wash on {day(date.fromisoformat(facts['best_date']))}, and log it.")


_CLEANING_DUE = Declaration(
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


_MAINTENANCE_DUE = Declaration(
    worst="warning",
    remedy="inspection",
    is_chore=True,
    needs_readings=False,
    causes={
        "maintenance_due": Cause(
            "task due last_done",
            _maintenance_due,
            lambda facts, is_open: (
                _do(f"do_{facts['task']}", f"{_ROUNDS[facts['task']][1]}, then log it.") if is_open else None
            ),
            plots=(),
            summary="two_sentences",
            by_daily_job=True,
            needs_baseline=False,
        )
    },
)

KINDS: dict[Kind, Declaration] = {
    "outage": _OUTAGE,
    "silent": _SILENT,
    "string_loss": _STRING_LOSS,
    "short_circuit": _SHORT_CIRCUIT,
    "underperformance": _UNDERPERFORMANCE,
    "shading": _SHADING,
    "soiling": _SOILING,
    "sensor_fault": _SENSOR_FAULT,
    "low_performance_ratio": _LOW_PERFORMANCE_RATIO,
    "hot_spot": _HOT_SPOT,
    "cleaning_due": _CLEANING_DUE,
    "maintenance_due": _MAINTENANCE_DUE,
}
KIND_OF: dict[str, Kind] = {cause: kind for kind, declared in KINDS.items() for cause in declared.causes}
CAUSES = {name: cause for declared in KINDS.values() for name, cause in declared.causes.items()}
CHORES = tuple(kind for kind, declared in KINDS.items() if declared.is_chore)
