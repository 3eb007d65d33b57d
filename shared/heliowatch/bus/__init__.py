"""MQTT, the only way that services talk: connect for ever, take batches, and acknowledge last."""

from heliowatch.broker_address import BrokerAddress
from heliowatch.bus.client import Bus, connected, create_session
from heliowatch.bus.message import MAX_PAYLOAD_BYTES, Message

__all__ = ["MAX_PAYLOAD_BYTES", "BrokerAddress", "Bus", "Message", "connected", "create_session"]
