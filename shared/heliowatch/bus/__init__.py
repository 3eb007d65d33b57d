"""MQTT, the only way that services talk: connect for ever, take batches, and acknowledge last."""

from heliowatch.bus.client import Bus, connected
from heliowatch.bus.inbox import MAX_PAYLOAD_BYTES, Job, Message
from heliowatch.bus.sessions import ALERTS, ANALYTICS, INGEST, Session, create_session
from heliowatch.runtime.broker_address import BrokerAddress

__all__ = [
    "ALERTS",
    "ANALYTICS",
    "INGEST",
    "MAX_PAYLOAD_BYTES",
    "BrokerAddress",
    "Bus",
    "Job",
    "Message",
    "Session",
    "connected",
    "create_session",
]
