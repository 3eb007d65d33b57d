"""The kinds of finding about the readings themselves: missing ones, and false ones."""

from heliowatch.model.kinds.declaration import SHADOW, Cause, Declaration, do
from heliowatch.text.phrases import compass_point
from heliowatch.text.sentences import Words

SILENT = Declaration(
    label="no readings",
    needs_readings=False,
    causes={
        "no_readings": Cause(
            "",
            lambda w: f"{w.unit} {w.verb('has sent', 'sent')} no readings {w.period}",
            do("check_link", "Check its power and its link."),
            needs_baseline=False,
        ),
        "dead_link": Cause(
            "devices whole_site",
            lambda w: (
                f"{w.devices} {w.verb('have sent', 'sent')} no readings {w.period}. They fell silent together"
            ),
            do("check_shared_link", "Check the logger, router or supply that they share."),
            needs_baseline=False,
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
    if w.facts["field"].startswith("p_"):
        return f"{w.device} {w.verb('has sent', 'sent')} stale values, with its power stuck, {_times(w)}"
    if w.facts.get("spells", 1) > 1:
        stood = f"{w.verb('has been', 'was')} stuck {_times(w)}"
    snow = ", and the sensor may be under snow" if w.facts.get("may_be_snow") else ""
    return f"The {w.reading} of {w.device} {stood}{snow}"


def _times(w: Words) -> str:
    count = w.facts.get("spells", 1)
    return f"{'once' if count == 1 else f'{count} times'} {w.period}"


def _clock_offset(w: Words) -> str:
    hours, minutes = divmod(abs(w.facts["offset_minutes"]), 60)
    amount = " ".join(
        [f"{hours} hour{'s' * (hours > 1)}"] * (hours > 0) + [f"{minutes} minutes"] * (minutes > 0)
    )
    whose = w.device if w.device_id else "the whole site"
    way = "ahead" if w.facts["offset_minutes"] > 0 else "behind"
    return f"The clock of {whose} {w.verb('has been', 'was')} about {amount} {way} {w.period}"


_CHECK_CLOCK = do(
    "check_clock",
    "Check the clock that stamps the readings, and the time zone and position in the plant file.",
)
_CHECK_COUNTER = do(
    "check_counter", "Check the meter and how its logger reads it, and any bill that rests on it."
)


SENSOR_FAULT = Declaration(
    causes={
        "stuck": Cause(
            "field value spells? may_be_snow?",
            _stuck,
            lambda facts, _: (
                do("check_channel", "Check that module's cable and its channel on the logger.")
                if facts["field"] in _STATION_CHANNELS
                else do("check_sensor", "Check the sensor, its cable and its logger.")
            ),
            needs_baseline=False,
        ),
        "night_output": Cause(
            "field",
            lambda w: (
                f"{w.device} {w.verb('has reported', 'reported')} {w.reading} with the sun down {w.period}"
            ),
            _CHECK_CLOCK,
            needs_baseline=False,
        ),
        "clock_offset": Cause(
            "offset_minutes", _clock_offset, _CHECK_CLOCK, gradual=True, needs_baseline=False
        ),
        "wrong_time": Cause(
            "spells?",
            lambda w: f"{w.device} {w.verb('has sent', 'sent')} records with a wrong time {_times(w)}",
            do("stamp_records", "Have its logger stamp each record when it is measured."),
            needs_baseline=False,
        ),
        "counter_froze": Cause(
            "",
            lambda w: (
                f"The energy counter of {w.device} {w.verb('has been', 'was')} frozen {w.period} while it "
                "produced, so its energy is taken from its power"
            ),
            _CHECK_COUNTER,
            needs_baseline=False,
        ),
        "counter_jumped": Cause(
            "spells?",
            lambda w: (
                f"The energy counter of {w.device} {w.verb('has jumped', 'jumped')} {_times(w)}, "
                "and its energy is counted without that"
            ),
            _CHECK_COUNTER,
            needs_baseline=False,
        ),
        "power_spike": Cause(
            "spells?",
            lambda w: (
                f"{w.device} {w.verb('has reported', 'reported')} a spike far above what it can give "
                f"{_times(w)}, which is left out"
            ),
            do("check_logger", "If it comes back, check the logger and its link to the device."),
            worst="info",
            needs_baseline=False,
        ),
        "wrong_sign": Cause(
            "",
            lambda w: (
                f"{w.device} {w.verb('has reported', 'reported')} its output with the wrong sign {w.period}, "
                "and it is counted as positive"
            ),
            do("check_sign", "Turn its current clamp round, or change the sign in its logger."),
            needs_baseline=False,
        ),
        "wrong_unit": Cause(
            "field",
            lambda w: (
                f"The {w.reading} of {w.device} {w.verb('has been', 'was')} a thousand times "
                f"too small {w.period}"
            ),
            do("check_unit", "It seems to send kW where W is expected."),
            needs_baseline=False,
        ),
        "sensor_shadow": Cause(
            "hours sun_azimuth",
            lambda w: (
                f"The irradiance sensor of {w.device} {w.shaded}, "
                "which makes the plant look better than it is"
            ),
            lambda facts, _: do(
                "move_sensor", f"Move it, or clear what stands to its {compass_point(facts['sun_azimuth'])}."
            ),
            SHADOW,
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
            do("calibrate_sensor", "Clean it, level it and check its calibration."),
            ("site_days",),
            needs_baseline=True,
        ),
    },
)
