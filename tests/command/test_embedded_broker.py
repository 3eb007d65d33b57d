import re
import socket

import aiomqtt


async def test_a_device_with_a_default_user_name_can_send_a_large_backlog(nats):
    backlog = b"x" * 5_000_000
    async with aiomqtt.Client(nats.host, nats.port, username="DVES_USER", password="DVES_PASS") as client:
        await client.subscribe("pv/#", qos=1)
        await client.publish("pv/a/b/telemetry", backlog, qos=1, timeout=60)
        assert (await anext(client.messages)).payload == backlog


def test_the_port_of_the_nats_protocol_lets_nobody_in(nats):
    found = nats.wait_for(
        lambda: re.search(r"client connections on 127.0.0.1:(\d+)", nats.output), "its port"
    )
    with socket.create_connection(("127.0.0.1", int(found[1])), timeout=60) as client:
        replies = client.makefile("rb")
        assert replies.readline().startswith(b"INFO")
        client.sendall(b"CONNECT {}\r\nPING\r\n")
        assert b"PONG" not in replies.readline()
