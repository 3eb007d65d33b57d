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
    return f"The {w.reading} of {w.device} {stood}"


SENSOR_FAULT = Declaration(
    causes={
        "stuck": Cause(
            "field value",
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
            do(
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
