"""The templates, and the words that they may use."""

import json
import re
from functools import cache
from types import SimpleNamespace

import jinja2
from markupsafe import Markup

from heliowatch.access.callers import without_secrets
from heliowatch.model.notices import telemetry_topic
from heliowatch.reports.stored import NOT_RUN
from heliowatch.text import phrases
from heliowatch.text.phrases import money
from heliowatch_api import wording
from heliowatch_api.figures.figure import Figure
from heliowatch_api.ranking import total_cost
from heliowatch_api.site_view import Days
from heliowatch_api.web.assets import ASSETS, asset_url


def _plot_json(figure: Figure) -> Markup:
    """For an attribute in single quotes, where it is a third shorter than in double ones."""
    plain = json.dumps(
        {"data": figure.data, "layout": figure.layout}, separators=(",", ":"), ensure_ascii=False
    )
    return Markup(plain.replace("&", "&amp;").replace("'", "&#39;").replace("<", "&lt;"))


@cache
def _map_style_id() -> str:
    """Plotly adds a style sheet for maps, which the policy would refuse, unless an element has this id."""
    found = re.search(rb'getElementById\("([0-9a-f]{64})"\)', ASSETS["plotly.js"].read_bytes())
    return found[1].decode() if found else "no-maps"


templates = jinja2.Environment(
    loader=jinja2.PackageLoader("heliowatch_api"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
templates.globals.update(
    say=SimpleNamespace(**(vars(phrases) | vars(wording))),
    money=money,
    Days=Days,
    telemetry_topic=telemetry_topic,
    not_run=NOT_RUN,
    total_cost=total_cost,
    asset=asset_url,
    plot_json=_plot_json,
    without_secrets=without_secrets,
    map_style_id=_map_style_id,
)
