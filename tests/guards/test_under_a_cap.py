"""The refusals, from a real process that the system would end if it took much memory or time for them."""

import resource
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import pytest

from heliowatch.runtime.limits import MAX_BODY_BYTES
from tests.command.running import PLANT, Running
from tests.servers.command import Command

MORE_MEMORY = 400 * 10**6
"""Bytes beyond what it has mapped once ready, threads' stacks included. It is offered a gigabyte and more."""
MORE_CPU_S = 60
READINGS = "/api/v1/sites/roof/devices/inv/readings"


@pytest.fixture(scope="module")
def capped(tmp_path_factory, bus):
    command = Command(tmp_path_factory.mktemp("capped"))
    (command.folder / "plant.yaml").write_text(PLANT)
    try:
        api = Running(command, "serve", "api", env={"HELIOWATCH_BROKER_URL": bus.url}).ready()
        status = Path(f"/proc/{api.process.pid}/status").read_text()
        mapped = 1024 * int(status.partition("VmData:")[2].split()[0])
        for limit, value in ((resource.RLIMIT_DATA, mapped + MORE_MEMORY), (resource.RLIMIT_CPU, MORE_CPU_S)):
            resource.prlimit(api.process.pid, limit, (value, value))
        yield api
        assert "Traceback" not in api.process.output
    finally:
        command.close()


def offer(api, path, headers, parts):
    """The status of the reply. Sending stops when the server does."""
    with socket.create_connection(("127.0.0.1", api.http_port), timeout=60) as link:
        link.sendall(f"POST {path} HTTP/1.1\r\nHost: localhost\r\n{headers}\r\n\r\n".encode())
        with suppress(ConnectionError):
            for part in parts:
                link.sendall(part)
        return int(link.recv(12).split()[1])


def is_well(api):
    return api.request("POST", "/api/v1/ingest?key=hush-hush", json={"p_dc": 1}).is_success


def test_half_a_gigabyte_in_chunks_is_refused(capped):
    chunk = b"%x\r\n%b\r\n" % (10**6, b"1" * 10**6)
    assert offer(capped, READINGS, "Transfer-Encoding: chunked", [chunk] * 500) == 413
    assert is_well(capped)


@pytest.mark.parametrize(
    ("path", "body", "status"),
    [
        (READINGS, b"[" * MAX_BODY_BYTES, 400),
        (READINGS, b"[" + b"{}," * (MAX_BODY_BYTES // 3 - 2) + b"{}]", 413),
        (READINGS, b"a=&" * (MAX_BODY_BYTES // 3), 413),
        (READINGS, b"{" + b",".join(b'"f%d":1' % n for n in range(100_000)) + b"}", 422),
        ("/api/v1/sites/roof/events", b"[" * 60_000, 400),
        ("/api/v1/sites/roof/events", b"{" + b",".join(b'"f%d":1' % n for n in range(300_000)) + b"}", 413),
        ("/api/v1/sites/roof/events", b"{" + b",".join(b'"f%d":1' % n for n in range(5000)) + b"}", 422),
    ],
    ids=["nested", "many readings", "many values", "many fields", "nested event", "many keys", "stray keys"],
)
def test_a_body_that_would_swell_once_parsed_is_refused_in_few_words(capped, path, body, status):
    reply = capped.request("POST", path, content=body, headers={"Content-Type": "application/json"})
    assert (reply.status_code, len(reply.content) < 1000) == (status, True)
    assert is_well(capped)


def test_while_one_device_floods_with_large_bodies_another_is_served(capped):
    body = b'{"p_ac": 1}'.ljust(MAX_BODY_BYTES)
    with ThreadPoolExecutor(150) as flood:
        offers = [
            flood.submit(offer, capped, READINGS, f"Content-Length: {len(body)}", [body]) for _ in range(150)
        ]
        assert all(is_well(capped) for _ in range(5))
    assert {one.result() for one in offers} == {200, 429}
