import gzip
import socket
import ssl
from contextlib import ExitStack

import pytest

from heliowatch.access import bodies, connection
from heliowatch.access.throttle import SMALL_BODY_BYTES
from heliowatch.runtime.limits import MAX_BODY_BYTES, MAX_UPLOAD_BYTES
from tests.guards.served import PANEL_KEY, bearer, readings_path, reply_to, served, status_of
from tests.servers.certificates import make_certificates
from tests.waiting import wait_until

FORM = "Content-Type: multipart/form-data; boundary=x"


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    monkeypatch.setattr(bodies, "LINGER_SILENCE_S", 0.05)


def head(server, path, *lines):
    lines = (f"POST {path} HTTP/1.1", "Host: x", f"Authorization: Bearer {server.operator}", *lines, "", "")
    return "\r\n".join(lines).encode()


@pytest.mark.parametrize("expect", ["Expect: 100-continue", "Accept: */*"])
@pytest.mark.parametrize(
    ("path", "size", "says"),
    [
        (readings_path("inv-1"), MAX_BODY_BYTES + 1, b"4,000,000 bytes"),
        ("/update", MAX_BODY_BYTES + 1, b"\r\n\r\n0"),
        ("/login", SMALL_BODY_BYTES + 1, b"65,536 bytes"),
        ("/api/v1/sites/north/events", SMALL_BODY_BYTES + 1, b"65,536 bytes"),
        ("/api/v1/sites/north/devices/panel/curves", 11 * 2**20, b"4 MiB"),
        ("/api/v1/imports", MAX_UPLOAD_BYTES + 3 * 2**20, b"200 MB"),
    ],
)
def test_a_body_that_is_too_large_is_refused_before_it_is_sent(server, path, size, says, expect):
    with server.connect() as link:
        link.sendall(head(server, path, f"Content-Length: {size}", FORM, expect))
        reply = reply_to(link)
    assert (status_of(reply), says in reply) == (413, True)


def test_a_stranger_is_not_asked_for_his_upload(server):
    with server.connect() as link:
        link.sendall(b"POST /api/v1/imports HTTP/1.1\r\nHost: x\r\n")
        link.sendall(b"Content-Length: 9\r\nExpect: 100-continue\r\n\r\n")
        assert status_of(reply_to(link)) == 401


@pytest.mark.parametrize("path", [readings_path("inv-1"), "/api/v1/sites/north/events"])
def test_a_chunked_body_is_cut_off_at_the_limit(server, path):
    with server.connect() as link:
        link.sendall(head(server, path, "Transfer-Encoding: chunked", "Content-Length: 1"))
        link.sendall(b"%x\r\n%b" % (10**9, b" " * (MAX_BODY_BYTES + 1)))
        assert status_of(reply_to(link)) == 413


def test_a_client_that_sends_it_all_before_it_listens_still_hears_why(server, monkeypatch):
    monkeypatch.setattr(bodies, "LINGER_S", 60)
    monkeypatch.setattr(bodies, "LINGER_SILENCE_S", 60)
    with server.connect() as link:
        link.sendall(head(server, "/api/v1/ingest", f"Content-Length: {20 * 10**6}") + b" " * 20 * 10**6)
        assert status_of(reply_to(link)) == 413


@pytest.mark.parametrize("end", [b"", b" HTTP/1.1\r\nHost: x\r\nConnection: close\r\n\r\n"])
def test_a_head_that_is_too_large_is_refused_whether_or_not_it_ends(server, end):
    with server.connect() as link:
        link.sendall(b"GET /update?a=".ljust(connection.MAX_HEAD_BYTES + 10, b"1") + end)
        reply = link.recv(10_000)
    assert (status_of(reply), b"problem+json" in reply) == (431, True)


def test_a_connection_that_never_finishes_its_head_is_closed(server, monkeypatch):
    monkeypatch.setattr(connection, "HEAD_S", 0.2)
    with server.connect() as silent, server.connect() as slow:
        slow.sendall(b"GET /healthz HTTP/1.1\r\n")
        assert reply_to(silent) == reply_to(slow) == b""


def test_a_body_that_only_trickles_is_given_up(server, monkeypatch):
    monkeypatch.setattr(bodies, "SILENCE_S", 0.3)
    monkeypatch.setattr(bodies, "LINGER_S", 0.1)
    with server.connect() as link:
        link.sendall(head(server, readings_path("inv-1"), "Content-Length: 100000"))
        link.settimeout(0.1)

        def answer():
            try:
                return link.recv(1000)
            except TimeoutError:
                link.sendall(b" ")

        assert status_of(wait_until(answer, "the server to give up")) == 408


def test_a_client_that_takes_no_reply_is_dropped(server, monkeypatch):
    monkeypatch.setattr(connection, "UNREAD_S", 0.1)
    request = f"GET /static/plotly.js HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {server.reader}\r\n\r\n"
    with server.connect() as link:
        link.sendall(request.encode() * 20)

        def is_dropped():
            try:
                link.sendall(request.encode())
            except ConnectionError:
                return True

        wait_until(is_dropped, "the server to hang up")


def test_an_address_that_holds_every_connection_loses_its_own(server, monkeypatch):
    monkeypatch.setattr(connection, "MAX_CONNECTIONS", 10)
    with ExitStack() as links:
        modem = links.enter_context(
            socket.create_connection(("127.0.0.1", server.port), 60, ("127.0.0.2", 0))
        )
        greedy = [links.enter_context(server.connect()) for _ in range(20)]
        assert reply_to(greedy[0]) == b""
        modem.sendall(f"GET /update?key={PANEL_KEY}&field1=1 HTTP/1.1\r\nHost: x\r\n\r\n".encode())
        assert status_of(modem.recv(1000)) == 200


def test_unfinished_handshakes_count_as_connections_and_a_renewed_certificate_is_taken_up(
    tmp_path, bus, monkeypatch
):
    monkeypatch.setattr(connection, "MAX_CONNECTIONS", 5)
    monkeypatch.setattr(connection, "RENEWAL_CHECK_S", 0)
    certificates = make_certificates(tmp_path / "tls")
    for name, path in certificates.env.items():
        monkeypatch.setenv(name, str(path))

    def status():
        trusting = ssl.create_default_context(cafile=certificates.ca)
        with trusting.wrap_socket(server.connect(), server_hostname="localhost") as link:
            link.sendall(b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n")
            return status_of(link.recv(1000))

    with served(tmp_path, bus) as server, ExitStack() as links:
        silent = [links.enter_context(server.connect()) for _ in range(10)]
        assert (status(), reply_to(silent[0])) == (200, b"")
        certificates.key.write_text("half written")
        assert status() == 200
        make_certificates(tmp_path / "tls")
        assert status() == 200


def test_past_the_shared_memory_an_address_sends_one_large_body_at_a_time(server, monkeypatch):
    monkeypatch.setattr(bodies, "SHARED_BYTES", 0)
    large = '{"p_ac": 1}'.ljust(2 * SMALL_BODY_BYTES)

    def post(content, address="192.0.2.1"):
        headers = bearer(server.operator) | {"X-Forwarded-For": address}
        return server.http.post(readings_path("inv-1"), content=content, headers=headers)

    with server.connect() as link:
        lines = ("Content-Length: 1000000", "X-Forwarded-For: 192.0.2.1")
        link.sendall(head(server, readings_path("inv-1"), *lines) + large.encode())
        # A small one in between lets the server read the first.
        wait_until(lambda: post('{"p_ac": 1}').is_success and post(large).status_code == 429, "a refusal")
        assert post(large).headers["Retry-After"] == "5"
        assert post(large, "192.0.2.2").is_success
    wait_until(lambda: post(large).is_success, "the memory to be given back")


def test_only_so_many_files_are_taken_at_once(server, monkeypatch):
    monkeypatch.setattr(bodies, "MAX_UPLOADS", 1)

    def upload():
        return server.http.post("/api/v1/imports", data={"site": "north"}, headers=bearer(server.operator))

    with server.connect() as link:
        link.sendall(head(server, "/api/v1/imports", "Content-Length: 1000", FORM, "Expect: 100-continue"))
        assert status_of(link.recv(1000)) == 100
        assert upload().status_code == 429
    wait_until(lambda: upload().status_code == 422, "its place to be free")


def test_an_upload_that_unpacks_to_too_much_is_refused_as_too_large(server, monkeypatch):
    monkeypatch.setattr("heliowatch_ingest.files.tables.size_limits.MAX_UNPACKED_BYTES", 1000)
    files = {"file": ("roof.csv.gz", gzip.compress(b"ts,p_ac\n" + b"2024-06-01 12:00,1\n" * 1000))}
    reply = server.http.post("/api/v1/imports", files=files, headers=bearer(server.operator))
    assert (reply.status_code, "unpack" in reply.text, "heliowatch-" in reply.text) == (413, True, False)


def test_a_page_refuses_a_range_longer_than_a_plant_lasts(server):
    reply = server.http.get("/sites/north?first=2000-01-01&last=2199-01-01", headers=bearer(server.reader))
    assert (reply.status_code, "at most 50 years" in reply.text) == (422, True)
