"""Builds the destinations that the settings name."""

from heliowatch.clock import Clock
from heliowatch.plant import Plant
from heliowatch_alerts.destinations.protocol import Destination
from heliowatch_alerts.settings import AlertSettings


def configured_destinations(settings: AlertSettings, plant: Plant, clock: Clock) -> list[Destination]:
    """Each is imported only when it is used: their client libraries take tens of megabytes."""
    destinations: list[Destination] = []
    if settings.grafana_url and settings.grafana_token:
        from heliowatch_alerts.destinations.grafana import Grafana

        destinations.append(Grafana(settings.grafana_url, settings.grafana_token.get_secret_value(), plant))
    if settings.webhook_url and settings.webhook_secret:
        from heliowatch_alerts.destinations.webhook import Webhook

        url, secret = settings.webhook_url.get_secret_value(), settings.webhook_secret.get_secret_value()
        destinations.append(Webhook(url, secret, clock))
    return destinations
