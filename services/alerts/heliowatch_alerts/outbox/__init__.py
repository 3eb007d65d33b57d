"""The service's own SQLite file: the latest of each finding, who knows what, and what is yet to be sent."""

from heliowatch_alerts.outbox.file import FORMAT_VERSION, LARGEST_REVISION, Outbox
from heliowatch_alerts.outbox.ledger import Ledger, Told
from heliowatch_alerts.outbox.queue import Parcel, Queue

__all__ = ["FORMAT_VERSION", "LARGEST_REVISION", "Ledger", "Outbox", "Parcel", "Queue", "Told"]
