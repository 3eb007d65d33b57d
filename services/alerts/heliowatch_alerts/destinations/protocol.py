"""What every destination does, and how it fails."""

from typing import Protocol

from heliowatch_alerts.notification import Notification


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
