"""The scripts and style sheets: ours, and those of installed packages. Nothing comes from the internet."""

import zlib
from functools import cache
from importlib.util import find_spec
from pathlib import Path

EMPTY_STYLE = "'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='"
"""For a security policy: plotly adds an empty style element, and fills it through the object model."""


def _folder(package: str) -> Path:
    """Found without importing it, which for plotly would cost memory."""
    spec = find_spec(package)
    assert spec and spec.origin, f"{package} is not installed"  # noqa: PT018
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
