"""One inverter, string box or module."""

from grafana_foundation_sdk.builders import common, dashboard
from grafana_foundation_sdk.models import common as options
from grafana_foundation_sdk.models import dashboard as models

from deploy.grafana.source.frame import board, one_site, open_findings, variable
from deploy.grafana.source.influxql import DEVICE, SITE, Query, means
from deploy.grafana.source.panels import DAY_GAP_MS, GAP_MS, bands, bars, lines, named, setting, steps
from heliowatch.model.indices import State
from heliowatch.model.plant import Thresholds

_STATES: dict[State, str] = {
    "clean": "green",
    "rain": "blue",
    "low_light": "#8e8e8e",
    "pyranometer_shaded": "purple",
    "partial_shade": "yellow",
    "dust": "orange",
    "total_shade": "red",
}
_DAYS = f'FROM "daily" WHERE {DEVICE} AND $timeFilter'
_BY_INTERVAL = "AND $timeFilter GROUP BY time($__interval) fill(none)"


def build() -> dashboard.Dashboard:
    devices = f"""SHOW TAG VALUES FROM "sample", "daily" WITH KEY = "device" WHERE {SITE}"""
    limits = Thresholds()
    power = {"power_w": "Real", "power_model_w": "Modelled", "power_theoretical_w": "Theoretical"}
    # The theoretical efficiency is the datasheet's: it is to the real one as the two powers are.
    efficiency = Query(
        f"""SELECT mean("efficiency") AS "Real", mean("efficiency_model") AS "Modelled",
        mean("efficiency") * mean("power_theoretical_w") / mean("power_w") AS "Theoretical"
        FROM "sample" WHERE {DEVICE} AND "state" != 'low_light' AND "power_w" > 0 {_BY_INTERVAL}""",
        "$col",
    )
    pce = (
        lines("PCE", "percent", means("sample", DEVICE, {"pce": "PCE", "pce_rolling": "Rolling"}))
        .description("How far the efficiency is under its model. The bands are the default thresholds.")
        .thresholds(
            steps(
                _STATES["pyranometer_shaded"],
                (limits.pce_pyranometer_shaded, _STATES["clean"]),
                (limits.pce_partial_shade, _STATES["partial_shade"]),
                (limits.pce_total_shade, _STATES["total_shade"]),
            )
        )
        .thresholds_style(common.GraphThresholdsStyleConfig().mode(options.GraphThresholdsStyleMode.AREA))
        .axis_soft_min(-25)
        .axis_soft_max(100)
    )
    states = Query(
        f'SELECT last("state") FROM "sample" WHERE {DEVICE} AND "state" != \'\' {_BY_INTERVAL}', "State"
    )
    # Each series is named mean_i_string_<n>.
    currents = Query(f'SELECT mean(/^i_string_/) FROM "reading" WHERE {DEVICE} {_BY_INTERVAL}', "$col")
    strings = lines("String currents", "amp", currents).no_value("This unit reports no strings.")
    strings.with_transformation(
        models.DataTransformerConfig(
            "renameByRegex", options={"regex": "mean_i_string_(.*)", "renamePattern": "String $1"}
        )
    )
    string_ratios = Query(
        f'SELECT "r_ratio" {_DAYS} AND "string" != \'\' GROUP BY "string"', "String $tag_string"
    )
    shade = Query(f'SELECT "shaded_hours" {_DAYS} AND "string" = \'\'', "Shaded")
    weather = {"temp_air": "Air", "temp_module": "Module", "relative_humidity": "Humidity"}
    return board(
        "Unit",
        "7d",
        [one_site(), variable("device", devices)],
        [
            lines("Power", "watt", means("sample", DEVICE, power)),
            lines("Efficiency", "percent", efficiency).no_value("This needs area_m2 in the plant file."),
            pce.span(24),
            bands("States", states, GAP_MS)
            .mappings(named({str(k): v for k, v in _STATES.items()}))
            .height(4),
            strings,
            lines("R-ratio of each string", "none", string_ratios, gap_ms=DAY_GAP_MS).decimals(2).span(6),
            bars("Shaded hours", "suffix: h", shade).span(6),
            lines(
                "Irradiance at the site",
                "Wm2",
                means("reading", SITE, {"poa_global": "In plane", "ghi": "Horizontal"}),
            ),
            lines("Weather at the site", "celsius", means("reading", SITE, weather)).override_by_name(
                "Humidity", setting(unit="humidity", custom_axisPlacement="right")
            ),
            open_findings(DEVICE).height(6),
        ],
        findings_of=DEVICE,
    )
