"""Every site at a glance."""

from grafana_foundation_sdk.builders import common, dashboard, geomap
from grafana_foundation_sdk.models import common as options

from deploy.grafana.source.frame import any_sites, board, open_findings
from deploy.grafana.source.influxql import SITE, SITE_DAYS, STATUS_NOW, Query
from deploy.grafana.source.panels import (
    DAY_GAP_MS,
    MONEY,
    bars,
    figure,
    filled,
    lines,
    link,
    linked,
    listing,
    setting,
    steps,
)


def build() -> dashboard.Dashboard:
    to_plant = link("Plant", "plant", site="${__field.labels.site}")
    energy = Query(f'SELECT "energy_kwh" {SITE_DAYS} GROUP BY "site"', "$tag_site")
    ratio = Query(f'SELECT "performance_ratio" {SITE_DAYS} GROUP BY "site"', "$tag_site")
    # Sites may differ in currency, so each has a sum of its own.
    money = Query(
        f"""SELECT sum("money") FROM (
        SELECT last("open_loss_money") AS "money", last("currency") AS "currency"
        {STATUS_NOW} GROUP BY "site") GROUP BY "currency" """,
        "$tag_currency",
    )
    panels = [
        figure("Open findings now", "none", _total("open_findings")).thresholds(
            steps("green", (1, "orange"))
        ),
        figure("Money lost to them", MONEY, money)
        .decimals(0)
        .text_mode(options.BigValueTextMode.VALUE_AND_NAME),
        figure("Energy lost to them", "kwatth", _total("open_loss_kwh")),
        figure("Energy produced", "kwatth", Query(f'SELECT sum("energy_kwh") {SITE_DAYS}', "Energy")),
    ]
    charts = [
        linked(bars("Energy by day", "kwatth", energy, stacked=True), to_plant),
        linked(lines("Performance ratio", "percentunit", ratio, gap_ms=DAY_GAP_MS), to_plant),
    ]
    sites = listing(
        "Sites",
        _latest("name", "peak_w", "open_findings", "open_loss_money", "currency"),
        {
            "site": "Site",
            "name": "Name",
            "peak_w": "Capacity",
            "open_findings": "Open findings",
            "open_loss_money": "Money lost",
            "currency": "Currency",
        },
        "Analytics is not running, or the plant file lists no site.",
        "Money lost",
    )
    sites.override_by_name("Site", setting(links=link("Plant", "plant", site="${__data.fields.Site}")))
    sites.override_by_name("Capacity", setting(unit="watt"))
    sites.override_by_name("Money lost", setting(unit=MONEY, decimals=0))
    return board("Fleet", "30d", [any_sites()], [*panels, open_findings(SITE), _map(), sites, *charts])


def _total(field: str) -> Query:
    return Query(
        f'SELECT sum("last") FROM (SELECT last("{field}") {STATUS_NOW} GROUP BY "site")', "All sites"
    )


def _latest(*fields: str) -> Query:
    columns = ", ".join(f'"{field}"' for field in fields)
    return Query(f'SELECT {columns} {STATUS_NOW} GROUP BY "site" ORDER BY time DESC LIMIT 1')


def _map() -> geomap.Panel:
    place = common.FrameGeometrySource().mode(options.FrameGeometrySourceMode.COORDS)
    markers = (
        common.MapLayerOptions()
        .type("markers")
        .name("Sites")
        .location(place.latitude("latitude").longitude("longitude"))
        .config(
            {
                "showLegend": False,
                "style": {"color": {"field": "worst"}, "size": {"fixed": 12}, "opacity": 0.9},
            }
        )
        .tooltip(True)
    )
    panel = (
        filled(geomap.Panel(), "Map", _latest("name", "latitude", "longitude", "open_findings", "worst"))
        .description("Coloured by the worst open finding: blue is info, orange a warning, and red critical.")
        .view(geomap.MapViewConfig().id("fit").zoom(8).all_layers(True))
        .basemap(common.MapLayerOptions().type("default").name("Map"))
        .layers([markers])
        .thresholds(steps("green", (1, "blue"), (2, "orange"), (3, "red")))
    )
    return linked(panel, link("Plant", "plant", site="${__data.fields.site}"))
