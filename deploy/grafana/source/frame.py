"""What every dashboard has: variables, links to the others, and findings as annotations."""

from collections.abc import Sequence
from typing import get_args

from grafana_foundation_sdk.builders import dashboard, table
from grafana_foundation_sdk.models import dashboard as models

from deploy.grafana.source.influxql import OPEN, OVERLAPPING, SITE, SOURCE, WASHES, Query
from deploy.grafana.source.panels import MONEY, AnyPanel, link, listing, named, setting
from heliowatch.model.kinds import Kind

TAG = "heliowatch"


def board(
    title: str,
    since: str,
    variables: Sequence[dashboard.QueryVariable],
    panels: Sequence[AnyPanel],
    findings_of: str = SITE,
) -> dashboard.Dashboard:
    """findings_of: the condition on those that are drawn over its charts."""
    others = dashboard.DashboardLink("Heliowatch").type(models.DashboardLinkType.DASHBOARDS).tags([TAG])
    # Only a retracted event has that field, and no comparison is true of a missing one: hence the fill.
    washes = Query(
        f"""SELECT "logged_ms", "kind", "site" FROM (
        SELECT "logged_ms", "retracted", "kind", "site" {WASHES} fill(0)) WHERE "retracted" = 0"""
    )
    built = (
        dashboard.Dashboard(title)
        .uid(f"heliowatch-{title.lower()}")
        .tags([TAG])
        .time(f"now-{since}", "now")
        .refresh("1m")
        .tooltip(models.DashboardCursorSync.CROSSHAIR)
        .variables(list(variables))
        .link(others.include_vars(True))
        .annotation(_findings("Open findings", "red", findings_of, "open", '"start_ms" * 0 + ${__to}'))
        .annotation(_findings("Ended findings", "orange", findings_of, "closed", '"end_ms"'))
        .annotation(_annotation("Washes", "blue", washes, time="Time", text="kind", tags="site"))
    )
    for number, panel in enumerate(panels, 1):
        built.with_panel(panel.id(number))
    return built


def variable(name: str, query: str) -> dashboard.QueryVariable:
    return (
        dashboard.QueryVariable(name)
        .label(name.capitalize())
        .datasource(SOURCE)
        .query(query)
        .refresh(models.VariableRefresh.ON_DASHBOARD_LOAD)
        .sort(models.VariableSort.NATURAL_ASC)
    )


def one_site() -> dashboard.QueryVariable:
    return variable("site", 'SHOW TAG VALUES FROM "daily" WITH KEY = "site"')


def any_sites() -> dashboard.QueryVariable:
    """Also those that the plant file does not list, and messages that named none."""
    sites = variable("site", 'SHOW TAG VALUES FROM "reading", "status" WITH KEY = "site"')
    everything = models.VariableOption(True, "All", "$__all")
    return sites.multi(True).include_all(True).all_value(".*").current(everything)


def site_fact(field: str) -> dashboard.QueryVariable:
    """A hidden variable: a text field of the site's latest status."""
    latest = variable(field, f'SELECT last("{field}") FROM "status" WHERE {SITE}')
    return latest.hide(models.VariableHide.HIDE_VARIABLE)


def open_findings(where: str, *, costs: bool = True) -> table.Panel:
    columns = {
        "severity": "Severity",
        "site": "Site",
        "device": "Device",
        "kind": "Kind",
        "start_ms": "Since",
        **({"loss_kwh": "Energy lost", "loss_money": "Money lost"} if costs else {}),
        "summary": "What to do",
    }
    fields = ", ".join(f'"{name}"' for name in columns)
    query = Query(f'SELECT {fields} FROM "finding" WHERE {where} AND {OPEN}')
    severities = named({"info": "blue", "warning": "orange", "critical": "red"})
    site, device = "${__data.fields.Site}", "${__data.fields.Device}"
    panel = listing("Open findings", query, columns, "Nothing is open.", "Energy lost" if costs else "Since")
    panel.span(24).height(10)
    for heading, own in {
        "Severity": setting(mappings=severities, custom_cellOptions={"type": "color-text"}),
        "Site": setting(links=link("Plant", "plant", site=site)),
        "Device": setting(links=link("Unit", "unit", site=site, device=device)),
        "Kind": setting(mappings=named(dict.fromkeys(get_args(Kind), "text"))),
        "Since": setting(unit="dateTimeFromNow"),
        "Energy lost": setting(unit="kwatth", decimals=1),
        "Money lost": setting(unit=MONEY, decimals=0),
    }.items():
        panel.override_by_name(heading, [*own, *setting(custom_width=120)])
    return panel.override_by_name("What to do", setting(custom_wrapText=True, custom_inspect=True))


def _findings(name: str, colour: str, where: str, status: str, end: str) -> dashboard.AnnotationQuery:
    query = Query(
        f"""SELECT "start_ms", {end} AS "until_ms", "summary", "kind" FROM "finding"
        WHERE {where} AND {OVERLAPPING} AND "status" = '{status}'"""
    )
    return _annotation(name, colour, query, time="start_ms", timeEnd="until_ms", text="summary", tags="kind")


def _annotation(name: str, colour: str, query: Query, **columns: str) -> dashboard.AnnotationQuery:
    """A plain table with mapped columns. The data source's own annotations can only start at a row's time."""
    source = models.AnnotationEventFieldSource.FIELD
    return (
        dashboard.AnnotationQuery()
        .name(name)
        .icon_color(colour)
        .datasource(SOURCE)
        .target(query)
        .mappings(
            {
                part: dashboard.AnnotationEventFieldMapping().source(source).value(column)
                for part, column in columns.items()
            }
        )
    )
