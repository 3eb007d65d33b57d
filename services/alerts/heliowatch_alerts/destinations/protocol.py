"""What every destination does."""

from typing import Protocol

from heliowatch_alerts.event import Event


class DeliveryError(Exception):
    """The message is for an operator, and holds no URL or secret.

    retry_after_s: how long the destination has asked to be left alone.
    """

    def __init__(self, message: str, retry_after_s: float = 0.0) -> None:
        super().__init__(message)
        self.retry_after_s = retry_after_s


class Destination(Protocol):
    """name: keys its rows in the outbox, so it never changes.

    notifies: whether an event reaches a person. A destination that does not is a record: it gets
    every finding however old or slight, and needs only the latest event of each.
    """

    name: str
    notifies: bool

    async def send(self, event: Event) -> None:
        """Raise `DeliveryError` unless it arrived. The same event may be sent again."""

    async def probe(self) -> None:
        """Raise `DeliveryError` if sending would fail, as far as can be told without notifying anybody."""

    async def close(self) -> None: ...
