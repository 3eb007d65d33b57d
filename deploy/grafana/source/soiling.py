"""How dirty a site is, and when to wash it."""

from grafana_foundation_sdk.builders import common, dashboard
from grafana_foundation_sdk.models import common as options

from deploy.grafana.source.frame import board, one_site, site_fact
from deploy.grafana.source.influxql import SITE, SITE_DAYS, UNIT_DAYS, WASHES, Query
from deploy.grafana.source.panels import DAY_GAP_MS, MONEY, bars, figure, lines, listing, setting


def build() -> dashboard.Dashboard:
    loss = 'SELECT "soiling_loss_pct"'
    site = Query(f"{loss} {SITE_DAYS}", "Whole site")
    # Only a station's row has the uncertainty of a measurement, and only a unit's an energy.
    stations = Query(f'{loss} {UNIT_DAYS} AND "soiling_uncertainty" >= 0 GROUP BY "device"', "$tag_device")
    units = Query(f'{loss} {UNIT_DAYS} AND "energy_kwh" >= 0 GROUP BY "device"', "$tag_device")
    washes = listing(
        "Washes",
        Query(f'SELECT "logged_ms", "note", "retracted" {WASHES}'),
        {"Time": "When", "logged_ms": "Logged", "note": "Note", "retracted": "Retracted"},
        "None is logged. Use heliowatch log wash.",
        "When",
    )
    washes.override_by_name("Logged", setting(unit="dateTimeFromNow"))
    washes.override_by_name("Retracted", setting(unit="bool_yes_no"))
    return board(
        "Soiling",
        "30d",
        [one_site(), site_fact("currency")],
        [
            figure("Next wash", "string", _plan("date"), fields="/^date$/").no_value("none planned"),
            figure("Soiling loss now", "percent", _plan("loss_pct"), fields="/^loss_pct$/").decimals(1),
            figure(
                "A week of this soiling ${currency}", MONEY, _plan("week_cost"), fields="/^week_cost$/"
            ).decimals(0),
            figure("The plan saves ${currency}", MONEY, _plan("saving"), fields="/^saving$/").decimals(0),
            figure("The plan", "string", _plan("summary"), fields="/^summary$/")
            .text(common.VizTextDisplayOptions().value_size(16))
            .justify_mode(options.BigValueJustifyMode.AUTO)
            .span(24)
            .height(3),
            lines("Soiling loss", "percent", stations, site, gap_ms=DAY_GAP_MS).axis_soft_min(0),
            lines("Soiling loss of each unit", "percent", units, gap_ms=DAY_GAP_MS).axis_soft_min(0),
            bars("Rain", "lengthmm", Query(f'SELECT "rain_mm" {SITE_DAYS}', "Rain")),
            washes,
        ],
    )


def _plan(field: str) -> Query:
    """From the newest plan alone. `last` would fall back on an older one that had the field."""
    columns = ", ".join(f'"{name}"' for name in dict.fromkeys([field, "summary"]))
    return Query(f'SELECT {columns} FROM "next_wash" WHERE {SITE} ORDER BY time DESC LIMIT 1')
