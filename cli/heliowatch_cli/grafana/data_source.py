"""The store, as a Grafana data source."""

import re
from typing import Any

from heliowatch.errors import UserError
from heliowatch.settings import Settings
from heliowatch.store.influx.url import parse_address

UID = "heliowatch"
"""The dashboards name it."""


def data_source(settings: Settings, origin: str | None) -> dict[str, Any]:
    """origin: InfluxDB's address as Grafana reaches it, if not the store's own."""
    scheme, _, rest = (settings.store_url or "").strip().partition("://")
    scheme = scheme.lower()
    if not scheme.startswith("influxdb"):
        raise UserError("Grafana reads from InfluxDB, not from SQLite. Name it in HELIOWATCH_STORE_URL.")
    if origin and not re.fullmatch(r"https?://[^\s/@?#]+(/[^\s?#]*)?", origin):
        raise UserError("--influxdb-url must look like http://influxdb:8086, with no password.")
    # Opening refuses what is wrong with the URL or the secret, and connects to nothing.
    settings.open_store().close()
    address = parse_address(
        scheme, rest, settings.store_secret.get_secret_value() if settings.store_secret else None
    )
    options = {"dbName": address.database, "httpMode": "POST", "timeInterval": "1m"}
    source = {
        "name": "Heliowatch",
        "uid": UID,
        "type": "influxdb",
        "access": "proxy",
        "url": origin or address.origin,
    }
    if "2" in scheme:
        options["httpHeaderName1"] = "Authorization"
        secrets = {"httpHeaderValue1": f"Token {address.secret}"}
    else:
        source["user"] = address.user
        secrets = {"password": address.secret}
    return source | {"jsonData": options, "secureJsonData": secrets}
