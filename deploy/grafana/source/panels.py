"""The kinds of panel that the dashboards are made of."""

from collections.abc import Mapping
from string import ascii_uppercase
from typing import TypeAlias, TypeVar

from grafana_foundation_sdk.builders import (
    bargauge,
    common,
    dashboard,
    geomap,
    stat,
    statetimeline,
    table,
    timeseries,
)
from grafana_foundation_sdk.models import common as options
from grafana_foundation_sdk.models import dashboard as models

from deploy.grafana.source.influxql import SOURCE, Query

AnyPanel: TypeAlias = (
    bargauge.Panel | geomap.Panel | stat.Panel | statetimeline.Panel | table.Panel | timeseries.Panel
)
_P = TypeVar(
    "_P", bargauge.Panel, geomap.Panel, stat.Panel, statetimeline.Panel, table.Panel, timeseries.Panel
)

MONEY = "locale"
"""Each site has its own currency, which a title or a column names."""
GAP_MS = 2 * 3600 * 1000
DAY_GAP_MS = 26 * 3600 * 1000
"""A line is broken where its points lie further apart: a gap is not drawn as a value."""


def filled(panel: _P, title: str, *queries: Query) -> _P:
    for query, letter in zip(queries, ascii_uppercase, strict=False):
        query.ref_id = letter
    return panel.title(title).datasource(SOURCE).targets(list(queries)).span(12).height(8)


def lines(title: str, unit: str, *queries: Query, gap_ms: int = GAP_MS) -> timeseries.Panel:
    legend = common.VizLegendOptions().show_legend(True).placement(options.LegendPlacement.BOTTOM)
    return (
        filled(timeseries.Panel(), title, *queries)
        .unit(unit)
        .insert_nulls(gap_ms)
        .legend(legend)
        .tooltip(common.VizTooltipOptions().mode(options.TooltipDisplayMode.MULTI))
    )


def bars(title: str, unit: str, *queries: Query, stacked: bool = False) -> timeseries.Panel:
    """Each bar follows its time, which is the start of its day or interval."""
    stacking = options.StackingMode.NORMAL if stacked else options.StackingMode.NONE
    return (
        lines(title, unit, *queries)
        .insert_nulls(False)
        .draw_style(options.GraphDrawStyle.BARS)
        .bar_alignment(options.BarAlignment.AFTER)
        .show_points(options.VisibilityMode.NEVER)
        .fill_opacity(80)
        .axis_soft_min(0)
        .stacking(common.StackingConfig().mode(stacking))
    )


def figure(title: str, unit: str, query: Query, *, fields: str = "") -> stat.Panel:
    """fields: a pattern of those to show, which are otherwise the numbers."""
    return (
        filled(stat.Panel(), title, query)
        .unit(unit)
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]).fields(fields))
        .graph_mode(options.BigValueGraphMode.NONE)
        .thresholds(steps("text"))
        .no_value("not known")
        .span(6)
        .height(4)
    )


def ranking(title: str, unit: str, query: Query) -> bargauge.Panel:
    return (
        filled(bargauge.Panel(), title, query)
        .unit(unit)
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .orientation(options.VizOrientation.HORIZONTAL)
        .display_mode(options.BarGaugeDisplayMode.BASIC)
        .thresholds(steps("orange"))
        .decimals(0)
    )


def bands(title: str, query: Query, gap_ms: int) -> statetimeline.Panel:
    return (
        filled(statetimeline.Panel(), title, query)
        .show_value(options.VisibilityMode.NEVER)
        .legend(common.VizLegendOptions().show_legend(True).placement(options.LegendPlacement.BOTTOM))
        .insert_nulls(gap_ms)
        .fill_opacity(90)
        .span(24)
    )


def listing(title: str, query: Query, columns: Mapping[str, str], empty: str, first_by: str) -> table.Panel:
    """columns: those to show, in order, with their headings. first_by: the heading to sort by, downwards."""
    arrangement = {
        "excludeByName": {"Time": "Time" not in columns},
        "indexByName": {name: place for place, name in enumerate(columns)},
        "renameByName": dict(columns),
    }
    return (
        filled(table.Panel(), title, query)
        .with_transformation(models.DataTransformerConfig("organize", options=arrangement))
        .sort_by([common.TableSortByFieldState().display_name(first_by).desc(True)])
        .no_value(empty)
        # The text for an empty table would otherwise fill every empty cell too.
        .override_by_regexp(".*", setting(noValue=" "))
    )


def setting(**properties: object) -> list[models.DynamicConfigValue]:
    """An override. A name that begins with `custom_` is one of the panel's own."""
    return [models.DynamicConfigValue(name.replace("_", "."), value) for name, value in properties.items()]


def steps(lowest: str, *higher: tuple[float, str]) -> dashboard.ThresholdsConfig:
    ladder = [models.Threshold(None, lowest), *(models.Threshold(*step) for step in higher)]
    return dashboard.ThresholdsConfig().mode(models.ThresholdsMode.ABSOLUTE).steps(ladder)


def named(colours: Mapping[str, str]) -> list[models.ValueMapping]:
    """Values in words, each with its colour."""
    results = {
        value: models.ValueMappingResult(value.replace("_", " "), colour, index=index)
        for index, (value, colour) in enumerate(colours.items())
    }
    return [models.ValueMap(results)]


def link(title: str, board: str, **variables: str) -> list[dict[str, str]]:
    """To another dashboard, at the same time range."""
    query = "".join(f"var-{name}={value}&" for name, value in variables.items())
    return [{"title": title, "url": f"/d/heliowatch-{board}?{query}${{__url_time_range}}"}]


def linked(panel: _P, links: list[dict[str, str]]) -> _P:
    panel.override_by_field_type("number", setting(links=links))
    return panel
