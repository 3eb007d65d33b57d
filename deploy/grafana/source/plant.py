"""One site: what it made, what it should have made, and where the rest went."""

from grafana_foundation_sdk.builders import dashboard
from grafana_foundation_sdk.models import dashboard as models

from deploy.grafana.source.frame import board, one_site, open_findings, site_fact
from deploy.grafana.source.influxql import SITE, SITE_DAYS, UNIT_DAYS, Query
from deploy.grafana.source.panels import DAY_GAP_MS, MONEY, bands, bars, lines, link, linked, ranking, steps

_LOSSES = f'FROM "loss" WHERE {SITE} AND $timeFilter GROUP BY "cause"'


def build() -> dashboard.Dashboard:
    # `tops` leaves out string boxes, whose power is already in that of their inverter.
    power = Query(
        f"""SELECT sum("actual") AS "Actual", sum("expected") AS "Expected" FROM (
        SELECT mean("power_w") AS "actual", mean("power_model_w") AS "expected" FROM "sample"
        WHERE {SITE} AND "device" =~ /^(${{tops:raw}})$/ AND $timeFilter
        GROUP BY time($__interval), "device" fill(none))
        WHERE $timeFilter GROUP BY time($__interval) fill(none)""",
        "$col",
    )
    energy = Query(f'SELECT "energy_kwh" AS "Actual", "expected_kwh" AS "Expected" {SITE_DAYS}', "$col")
    ratios = (
        bands(
            "R-ratio by unit and day",
            Query(f'SELECT "r_ratio" {UNIT_DAYS} GROUP BY "device"', "$tag_device"),
            DAY_GAP_MS,
        )
        .description("A unit's yield over that of its best peer. One lost string of 17 gives 0.94.")
        .merge_values(False)
        .decimals(2)
        .color_scheme(dashboard.FieldColor().mode(models.FieldColorModeId.THRESHOLDS))
        .thresholds(steps("dark-red", (0.8, "red"), (0.9, "orange"), (0.95, "yellow"), (0.97, "green")))
        .height(12)
    )
    return board(
        "Plant",
        "14d",
        [one_site(), site_fact("tops"), site_fact("currency")],
        [
            open_findings(SITE),
            lines("Actual and expected power", "watt", power)
            .description("Summed over the units that reported, on the DC side where they give it.")
            .interval("15m")
            .span(16),
            lines("Energy by day", "kwatth", energy, gap_ms=DAY_GAP_MS).span(8),
            linked(ratios, link("Unit", "unit", site="${site}", device="${__field.labels.device}")),
            bars("Losses by day", "kwatth", Query(f'SELECT "kwh" {_LOSSES}', "$tag_cause"), stacked=True),
            ranking("Losses by cause", "kwatth", Query(f'SELECT sum("kwh") {_LOSSES}', "$tag_cause")).span(6),
            ranking(
                "In money ${currency}", MONEY, Query(f'SELECT sum("money") {_LOSSES}', "$tag_cause")
            ).span(6),
        ],
    )
