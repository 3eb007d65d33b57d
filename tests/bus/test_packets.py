import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from heliowatch.bus import packets
from heliowatch.bus.packets import PacketSplitter, acknowledgements

PING_REPLY = b"\xd0\x00"


def publish(topic, payload, packet_id, flags):
    body = len(topic.encode()).to_bytes(2) + topic.encode() + (packet_id.to_bytes(2) if packet_id else b"")
    length, digits = len(body) + len(payload), []
    while True:
        length, digit = divmod(length, 128)
        digits.append(digit + 128 * bool(length))
        if not length:
            return bytes([flags, *digits]) + body + payload


def split(stream, step):
    splitter, messages, others = PacketSplitter(), [], b""
    for at in range(0, len(stream), step):
        new, other = splitter.feed(stream[at : at + step])
        messages, others = messages + new, others + b"".join(other)
    return messages, others


def message(topic, size, packet_id, flags):
    return topic, (b"\x30\xff" * size)[:size], packet_id, 0x30 | flags | (2 if packet_id else 0)


MESSAGES = st.builds(
    message,
    st.text(max_size=20),
    st.sampled_from([0, 1, 100, 125, 130, 16_384]),
    st.none() | st.integers(1, 65535),
    st.sampled_from([0, packets.RETAINED, packets.REDELIVERED]),
)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(MESSAGES, max_size=5), st.integers(1, 300))
def test_packets_come_out_whole_wherever_tcp_splits_them(messages, step):
    stream = b"".join(publish(*one) + PING_REPLY for one in messages)
    assert split(stream, step) == (messages, PING_REPLY * len(messages))


@pytest.mark.parametrize("step", [1, 7, 1000, 100_000])
def test_only_the_start_of_a_huge_message_is_kept(monkeypatch, step):
    monkeypatch.setattr(packets, "_LONGEST_KEPT", 200)
    huge, small = message("a", 5000, 7, 0), message("b", 3, 8, 0)
    assert split(publish(*huge) + publish(*small), step) == ([message("a", 195, 7, 0), small], b"")


@pytest.mark.parametrize("stream", [b"\x30\xff\xff\xff\xff\x01", b"\x32\x03\x00\x05a"])
def test_a_malformed_packet_is_an_error(stream):
    with pytest.raises(ValueError, match=r"length|topic"):
        PacketSplitter().feed(stream)


def test_acknowledgements_keep_their_order():
    assert acknowledgements([258, 1]) == b"\x40\x02\x01\x02\x40\x02\x00\x01"
