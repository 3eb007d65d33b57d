"""Whether readings arrive and are analysed."""

from grafana_foundation_sdk.builders import dashboard

from deploy.grafana.source.frame import any_sites, board, open_findings
from deploy.grafana.source.influxql import SITE, Query
from deploy.grafana.source.panels import bars, lines, listing, setting

_SILENT = f"""{SITE} AND "kind" = 'silent'"""
_REJECTS = f'FROM "reject" WHERE {SITE} AND $timeFilter'


def build() -> dashboard.Dashboard:
    counted = Query(f'SELECT count("reason") {_REJECTS} GROUP BY time($__interval) fill(0)', "Rejects")
    rejects = listing(
        "Latest rejects",
        Query(f'SELECT "site", "device", "field", "reason" {_REJECTS} ORDER BY time DESC LIMIT 100'),
        {"Time": "When", "site": "Site", "device": "Device", "field": "Field", "reason": "Why"},
        "Nothing was refused.",
        "When",
    )
    heard = listing(
        "Last heard",
        Query(f'SELECT last("time_source") FROM "reading" WHERE {SITE} GROUP BY "site", "device"'),
        {"site": "Site", "device": "Device", "Time": "When", "last": "Clock"},
        "No reading has come yet.",
        "When",
    ).override_by_name("When", setting(unit="dateTimeFromNow"))
    return board(
        "Pipeline",
        "2d",
        [any_sites()],
        [
            lines("Readings waiting for analysis", "s", _worst("lag_s")).interval("1m").axis_soft_max(10),
            lines("Age of the newest reading", "s", _worst("reading_age_s")).interval("1m"),
            open_findings(_SILENT, costs=False).title("Silent devices").height(6),
            bars("Rejects", "none", counted).interval("15m").decimals(0),
            rejects,
            heard.span(8),
            lines("Loggers' battery", "volt", _logger("battery_v")).span(8),
            lines("Loggers' signal", "dBm", _logger("rssi")).span(8),
        ],
        findings_of=_SILENT,
    )


def _worst(field: str) -> Query:
    return Query(
        f"""SELECT max("{field}") FROM "status" WHERE {SITE} AND $timeFilter
        GROUP BY time($__interval), "site" fill(null)""",
        "$tag_site",
    )


def _logger(field: str) -> Query:
    return Query(
        f"""SELECT mean("{field}") FROM "reading" WHERE {SITE} AND $timeFilter
        GROUP BY time($__interval), "site", "device" fill(none)""",
        "$tag_site $tag_device",
    )
