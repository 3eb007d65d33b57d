import ssl
import subprocess
from contextlib import closing
from dataclasses import replace
from datetime import timedelta
from urllib.parse import parse_qs

import pytest

from heliowatch.errors import UnavailableError, UserError
from heliowatch.runtime.clock import wall_clock
from heliowatch.store import open_store
from heliowatch.store.encoding import to_ms, to_time
from tests.manual.pages import blocks, manual
from tests.servers.influxdb import InfluxDB
from tests.servers.process import program
from tests.servers.stand_in import Reply
from tests.store.records import at, daily, finding, june, reading, reject, sample

both_versions = pytest.mark.parametrize("store", ["influxdb1", "influxdb2"], indirect=True)
version_2 = pytest.mark.parametrize("store", ["influxdb2"], indirect=True)


def on(path, reply):
    return lambda request: reply if request.path == path else None


def statements(front):
    return [parse_qs(one.body.decode())["q"][0] for one in front.requests if one.path == "/query"]


def written(front):
    return [line for one in front.requests if one.path == "/api/v2/write" for line in one.body.splitlines()]


@both_versions
def test_the_documented_queries_give_what_a_dashboard_needs(store, influxdb, influxdb_database):
    store.write_readings([reading(0, p_ac=10), reading(1, p_ac=30)])
    store.replace_daily(
        "north", june(1), june(2), [daily(1, "inv-1", r_ratio=0.9), daily(1, "inv-1", 1, r_ratio=0)]
    )
    store.write_findings([finding("old", -900_000), finding("over", -9000, -8000), finding("later", 9000)])
    macros = {
        "$timeFilter": "time >= ${__from}ms and time <= ${__to}ms",
        "${__from}": str(to_ms(at(-720))),
        "${__to}": str(to_ms(at(719))),
        "$__interval": "1d",
        "$site": "north",
    }
    [queries] = blocks("sql", manual("docs/api.md#querying-the-store"))
    for macro, value in macros.items():
        queries = queries.replace(macro, value)
    power, ratios, findings = (influxdb.query(query, influxdb_database) for query in queries.split("\n\n"))
    assert [(row["device"], row["mean"]) for row in power] == [("inv-1", 20)]
    assert [(row["device"], row["r_ratio"]) for row in ratios] == [("inv-1", 0.9)]
    assert [(row["id"], row["status"], row["loss_kwh"]) for row in findings] == [("old", "open", 12.5)]


@both_versions
def test_nothing_stale_is_left_for_a_dashboard_to_see(store, influxdb, influxdb_database):
    store.write_findings([finding()])
    store.write_findings([finding(end=30, kind="shading", loss_kwh=None)])
    (row,) = influxdb.query("SELECT kind, status, loss_kwh FROM finding", influxdb_database)
    assert row == {"time": to_ms(at(30)), "kind": "shading", "status": "closed", "loss_kwh": None}


@both_versions
def test_a_type_conflict_costs_only_its_own_readings(store, influxdb, influxdb_database):
    store.check()
    theirs = f'reading,site=north,device=theirs mode="eco" {to_time(at(0))}'
    influxdb.http.post("/write", params={"db": influxdb_database}, content=theirs).raise_for_status()
    sent = [reading(n, mode=1) if n in (3, 8) else reading(n) for n in range(10)]
    refused = store.write_readings(sent)
    assert [one for one, _ in refused] == [sent[3], sent[8]]
    assert all("field type conflict" in reason for _, reason in refused)
    assert store.readings("north", "inv-1") == [one for one in sent if "p_ac" in one.fields]
    assert store.readings("north", "theirs")[0].fields == {}


@both_versions
def test_a_line_that_the_server_cannot_take_costs_no_other(store):
    sent = [reading(0), reading(1, **{"x" * 70_000: 1.0}), reading(2)]
    ((refused, reason),) = store.write_readings(sent)
    assert refused == sent[1]
    assert len(reason) < 400
    assert store.readings("north") == [sent[0], sent[2]]


@both_versions
def test_retention_refuses_old_readings_but_spares_open_findings(store, influxdb, influxdb_database):
    influxdb.query(f"CREATE DATABASE {influxdb_database} WITH DURATION 2d")
    fresh = replace(reading(0), ts=wall_clock().replace(microsecond=0) - timedelta(hours=1))
    old = [reading(minute) for minute in range(500)]
    refused = store.write_readings([*old, fresh])
    assert [one for one, _ in refused] == old
    assert "retention policy" in refused[0][1]
    assert store.readings("north") == [fresh]
    store.write_findings([finding("open"), finding("expired", end=5)])
    assert store.findings() == [finding("open")]


@both_versions
def test_a_newer_format_is_refused_untouched(store, influxdb, influxdb_database):
    store.write_rejects([reject(0)])
    (mark,) = influxdb.query("SELECT * FROM heliowatch_format", influxdb_database)
    assert mark["version"] == 1
    newer = f"heliowatch_format version=2i {mark['time']}000000"
    influxdb.http.post("/write", params={"db": influxdb_database}, content=newer).raise_for_status()
    for call in (store.check, store.sites, lambda: store.write_readings([reading(0)])):
        with pytest.raises(UserError, match="newer Heliowatch"):
            call()
    assert influxdb.query("SELECT * FROM reading, heliowatch_format", influxdb_database) == [
        mark | {"version": 2}
    ]


@both_versions
def test_a_dropped_database_is_made_again(store, influxdb, influxdb_database):
    store.write_readings([reading(0)])
    influxdb.query(f"DROP DATABASE {influxdb_database}")
    with pytest.raises(UnavailableError, match="not found"):
        store.write_readings([reading(1)])
    store.write_readings([reading(1)])
    assert store.readings("north") == [reading(1)]


@version_2
def test_live_updates_send_only_what_changed_and_delete_nothing(store, influxdb2):
    def update(minutes):
        store.replace_samples("north", at(0), at(99), [sample(n, pce=90.0) for n in range(minutes)])
        store.replace_daily("north", june(1), june(2), [daily(1, energy_kwh=minutes), daily(1, "idle")])
        store.write_findings([finding(loss_kwh=minutes, severity=("warning", "critical")[minutes % 2])])

    update(50)
    influxdb2.requests.clear()
    update(51)
    tables = [line.split(b",")[0] for line in written(influxdb2)]
    assert tables == [b"sample", b"change", b"daily", b"finding"]
    assert {statement.split()[0] for statement in statements(influxdb2)} == {"SELECT"}


@version_2
def test_a_finding_whose_move_was_cut_short_is_one_finding_and_heals(store, influxdb2):
    store.write_findings([finding()])
    closed = finding(end=30, revision=2)
    pretended = Reply(200, {"results": [{"statement_id": 0}]})
    influxdb2.interfere = lambda request: pretended if b"q=DELETE" in request.body else None
    with pytest.raises(UnavailableError, match="kept finding rows"):
        store.write_findings([closed])
    assert store.findings() == [closed]
    influxdb2.interfere = lambda request: None
    store.write_findings([closed])
    assert store.findings(statuses=["open"]) == []


@version_2
@pytest.mark.parametrize("status", [302, 400, 401, 403, 404, 429, 500, 503])
def test_a_failure_that_is_not_the_datas_fault_gives_up_no_reading(store, influxdb2, status):
    store.check()
    influxdb2.interfere = on("/api/v2/write", Reply(status, f"<h1>No, {influxdb2.TOKEN}</h1>"))
    with pytest.raises(UnavailableError) as raised:
        store.write_readings([reading(0)])
    assert influxdb2.TOKEN not in str(raised.value)


@version_2
def test_a_write_whose_reply_was_lost_can_be_repeated(store, influxdb2):
    store.write_readings([reading(0)])
    influxdb2.lose_next_reply("POST")
    with pytest.raises(UnavailableError):
        store.write_readings([reading(1)])
    store.write_readings([reading(1)])
    assert store.readings("north") == [reading(0), reading(1)]


@version_2
@pytest.mark.parametrize(
    "reply", ["", "<html>", "[1]", '{"error": "out of memory"}', '{"results": [{"partial": true}]}']
)
def test_a_broken_reply_is_not_taken_for_no_rows(store, influxdb2, reply):
    store.check()
    influxdb2.interfere = on("/query", Reply(200, reply))
    with pytest.raises(UnavailableError):
        store.readings("north")


@version_2
@pytest.mark.parametrize(
    ("version", "words"), [("3.10.1", "cannot delete a point"), ("1.12.4", "influxdb://")]
)
def test_another_version_is_refused_before_anything_is_sent(store, influxdb2, version, words):
    influxdb2.version = version
    with pytest.raises(UserError, match=words) as raised:
        store.write_readings([reading(0)])
    assert not isinstance(raised.value, UnavailableError)
    assert [request.path for request in influxdb2.requests] == ["/ping"]


def test_a_wrong_token_or_organisation_is_named(influxdb2, influxdb_database):
    url = influxdb2.url(influxdb_database)
    with pytest.raises(UnavailableError, match="Check the store's token"):
        open_store(url, secret="wrong").check()
    with pytest.raises(UnavailableError, match="organisation moon"):
        open_store(url.replace("sun", "moon"), secret=influxdb2.TOKEN).check()


def test_a_strict_server_with_tls_passwords_small_limits_and_a_crash(tmp_path, monkeypatch):
    pem, admin = tmp_path / "server.pem", ("admin", "p@ss word")
    request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=tests -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([program("openssl"), *request.split(), "-keyout", pem, "-out", pem], check=True)
    limits = {"auth-enabled": True, "max-body-size": 2000, "max-row-limit": 10}
    server = InfluxDB(tmp_path, http=limits | {"https-enabled": True, "https-certificate": str(pem)})
    server.http = type(server.http)(
        base_url=server.origin.replace("http", "https"), verify=ssl.create_default_context(cafile=pem)
    )

    def connect(user, secret):
        return closing(open_store(f"influxdbs://{user}@127.0.0.1:{server.port}/pv", secret=secret))

    try:
        server.start()
        server.query(f"CREATE USER admin WITH PASSWORD '{admin[1]}' WITH ALL PRIVILEGES")
        with connect(*admin) as store, pytest.raises(UnavailableError, match="CERTIFICATE_VERIFY_FAILED"):
            store.check()
        monkeypatch.setenv("SSL_CERT_FILE", str(pem))
        with connect("admin", "wrong") as store, pytest.raises(UnavailableError, match="user and password"):
            store.check()

        sent = [reading(minute) for minute in range(100)]
        with connect(*admin) as store:
            assert store.write_readings(sent) == []
            server.kill()
            with pytest.raises(UnavailableError, match="cannot be reached"):
                store.readings("north")
            server.start()
            assert store.readings("north") == sent

        for user, right in (("reader", "READ"), ("service", "ALL")):
            server.query(f"CREATE USER {user} WITH PASSWORD 'x'", auth=admin)
            server.query(f"GRANT {right} ON pv TO {user}", auth=admin)
        with connect("reader", "x") as store:
            assert store.sites() == ["north"]
            with pytest.raises(UnavailableError, match="refused access"):
                store.write_readings(sent)
        with connect("service", "x") as store:
            store.write_findings([finding()])
            store.write_findings([finding(end=5)])
            assert store.findings(statuses=["open"]) == []
    finally:
        server.kill()
