"""What GPRS loggers send to Heliowatch's own routes."""

import json
from datetime import UTC, datetime, timedelta

import pytest

from heliowatch.formats.times import parse_time
from heliowatch.runtime.clock import wall_clock
from heliowatch.runtime.limits import MAX_BODY_BYTES, MAX_READINGS_PER_REQUEST
from tests.waiting import wait_until

NOON = datetime(2025, 6, 1, 12, tzinfo=UTC)
T = int(NOON.timestamp())
FORM = {"Content-Type": "application/x-www-form-urlencoded"}


def problem(reply, status):
    assert reply.status_code == reply.json()["status"] == status, reply.text
    assert reply.headers["content-type"] == "application/problem+json"
    return reply.json()["detail"]


@pytest.mark.parametrize(
    ("suffix", "body", "headers"),
    [
        ("", f'{{"ts": {T}, "p_ac": 850}}', {"Content-Type": "application/json"}),
        ("", f'{{"ts": {T}, "p_ac": 850}}', FORM),
        ("", f'\ufeff[{{"ts": {T}000, "p_ac": "850"}}]\r\n\0', {}),
        ("", f"ts={T}&p_ac=850\r\n", FORM),
        ("", "ts=2025-06-01T14:00:00+02:00&p_ac=850", {"Content-Type": "text/plain"}),
        ("", "ts=2025-06-01T14:00:00&p_ac=850", FORM),
        ("", 'ts="25/06/01,17:30:00+22"&p_ac=850', FORM),
        ("?ts=25/06/01,08:00:00-16&p_ac=850", "", {}),
        (f"/?ts={T}", '{"p_ac": 850}', {}),
    ],
    ids=["json", "mislabelled", "padded", "form", "bare-plus", "site-time", "modem", "query", "slash"],
)
def test_every_spelling_of_a_reading_stores_the_same(gateway, site, suffix, body, headers):
    reply = gateway.http.post(site.path("open") + suffix, content=body, headers=headers)
    assert (reply.status_code, reply.json()["accepted"], reply.json()["refused"]) == (200, 1, 0)
    assert (b"Content-Length", b"%d" % len(reply.content)) in reply.headers.raw
    [reading] = site.readings("open")
    assert (reading.ts, reading.fields, reading.time_source) == (NOON, {"p_ac": 850}, "device")


def test_a_reading_without_a_time_is_stamped_on_arrival_and_the_reply_tells_the_time(gateway, site):
    before = wall_clock().replace(microsecond=0)
    reply = gateway.http.post(site.path("unlisted"), json={"p_ac": 850})
    after = wall_clock()
    [reading] = site.readings("unlisted")
    assert reading.time_source == "arrival"
    assert before <= reading.ts <= after
    assert before.timestamp() <= reply.json()["time"] <= after.timestamp()


@pytest.mark.parametrize("query", ["", "?format=modem"])
def test_a_device_can_ask_the_time(gateway, query):
    before = wall_clock().replace(microsecond=0)
    text = gateway.http.get(f"/api/v1/time{query}").text
    assert before <= parse_time(text) <= wall_clock()
    assert text.isdigit() != bool(query)


@pytest.mark.parametrize(
    "body",
    [
        json.dumps([{"ts": T, "p_ac": 1, "v_dc": 9}, {"ts": T + 60, "p_ac": 2, "v_dc": 9}]),
        json.dumps({"v_dc": 9, "readings": [{"ts": T, "p_ac": 1}, {"ts": T + 60, "p_ac": 2}]}),
        f"ts={T}&p_ac=1&v_dc=9&ts={T + 60}&v_dc=9&p_ac=2",
    ],
    ids=["array", "wrapped", "form"],
)
def test_a_backlog_sent_twice_is_stored_once(gateway, site, body):
    for _ in range(2):
        assert gateway.http.post(site.path("open"), content=body).json()["accepted"] == 2
    gateway.http.post(site.path("open"), json={"p_ac": 3})
    assert site.fields("open", 3) == [{"p_ac": 1, "v_dc": 9}, {"p_ac": 2, "v_dc": 9}, {"p_ac": 3}]


def test_a_backlog_too_large_for_one_mqtt_message_is_stored_whole(gateway, site):
    fields = {f"i_string_{n}": 7.123456 for n in range(1, 25)}
    backlog = [{"ts": T + 60 * minute, **fields} for minute in range(2000)]
    reply = gateway.http.post(site.path("open"), json=backlog)
    assert (reply.json()["accepted"], len(reply.request.content) > 1_000_000) == (2000, True)
    assert site.readings("open", 2000)[-1].ts == NOON + timedelta(minutes=1999)


def test_a_bad_field_costs_only_itself_and_is_named(gateway, site):
    reply = gateway.http.post(site.path("open"), content='{"p_ac": 410, "temp_module": nan, "v_dc": "OK"}')
    assert (reply.json()["accepted"], reply.json()["refused"]) == (1, 2)
    assert [reason.partition(":")[0] for reason in reply.json()["reasons"]] == ["temp_module", "v_dc"]
    assert site.fields("open") == [{"p_ac": 410}]
    wait_until(lambda: {reject.field for reject in site.rejects()} == {"temp_module", "v_dc"}, "the rejects")


def test_the_reply_stays_short_however_much_is_refused(gateway, site):
    backlog = [{"ts": 36 + n, "p_ac": 850} for n in range(200)] + [{"ts": T, "p_ac": 1}]
    reply = gateway.http.post(site.path("open"), json=backlog)
    assert (reply.json()["accepted"], reply.json()["refused"]) == (1, 200)
    assert "clock is not set" in reply.text
    assert len(reply.content) < 400


@pytest.mark.parametrize(
    ("body", "status", "reason"),
    [
        (b'{"p_ac": 41\xff\xfe', 400, "cut off"),
        (b"hello", 400, "neither JSON"),
        (b'--x\r\nContent-Disposition: form-data; name="p_ac"\r\n\r\n1', 400, "neither JSON"),
        (b"[" * 5000, 400, "not JSON"),
        (b'{"p_ac": "OK"}', 422, 'p_ac: "OK" is not a number'),
        (b"", 422, "no field"),
        (b"[]", 422, "no reading"),
        (b"[1]", 422, "JSON object"),
        (b"p_ac=1&v_dc=2&v_dc=3", 422, "comes twice"),
        (b"[" + b"{}," * MAX_READINGS_PER_REQUEST + b"{}]", 413, "at most 20,000"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_what_cannot_be_used_is_kept_before_it_is_refused(gateway, site, body, status, reason):
    assert reason in problem(gateway.http.post(site.path("open"), content=body), status)
    [reject] = site.rejects()
    assert (reject.device, reason.removeprefix("p_ac: ") in reject.reason) == ("open", True)


def test_an_id_that_would_break_a_topic_is_refused(gateway, site):
    for device in ("a%20b", "%2B", "%23", "x" * 65):
        assert "letters, digits" in problem(gateway.http.post(site.path(device), json={"p_ac": 1}), 422)
    assert gateway.is_ready()


def test_an_oversized_body_is_refused_before_it_is_sent(gateway, site):
    with gateway.connect() as link:
        head = f"POST {site.path('open')} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {MAX_BODY_BYTES + 1}"
        link.sendall(f"{head}\r\n\r\n".encode())
        assert link.makefile("rb").read().startswith(b"HTTP/1.1 413 ")


def test_a_form_cut_off_in_a_number_is_kept_but_not_read(gateway, site):
    with gateway.connect() as link:
        body = f"key={site.key}&p_dc=28"
        head = f"POST /api/v1/ingest HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(body) + 1}"
        link.sendall(f"{head}\r\n\r\n{body}".encode())
        gateway.http.get("/api/v1/time")
    [reject] = wait_until(site.rejects, "the reject")
    assert (reject.device, "cut off" in reject.reason) == ("panel", True)
    gateway.http.post("/api/v1/ingest", json={"key": site.key, "p_dc": 285})
    assert site.fields("panel") == [{"p_dc": 285}]


@pytest.mark.parametrize(
    ("query", "body", "headers"),
    [
        ("", "p_dc=9", {"X-API-Key": "KEY"}),
        ("", "p_dc=9", {"Authorization": "bearer KEY"}),
        ("", "p_dc=9", {"Authorization": "Bearer of-a-proxy", "X-API-Key": "KEY"}),
        ("?key=KEY", "p_dc=9", {}),
        ("", "p_dc=9&api_key=KEY", {}),
        ("", '{"p_dc": 9, "Key": "KEY"}', {}),
        ("", '[{"p_dc": 9, "key": "KEY"}]', {}),
        ("", '{"key": "KEY", "readings": [{"p_dc": 9}]}', {}),
    ],
)
def test_the_key_may_be_in_a_header_the_url_or_the_body(gateway, site, query, body, headers):
    headers = {"Host": "plant.example"} | {
        name: text.replace("KEY", site.key) for name, text in headers.items()
    }
    for path in (site.path("panel"), "/api/v1/ingest"):
        url, content = path + query.replace("KEY", site.key), body.replace("KEY", site.key)
        assert gateway.http.post(url, content=content, headers=headers).json()["refused"] == 0
    assert site.fields("panel", 2) == [{"p_dc": 9}] * 2


def test_a_logger_that_can_only_get_sends_a_query_string(gateway, site):
    reply = gateway.http.get("/api/v1/ingest", params={"key": site.key, "p_dc": 9})
    assert reply.headers["cache-control"] == "no-store"
    assert site.fields("panel") == [{"p_dc": 9}]


def test_a_device_with_a_key_must_present_it_and_a_key_writes_only_its_own(gateway, site):
    def post(path, **query):
        return gateway.http.post(path, params=query, json={"p_dc": 1})

    assert "X-API-Key" in problem(post(site.path("panel")), 401)
    assert "No device" in problem(post(site.path("panel"), key="SECRET-old"), 401)
    assert "another device" in problem(post(site.path("panel"), key=gateway.new_site().key), 403)
    assert "another device" in problem(post(site.path("open"), key=site.key), 403)
    problem(post("/api/v1/ingest"), 401)
    gateway.http.post(site.path("panel"), json={"key": site.key, "p_dc": 2})
    assert site.fields("panel") == [{"p_dc": 2}]
    rejects = wait_until(lambda: len(site.rejects()) > 1 and site.rejects(), "the rejects")
    assert sorted((reject.device, reject.payload) for reject in rejects) == [("open", ""), ("panel", "")]


def test_from_afar_nothing_is_open(gateway, site):
    afar = {"Host": "plant.example"}
    problem(gateway.http.post(site.path("open"), json={"p_ac": 1}, headers=afar), 401)
    problem(gateway.http.get("/api/v1/time", headers=afar), 401)
    assert gateway.http.get(f"/channels/{site.channel + 1000}/feeds.json", headers=afar).text == "-1"
    assert gateway.http.get("/api/v1/time", headers=afar | {"X-API-Key": site.key}).is_success


@pytest.mark.parametrize(
    "body",
    [
        '{"key": "KEY", "p_dc": 4',
        '{"key": "KEY", "p_dc": "OK"}',
        '{"key": "KEY", "token": "KEY"}',
        '{"key": "KEY", "auth": {"api_key": "SECRET-of-another"}}',
        "key=KEY&p_dc=1&v_dc=1&v_dc=2",
    ],
)
def test_no_key_reaches_a_reject_or_a_reply(gateway, site, body):
    reply = gateway.http.post("/api/v1/ingest", content=body.replace("KEY", site.key))
    assert reply.status_code in (400, 422)
    assert site.rejects()
    assert "SECRET" not in reply.text + repr(site.rejects())


def test_a_long_key_under_an_unknown_name_is_not_quoted_in_part(gateway, site):
    body = {"key": site.key, "note": "x" * 30 + f" {site.key}"}
    reply = gateway.http.post("/api/v1/ingest", json=body)
    assert "SECRET" not in reply.text + repr(site.rejects())
