"""The packets of MQTT 3.1.1 that come and go in their thousands: messages and their acknowledgements."""

from heliowatch.runtime.limits import MAX_MESSAGE_BYTES

Publish = tuple[str, bytes, int | None, int]
"""The topic, the payload, the packet's id (None at QoS 0), and the flags."""

RETAINED, REDELIVERED = 0x01, 0x08
CONNACK, PUBLISH, PUBACK = 0x20, 0x30, 0x40

_QOS, _QOS_1 = 0x06, 0x02
_LONGEST_KEPT = MAX_MESSAGE_BYTES + 2**17
"""MQTT allows 256 MB. Cut off here, a payload is still seen to be over the limit, whatever its topic."""


class PacketSplitter:
    """Cuts what a broker sends into packets, however TCP has split it."""

    def __init__(self) -> None:
        self._unfinished: list[bytes] = []
        self._missing = 0
        self._to_skip = 0

    def feed(self, data: bytes) -> tuple[list[Publish], list[bytes]]:
        """The messages that `data` completes, and the other packets as they came. Raises ValueError."""
        if self._to_skip:
            data, self._to_skip = data[self._to_skip :], max(self._to_skip - len(data), 0)
        if len(data) < self._missing:
            self._unfinished.append(data)
            self._missing -= len(data)
            return [], []
        if self._unfinished:
            data = b"".join([*self._unfinished, data])
        self._missing = 0
        messages: list[Publish] = []
        others = []
        at, size = 0, len(data)
        while at + 1 < size:
            flags, length, body = data[at], data[at + 1], at + 2
            if length > 127:
                if not (header := _long_length(data, at + 1)):
                    break
                length, body = header
            end = body + (length if length < _LONGEST_KEPT else _LONGEST_KEPT)
            if end > size:
                self._missing = end - size
                break
            if flags & 0xF0 == PUBLISH:
                after_topic = body + 2 + int.from_bytes(data[body : body + 2])
                payload = after_topic + 2 if flags & _QOS else after_topic
                if payload > end:
                    raise ValueError("a message is shorter than its topic")
                topic = data[body + 2 : after_topic].decode("utf-8", "backslashreplace")
                packet_id = data[after_topic] << 8 | data[after_topic + 1] if flags & _QOS else None
                messages.append((topic, data[payload:end], packet_id, flags))
            else:
                others.append(data[at:end])
            at = body + length
        self._unfinished = [data[at:]] if at < size else []
        self._to_skip += max(at - size, 0)
        return messages, others


def _long_length(data: bytes, at: int) -> tuple[int, int] | None:
    """A packet's length and where its body starts; None where the data ends first."""
    length = 0
    for place, byte in enumerate(data[at : at + 4]):
        length |= (byte & 127) << 7 * place
        if byte < 128:
            return length, at + place + 1
    if at + 4 <= len(data):
        raise ValueError("a packet's length has more than four bytes")
    return None


def publish_packet(topic: str, payload: bytes, packet_id: int) -> bytes:
    """At QoS 1."""
    name = topic.encode()
    header, length = [PUBLISH | _QOS_1], len(name) + len(payload) + 4
    while length > 127:
        header.append(length & 127 | 128)
        length >>= 7
    return b"".join([bytes([*header, length]), len(name).to_bytes(2), name, packet_id.to_bytes(2), payload])


def acknowledgements(packet_ids: list[int]) -> bytes:
    return b"".join([(PUBACK << 24 | 2 << 16 | packet_id).to_bytes(4) for packet_id in packet_ids])
