"""Where notifications go: what every destination does, and one file for each kind."""

from typing import Protocol

from heliowatch.model.plant import Plant
from heliowatch.runtime.clock import Clock
from heliowatch_alerts.notification import Notification
from heliowatch_alerts.target import Target


class DeliveryError(Exception):
    """The message is for an operator, and holds no URL or secret.

    retry_after_s: how long the destination has asked to be left alone.
    is_final: trying again would do more harm than good.
    """

    def __init__(self, message: str, retry_after_s: float = 0.0, *, is_final: bool = False) -> None:
        super().__init__(message)
        self.retry_after_s = retry_after_s
        self.is_final = is_final


class Destination(Protocol):
    async def send(self, notification: Notification) -> None:
        """Raise `DeliveryError` unless it arrived. The same one may be sent again."""

    async def probe(self) -> None:
        """Raise `DeliveryError` if sending would fail, as far as can be told without notifying anybody."""

    async def close(self) -> None: ...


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
