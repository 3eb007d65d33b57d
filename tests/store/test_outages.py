"""A store that cannot work says so in good time, and works again without being opened anew."""

import os
import resource
import signal
import socket
import ssl
import threading
from contextlib import closing, contextmanager, suppress

import pytest

from heliowatch.errors import UnavailableError
from heliowatch.store import open_store
from heliowatch.store.encoding import to_time
from heliowatch.store.influx import server as client
from tests.servers.certificates import make_certificates
from tests.servers.influxdb import InfluxDB
from tests.servers.stand_in import Reply
from tests.store.records import at, daily, finding, june, reading
from tests.waiting import wait_until

version_2 = pytest.mark.parametrize("store", ["influxdb2"], indirect=True)


@pytest.fixture(scope="module")
def own_server(tmp_path_factory):
    server = InfluxDB(tmp_path_factory.mktemp("outages"))
    try:
        yield server.start()
    finally:
        server.kill()


def works(call):
    with suppress(UnavailableError):
        call()
        return True


def test_a_frozen_influxdb_times_out_and_is_used_again_when_it_thaws(own_server, monkeypatch):
    with closing(open_store(own_server.url("frozen"))) as store:
        for call in (store.check, store.sites, lambda: store.write_readings([reading(1)])):
            store.write_readings([reading(0)])
            own_server.popen.send_signal(signal.SIGSTOP)
            os.waitid(os.P_PID, own_server.pid, os.WSTOPPED)
            try:
                with monkeypatch.context() as patch:
                    for name in ("PING", "WRITE", "QUERY"):
                        patch.setattr(client, f"{name}_TIMEOUT_S", 0.1)
                    with pytest.raises(UnavailableError, match="frozen"):
                        call()
            finally:
                own_server.popen.send_signal(signal.SIGCONT)
            call()
        assert store.readings("north") == [reading(0), reading(1)]


def test_a_write_to_an_influxdb_that_cannot_write_never_passes_for_done(own_server):
    """It shows the rows that it refused, so a repeat finds nothing to change."""
    with closing(open_store(own_server.url("full"))) as store:
        calls = [
            lambda value: store.write_readings([reading(0, p_ac=value)]),
            lambda value: store.write_findings([finding(loss_kwh=value)]),
            lambda value: store.replace_daily("north", june(1), june(2), [daily(1, energy_kwh=value)]),
        ]
        for call in calls:
            call(1.0)
        _, hard = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.prlimit(own_server.pid, resource.RLIMIT_FSIZE, (0, hard))
        for call in calls * 2:
            with pytest.raises(UnavailableError):
                call(2.0)
        own_server.kill()
        with pytest.raises(UnavailableError, match="cannot be reached"):
            store.sites()
        own_server.start()
        assert store.findings()[0].loss_kwh == 1
        for call in calls:
            call(2.0)
        assert store.findings()[0].loss_kwh == store.daily("north")[0].energy_kwh == 2


@contextmanager
def in_front(port, *, tls=None, bytes_back=lambda: None):
    """A relay to a port. It can end TLS, or hang up once so many bytes of a reply have passed."""

    def pass_on(source, sink, left=None):
        with suppress(OSError):
            while (data := source.recv(2**16)) and left != 0:
                sink.sendall(data[:left])
                left = left and max(left - len(data), 0)
                if left == 0:
                    break
        with suppress(OSError):
            socket.socket.shutdown(sink, socket.SHUT_RDWR)

    def serve(near):
        with (
            suppress(OSError),
            tls.wrap_socket(near, server_side=True) if tls else near as caller,
            socket.create_connection(("127.0.0.1", port)) as far,
        ):
            threading.Thread(target=pass_on, args=(caller, far), daemon=True).start()
            pass_on(far, caller, bytes_back())

    def accept():
        with suppress(OSError):
            while True:
                threading.Thread(target=serve, args=listener.accept()[:1], daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=accept, daemon=True).start()
        yield listener.getsockname()[1]
        listener.shutdown(socket.SHUT_RDWR)


def test_a_reply_that_is_cut_off_is_not_taken_for_fewer_rows(influxdb, influxdb_database):
    limit = 20_000
    with (
        in_front(influxdb.port, bytes_back=lambda: limit) as port,
        closing(open_store(f"influxdb://127.0.0.1:{port}/{influxdb_database}")) as store,
    ):
        store.write_readings([reading(minute, f"d{n}") for minute in range(50) for n in range(40)])
        with pytest.raises(UnavailableError):
            store.columns("north", at(0), at(50))
        limit = None
        assert len(store.columns("north", at(0), at(50))) == 40


@version_2
def test_a_server_that_asks_for_a_pause_gets_it(store, influxdb2):
    store.write_readings([reading(0)])
    influxdb2.interfere = lambda request: Reply(429, {"message": "slow down"}, {"Retry-After": "200"})
    with pytest.raises(UnavailableError, match="slow down"):
        store.write_readings([reading(1)])
    influxdb2.interfere = lambda request: None
    with pytest.raises(UnavailableError, match="asked for"):
        store.write_readings([reading(1)])
    store._backend._server._paused_until -= 200
    wait_until(lambda: works(lambda: store.write_readings([reading(1)])), "the pause to end")


@pytest.mark.parametrize("store", ["influxdb1", "influxdb2"], indirect=True)
def test_a_reading_with_several_conflicts_takes_no_other_with_it(store, influxdb, influxdb_database):
    store.check()
    theirs = f'reading,site=north,device=theirs a="x",b="x",energy="x" {to_time(at(0))}'
    influxdb.http.post("/write", params={"db": influxdb_database}, content=theirs).raise_for_status()
    sent = [reading(0, a=1, b=1, energy=1), reading(1)]
    assert [one for one, _ in store.write_readings(sent)] == sent[:1]
    assert store.resampled("north", "inv-1", [at(1), at(2)]) == sent[1:]


@pytest.mark.parametrize("version", ["", "2"])
def test_tls_needs_a_trusted_authority_and_the_right_name(
    influxdb, influxdb2, influxdb_database, tmp_path, monkeypatch, version
):
    made = make_certificates(tmp_path, names="IP:127.0.0.1")
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    tls.load_cert_chain(made.cert, made.key)
    server, secret = (influxdb2, influxdb2.TOKEN) if version else (influxdb, None)
    with in_front(server.port, tls=tls) as port:

        def write(host):
            url = server.url(influxdb_database).replace(f"://127.0.0.1:{server.port}", f"s://{host}:{port}")
            with closing(open_store(url, secret=secret)) as store:
                store.write_readings([reading(0)])
                return store.readings("north")

        with pytest.raises(UnavailableError, match=r"CERTIFICATE_VERIFY_FAILED.*HELIOWATCH_TLS_CA"):
            write("127.0.0.1")
        monkeypatch.setenv("HELIOWATCH_TLS_CA", str(made.ca))
        with pytest.raises(UnavailableError, match="mismatch"):
            write("localhost")
        assert write("127.0.0.1") == [reading(0)]


def test_a_password_that_a_proxy_repeats_is_in_no_error(influxdb2):
    influxdb2.interfere = lambda request: Reply(502, f"Bad gateway for {request.headers['authorization']}")
    with (
        closing(open_store(f"influxdb://me@127.0.0.1:{influxdb2.port}/pv", secret="hunter2")) as store,
        pytest.raises(UnavailableError, match=r"Bad gateway for Basic \*\*\*$"),
    ):
        store.check()
