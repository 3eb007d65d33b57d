"""Where notifications go: one file for each kind of destination."""

from heliowatch.model.plant import Plant
from heliowatch.runtime.clock import Clock
from heliowatch_alerts.destinations.protocol import Destination
from heliowatch_alerts.target import Target


def destination_of(target: Target, plant: Plant, clock: Clock) -> Destination:
    """Each is imported only when it is used: their client libraries take tens of megabytes."""
    url, secret = target.url.get_secret_value(), target.secret.get_secret_value() if target.secret else ""
    if target.type == "grafana":
        from heliowatch_alerts.destinations.grafana import Grafana

        return Grafana(url, secret, plant)
    if target.type == "webhook":
        from heliowatch_alerts.destinations.webhook import Webhook

        return Webhook(url, secret, clock)
    if target.type == "alertmanager":
        from heliowatch_alerts.destinations.alertmanager import Alertmanager

        return Alertmanager(url, secret, plant, clock)
    from heliowatch_alerts.destinations.apprise import Apprise

    return Apprise(target.name, url, plant)
