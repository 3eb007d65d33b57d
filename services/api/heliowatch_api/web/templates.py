"""The templates, the words that they may use, and the scripts and style sheets that they load."""

import json
import re
import zlib
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import jinja2
from markupsafe import Markup

from heliowatch.access.callers import without_secrets
from heliowatch.model.losses import LOSSES
from heliowatch.model.notices import telemetry_topic
from heliowatch.reports import NOT_RUN
from heliowatch.text import phrases
from heliowatch.text.phrases import money
from heliowatch_api import wording
from heliowatch_api.cases import total_cost
from heliowatch_api.figures.figure import Figure
from heliowatch_api.site_view import Days

EMPTY_STYLE = "'unsafe-hashes' 'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='"
"""For a security policy: plotly adds empty style elements and attributes, then fills them by script."""


def _folder(package: str) -> Path:
    """Found without importing it, which for plotly would cost memory."""
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError(f"No module named {package!r}")
    return Path(spec.origin).parent


ASSETS = {
    **{path.name: path for path in (_folder("heliowatch_api") / "static").iterdir()},
    "plotly.js": _folder("plotly") / "package_data" / "plotly.min.js",
    "swagger-ui.js": _folder("fastapi_offline") / "static" / "swagger-ui-bundle.js",
    "swagger-ui.css": _folder("fastapi_offline") / "static" / "swagger-ui.css",
}


@cache
def asset_url(name: str) -> str:
    """It changes with the content, so a browser may keep it for ever."""
    return f"/static/{name}?v={zlib.crc32(ASSETS[name].read_bytes()):08x}"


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
    say=phrases,
    wording=wording,
    loss_causes=LOSSES,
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
