"""Puts the store as a data source, and the dashboards, into a Grafana that the user already has."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from typing import Any

from grafana_client import GrafanaApi
from grafana_client.client import GrafanaException

from heliowatch.errors import UserError
from heliowatch.settings import Settings
from heliowatch.store.influx.url import parse_address
from heliowatch_alerts.destinations.connection import Bundle, network_problem
from heliowatch_alerts.destinations.protocol import DeliveryError

UID = "heliowatch"
"""The dashboards name it."""

FOLDER_UID, FOLDER_TITLE = "heliowatch", "Heliowatch"
TIMEOUT_S = 30.0

_NOT_GRAFANA = "Check that the URL is Grafana's own address, with no redirect or login page."
_TAKEN = "Something else there has its name. Rename or remove that."
_ADVICE: dict[int, str] = {
    HTTPStatus.BAD_REQUEST: "One that Grafana provisions from a file can be changed only there.",
    HTTPStatus.UNAUTHORIZED: "Check HELIOWATCH_GRAFANA_TOKEN.",
    HTTPStatus.FORBIDDEN: "The token needs the Admin role, and nothing may be provisioned from a file.",
    HTTPStatus.NOT_FOUND: _NOT_GRAFANA,
    HTTPStatus.CONFLICT: _TAKEN,
    HTTPStatus.PRECONDITION_FAILED: _TAKEN,
}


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


class Installer:
    def __init__(self, url: str, token: str) -> None:
        # The client appends "api" to a sub-path without a slash between them.
        self._api = GrafanaApi.from_url(url.rstrip("/") + "/", token, timeout=TIMEOUT_S)
        try:
            self._api.client.verify = Bundle().file() or True
        except DeliveryError as error:
            raise UserError(str(error)) from None

    def data_source(self, source: dict[str, Any]) -> None:
        sources = self._api.datasource
        with _explaining("the data source"):
            if any(other["uid"] == source["uid"] for other in sources.list_datasources()):
                _confirm(sources.update_datasource_by_uid(source["uid"], source), "datasource")
            else:
                _confirm(sources.create_datasource(source), "datasource")

    def folder(self) -> None:
        with _explaining("the folder"):
            try:
                self._api.folder.get_folder(FOLDER_UID)
            except GrafanaException as error:
                if error.status_code not in (HTTPStatus.NOT_FOUND, HTTPStatus.FORBIDDEN):
                    raise
                _confirm(self._api.folder.create_folder(FOLDER_TITLE, FOLDER_UID), "uid")

    def dashboard(self, board: dict[str, Any]) -> None:
        change = {"dashboard": board | {"id": None}, "folderUid": FOLDER_UID, "overwrite": True}
        with _explaining(f"the dashboard {board['title']}"):
            _confirm(self._api.dashboard.update_dashboard(change), "version")

    def reaches(self, uid: str) -> bool:
        """Whether Grafana can query the data source."""
        with _explaining("the data source's health"):
            try:
                return bool(self._api.datasource.health(uid)["status"] == "OK")
            except GrafanaException as error:
                if error.status_code != HTTPStatus.BAD_REQUEST:
                    raise
        return False


def _confirm(reply: object, member: str) -> None:
    """The client follows a redirect as a GET, which succeeds without writing anything."""
    if not (isinstance(reply, dict) and member in reply):
        raise TypeError(member)


@contextmanager
def _explaining(what: str) -> Iterator[None]:
    """The client's own messages quote the request, which holds the store's secret."""
    try:
        yield
    except (TypeError, KeyError):
        raise UserError(f"The reply about {what} is not Grafana's. {_NOT_GRAFANA}") from None
    except Exception as error:  # noqa: BLE001 (the client lets its transport's many errors through)
        if isinstance(error, GrafanaException) and error.status_code:
            advice = _ADVICE.get(error.status_code, "See Grafana's log.")
            advice = _NOT_GRAFANA if error.status_code < HTTPStatus.BAD_REQUEST else advice
            raise UserError(f"Grafana answered {error.status_code} about {what}. {advice}") from None
        raise UserError(f"Cannot reach Grafana: {network_problem(error)}.") from None
