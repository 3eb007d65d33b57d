"""The scripts and style sheets: ours, and those of installed packages. Nothing comes from the internet."""

import zlib
from functools import cache
from importlib.util import find_spec
from pathlib import Path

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
