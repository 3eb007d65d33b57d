"""`heliowatch grafana`: the dashboards, in a Grafana that is already running."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

import heliowatch_cli
from heliowatch.errors import UserError


def command(
    grafana_url: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Grafana's address.", show_default="HELIOWATCH_GRAFANA_URL"),
    ] = None,
    influxdb_url: Annotated[
        str | None,
        typer.Option(
            metavar="URL", help="InfluxDB's address as Grafana reaches it.", show_default="the store's"
        ),
    ] = None,
) -> None:
    """Install the data source and the dashboards into your Grafana, or update them."""
    from heliowatch.runtime.environment import variable
    from heliowatch.settings import Settings
    from heliowatch_alerts.grafana_setup import UID, Installer, data_source
    from heliowatch_alerts.target import check_secret, check_url

    url, token = grafana_url or variable("HELIOWATCH_GRAFANA_URL"), variable("HELIOWATCH_GRAFANA_TOKEN")
    if not (url and token):
        raise UserError(
            "Give --grafana-url, and in HELIOWATCH_GRAFANA_TOKEN the token of a service account "
            "with the Admin role."
        )
    for name, check, value in (
        ("Grafana's URL", check_url, url),
        ("HELIOWATCH_GRAFANA_TOKEN", check_secret, token),
    ):
        try:
            check("grafana", value)
        except ValueError as error:
            raise UserError(f"{name}: {error}.") from None
    source, boards = data_source(Settings.load(), influxdb_url), dashboards()
    grafana = Installer(url, token)
    grafana.data_source(source)
    grafana.folder()
    for board in boards:
        grafana.dashboard(board)
        print(f"{board['title']:<10}{url.rstrip('/')}/d/{board['uid']}")
    if not grafana.reaches(UID):
        raise UserError(
            f"All is installed, but Grafana cannot query InfluxDB at {source['url']}. If it has "
            "another address from there, as from a container, run this again with --influxdb-url. "
            "Else check that the database exists, and the store's secret."
        )


def dashboards() -> list[dict[str, Any]]:
    """A wheel has them beside its packages, and a checkout under deploy/."""
    packages = Path(heliowatch_cli.__file__).parents[1]
    for folder in (packages / "heliowatch_dashboards", packages.parent / "deploy/grafana/dashboards"):
        if files := sorted(folder.glob("*.json")):
            return [json.loads(file.read_bytes()) for file in files]
    raise UserError("The dashboards are missing from this installation. Install Heliowatch again.")
