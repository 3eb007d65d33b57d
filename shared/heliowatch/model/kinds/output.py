"""The kinds of finding about what the modules and inverters give."""

from heliowatch.model.kinds.declaration import SHADOW, SUBTLE, SUDDEN, Advice, Cause, Declaration, Facts, do
from heliowatch.text.phrases import compass_point, counted
from heliowatch.text.sentences import Words

GAVE_LESS = "deficit_pct compared_with from_the_start?"


def _stopped(w: Words) -> str:
    if spells := w.facts.get("spells"):
        return f"{w.unit} {w.verb('has stopped', 'stopped')} {spells} times {w.period}"
    light = "in daylight" if w.facts.get("light_known_from") == "sun_height" else "in good light"
    return f"{w.unit} {w.verb('has produced', 'produced')} nothing {light} {w.period}"


OUTAGE = Declaration(
    loss="stops",
    causes={
        "stopped": Cause(
            "spells? light_known_from?",
            _stopped,
            lambda facts, _: (
                do("find_what_trips", "Read its fault log for what trips it, such as insulation or the grid.")
                if facts.get("spells")
                else do("check_supply", "Check its fault log, its breakers and the grid.")
            ),
            SUDDEN,
            needs_baseline=False,
        ),
        "stopped_or_snow": Cause(
            "",
            lambda w: (
                f"{w.unit} {w.verb('has produced', 'produced')} nothing {w.period}. That is long for snow, "
                "so it may have stopped"
            ),
            do(
                "look_for_snow_or_stop",
                "If its modules are bare, check its fault log, its breakers and the grid.",
            ),
            SUDDEN,
            gradual=True,
            worst="warning",
            needs_baseline=False,
        ),
        "counter_stood": Cause(
            "",
            lambda w: (
                f"{w.unit} produced nothing while it sent no readings {w.period}: its counter went on from "
                "where it had stopped"
            ),
            do("read_fault_log", "Read its fault log for the cause."),
            ("days",),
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


STRING_LOSS = Declaration(
    loss="strings",
    is_step=True,
    causes={
        "dead_string": Cause(
            "neighbours_a? looked_unused?",
            _dead_string,
            lambda facts, _: (
                do("find_loose_connector", "If nobody worked on it, look for a loose connector.")
                if facts.get("looked_unused")
                else do("check_fuse", "Check its fuse and connectors.")
            ),
            SUDDEN,
            needs_baseline=False,
        ),
        "whole_strings": Cause(
            f"{GAVE_LESS} strings_lost strings",
            _whole_strings,
            do("check_fuses", "Check the fuses."),
            SUBTLE,
            needs_baseline=True,
        ),
    },
)


def _shorted(w: Words) -> str:
    diodes = round(3 * w.facts.get("modules", 0))
    count, what = (diodes // 3, "module") if diodes % 3 == 0 else (diodes, "bypass diode")
    amount = f"That is about {counted(count, what)}" if count else "That points to a short"
    return f"{w.ran_at_less_voltage}, at its usual current, {w.period}. {amount}"


SHORT_CIRCUIT = Declaration(
    loss="strings",
    is_step=True,
    causes={
        "shorted": Cause(
            "deficit_pct modules?",
            _shorted,
            do("find_short", "Look for failed diodes or pinched cables."),
            needs_baseline=True,
        )
    },
)


def _decline(w: Words) -> str:
    if "detector_kwh" in w.facts:
        return f"{w.lost_gradually}. That may be the season, so no lost energy is counted"
    return w.lost_gradually


UNDERPERFORMANCE = Declaration(
    loss="unexplained",
    is_step=True,
    causes={
        "drop": Cause(
            GAVE_LESS,
            lambda w: w.gave_less,
            do("inspect_unit", "Check its fuses and connectors, and look for dirt or damage."),
            SUBTLE,
            needs_baseline=True,
        ),
        "weak": Cause(
            GAVE_LESS,
            lambda w: w.gave_less,
            do("check_nameplate", "Check its strings, and that its nameplate in the plant file is right."),
            SUBTLE,
            needs_baseline=True,
        ),
        "resistance": Cause(
            "deficit_pct",
            lambda w: f"{w.ran_at_less_voltage} {w.period}, and the more so the higher its current",
            do("find_hot_joint", "Look for a hot connector or terminal."),
            needs_baseline=True,
        ),
        "capped": Cause(
            "limit_w highest_w",
            lambda w: (
                f"{w.unit} {w.verb('has been', 'was')} held at {w.facts['limit_w'] / 1000:,.1f} kW "
                f"{w.period}, though it has given {w.facts['highest_w'] / 1000:,.1f} kW "
                "and its neighbours go higher"
            ),
            do("check_derating", "Check its power limit, fans and filters."),
            SUDDEN,
            needs_baseline=False,
        ),
        "decline": Cause(
            "deficit_pct detector_kwh?",
            _decline,
            lambda facts, _: (
                do("look_for_cover", "Look for snow, a new shadow or dirt.")
                if "detector_kwh" in facts
                else do("trace_curves", "Trace its I-V curves to find what is ageing.")
            ),
            SUBTLE,
            gradual=True,
            grows=True,
            worst="warning",
            needs_baseline=True,
        ),
    },
)


def _shadow(w: Words) -> str:
    if w.facts.get("all_day"):
        return (
            f"{w.unit} {w.verb('has been', 'was')} shaded on sunny days {w.period}, and all day long while "
            "the sun was lowest. That is what close rows do to each other in winter"
        )
    return (
        f"{w.unit} {w.shaded}, by up to {w.facts['depth_pct']:.0f} %, "
        f"which costs {w.facts['day_share_pct']:.0f} % of such a day"
    )


def _shadow_advice(facts: Facts, _: bool) -> Advice:
    if facts.get("all_day"):
        return do("await_higher_sun", "Expect it to end as the sun climbs.")
    return do("find_obstacle", f"Look for what stands to its {compass_point(facts['sun_azimuth'])}.")


# A shadow is there by design or by nature, and nobody can run out and mend it.
SHADING = Declaration(
    loss="shade",
    worst="info",
    causes={
        "shadow": Cause(
            "hours depth_pct day_share_pct sun_azimuth all_day?",
            _shadow,
            _shadow_advice,
            SHADOW,
            needs_baseline=True,
        )
    },
)


def _snow(w: Words) -> str:
    lies = (
        w.verb("has lain", "lay")
        if w.facts["certain"]
        else w.verb("seems to have lain", "seems to have lain")
    )
    return f"Snow {lies} on the modules {w.period}"


SNOW = Declaration(
    loss="snow",
    worst="info",
    causes={
        "snow": Cause(
            "certain",
            _snow,
            lambda _, is_open: (
                do("wait_for_thaw", "Let it slide off, and do not scrape the glass.") if is_open else None
            ),
            SUDDEN,
            gradual=True,
            needs_baseline=False,
        ),
        "snow_or_stop": Cause(
            "",
            lambda w: (
                f"Next to nothing {w.verb('has been', 'was')} produced {w.period}. That may be snow on the "
                "modules or a stop, which the readings cannot tell apart"
            ),
            lambda _, is_open: (
                do("check_if_bare", "If the modules are bare, check the inverters and the grid.")
                if is_open
                else None
            ),
            SUDDEN,
            gradual=True,
            needs_baseline=False,
        ),
    },
)

LOW_PERFORMANCE_RATIO = Declaration(
    loss="unexplained",
    causes={
        "site_drop": Cause(
            GAVE_LESS,
            lambda w: f"{w.gave_less}, all units alike",
            do("inspect_site", "Look for dirt, snow or a limit set by the grid."),
            ("days",),
            needs_baseline=True,
        ),
        "site_low": Cause(
            "performance_ratio",
            lambda w: (
                f"The whole site {w.verb('has had', 'had')} a performance ratio of "
                f"{w.facts['performance_ratio']:.2f} {w.period}, after allowing for heat and known faults"
            ),
            do("check_site_figures", "Look for dirt, and check the nameplates and the sensor."),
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


HOT_SPOT = Declaration(
    trace=lambda facts: f"Probe {facts.get('probe')}",
    causes={
        "hot_spot": Cause(
            "probe temp_c excess_c row? column?",
            _hot_spot,
            do(
                "inspect_cell",
                "Look for droppings, a shadow or a cracked cell there, and use a thermal camera.",
            ),
            ("hours", "temperature_map"),
            needs_baseline=False,
        )
    },
)
