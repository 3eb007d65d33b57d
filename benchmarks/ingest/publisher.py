"""Publishes at QoS 1 from packets made beforehand, so that the sender is never what limits the rate."""

import socket
import threading
from collections.abc import Iterable

from heliowatch.bus.packets import publish_packet

_CONNECT = b"\x10\x0c\x00\x04MQTT\x04\x02\x00\x00\x00\x00"
_REPLY_BYTES = 4  # Of a CONNACK, and of a PUBACK.


def packets(messages: Iterable[tuple[str, bytes]]) -> list[bytes]:
    return [publish_packet(topic, payload, n % 65535 + 1) for n, (topic, payload) in enumerate(messages)]


def publish(port: int, ready: list[bytes]) -> None:
    """Return once the broker has acknowledged them all."""
    with socket.create_connection(("127.0.0.1", port), timeout=120) as link:
        sending = threading.Thread(target=link.sendall, args=[b"".join([_CONNECT, *ready])])
        sending.start()
        missing = _REPLY_BYTES * (1 + len(ready))
        while missing:
            if not (replies := link.recv(2**16)):
                raise ConnectionError("The broker hung up.")
            missing -= len(replies)
            if missing > 2**16:
                sending.join(0.01)  # Lets replies gather, which spares a core for what is measured.
        sending.join()
