"""The bytes that a reading costs on a metered link, both ways: python -m benchmarks.wire

A device with a key sends readings of six fields and a time to a real `heliowatch up`, without TLS, in each
of the ways that a modem can. Linux counts each connection's bytes and TCP segments, with segments of a
modem's size. A segment adds 40 bytes of IP and TCP headers. Lost packets and the operator's rounding of a
session are not in it. The ratio is to the reading's own JSON.
"""

import csv
import http.client
import json
import socket
import struct
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import paho.mqtt.client as mqtt

from tests.command.running import Running
from tests.servers.command import Command

HEADER_BYTES, SEGMENT_BYTES = 40, 1360
FIELDS = {"p_ac": 4210.5, "p_dc": 4350.2, "v_dc": 612.4, "i_dc": 7.1, "poa_global": 845, "temp_module": 47.5}
_TCP_INFO = struct.Struct("120x QQII")  # Bytes acknowledged and received; segments out and in.


def payload(count):
    readings = [{"ts": int(time.time()) - 60 * n, **FIELDS} for n in range(count)]
    return json.dumps(readings if count > 1 else readings[0], separators=(",", ":"))


class Meter:
    def __init__(self, port):
        self.socket = socket.socket()
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG, SEGMENT_BYTES)
        self.socket.connect(("127.0.0.1", port))

    def bytes(self):
        time.sleep(0.3)  # For the last delayed acknowledgement.
        info = self.socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _TCP_INFO.size)
        sent, received, *segments = _TCP_INFO.unpack(info)
        return sent + received + HEADER_BYTES * sum(segments)

    def close(self):
        """Returns all that the connection cost."""
        with self.socket:
            self.socket.shutdown(socket.SHUT_WR)
            while self.socket.recv(4096):
                pass
            return self.bytes()


def by_mqtt(up, login, count):
    """The cost of one message on a connection that stays, and with a connection of its own."""
    meter, client = Meter(up.mqtt_port), mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, "inv-1")
    client._create_socket_connection = meter.socket.dup
    client.username_pw_set(*login)
    client.connect("127.0.0.1")
    while not client.is_connected():
        assert client.loop() == mqtt.MQTT_ERR_SUCCESS
    connected = meter.bytes()
    message = client.publish("pv/north-field/inv-1/telemetry", payload(count), qos=1)
    while not message.is_published():
        assert client.loop() == mqtt.MQTT_ERR_SUCCESS
    alone = meter.bytes() - connected
    client.disconnect()
    meter.socket.setblocking(True)
    return alone, meter.close()


def by_http(up, key, count):
    meter, connection = Meter(up.http_port), http.client.HTTPConnection("pv.example.org")
    connection.sock = meter.socket.dup()
    connection.request("POST", f"/api/v1/ingest?key={key}", payload(count))
    reply = connection.getresponse()
    assert reply.status == 200, reply.read()
    reply.read()
    connection.close()
    return meter.close()


def main(heliowatch):
    heliowatch("keys", "make", "operator", "ana").check_returncode()
    [made] = csv.DictReader(heliowatch("keys", "make", "device", "north-field/inv-1").stdout.splitlines())
    up, own = Running(heliowatch, "up").greeted(), len(payload(1))
    print(f"The reading's JSON: {own} bytes")
    for count in (1, 15):
        kept, new = by_mqtt(up, (made["id"], made["key"]), count)
        ways = {"MQTT, kept open": kept, "MQTT, new connection": new, "HTTP": by_http(up, made["key"], count)}
        for way, cost in ways.items():
            each = cost / count
            print(f"{way:<22}{count:3} a message{each:6.0f} bytes a reading{each / own:5.1f} times")


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        command = Command(Path(scratch))
        try:
            main(command)
        finally:
            command.close()
