"""Sketches written for ThingSpeak, byte for byte."""

import json
import re
from datetime import UTC, datetime, timedelta
from xml.etree import ElementTree

import pytest

from heliowatch.runtime.clock import wall_clock
from tests.waiting import wait_until

NOON = datetime(2025, 6, 1, 12, tzinfo=UTC)
OK, BAD_RESPONSE, NOT_INSERTED = 200, -303, -401


def library_head(key):
    return (
        "Host: api.thingspeak.com\r\nUser-Agent: tslib-arduino/2.1.1 (ESP32)\r\n"
        f"X-THINGSPEAKAPIKEY: {key}\r\n"
    )


def library_exchange(gateway, request):
    """The status and body, found as the Arduino library finds them: by searching for exact bytes."""
    with gateway.connect() as link:
        # It prints the request piece by piece.
        for piece in request.splitlines(keepends=True):
            link.sendall(piece.encode())
        stream, head = link.makefile("rb"), b""
        while not head.endswith(b"\r\n\r\n") and (line := stream.readline()):
            head += line
        if not (status := re.search(rb"HTTP/1\.1\D*(\d+)", head)):
            return BAD_RESPONSE, ""
        if int(status[1]) != OK:
            return int(status[1]), ""
        if not (length := re.search(rb"Content-Length:\D*(\d+)", head[status.end() :])):
            return BAD_RESPONSE, ""
        return OK, stream.read(int(length[1])).decode()


def write_fields(gateway, key, fields):
    body = f"{fields}&headers=false"
    status, text = library_exchange(
        gateway,
        f"POST /update HTTP/1.1\r\n{library_head(key)}Content-Type: application/x-www-form-urlencoded\r\n"
        f"Content-Length: {len(body)}\r\n\r\n{body}",
    )
    return NOT_INSERTED if status == OK and not (text.isdigit() and 0 < int(text) < 2**31) else status


def read_raw(gateway, site, suffix):
    request = f"GET /channels/{site.channel}{suffix} HTTP/1.1\r\n{library_head(site.key)}\r\n"
    return library_exchange(gateway, request)


def test_the_library_writes_and_reads_back(gateway, site):
    fields = "field1=812.50000&field2=41.25000&field5=3.90000&lat=40.00000&status=all well"
    assert write_fields(gateway, site.key, f"{fields}&created_at=2025-06-01T14:00:00+02:00") == OK
    assert write_fields(gateway, site.key, "field1=700&created_at=2025-06-01 12:05:00") == OK
    first, second = site.readings("panel", 2)
    assert (first.ts, first.fields) == (NOON, {"poa_global": 812.5, "temp_module": 41.25, "field5": 3.9})
    assert (second.ts, site.rejects()) == (NOON + timedelta(minutes=5), [])

    assert read_raw(gateway, site, "/fields/1/last") == (OK, "700")
    assert read_raw(gateway, site, "/fields/2/last") == (OK, "41.25")
    assert read_raw(gateway, site, "/fields/3/last") == (404, "")
    _, last = read_raw(gateway, site, "/feeds/last.txt?status=true&location=true")
    assert '"created_at":"2025-06-01T12:05:00Z"' in last
    assert '"field1":"700"' in last


def test_the_strict_parser_does_refuse_an_ordinary_reply(gateway):
    assert library_exchange(gateway, "GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n") == (BAD_RESPONSE, "")


def test_a_failed_sensor_costs_its_field_and_the_library_learns_when_nothing_was_stored(gateway, site):
    assert write_fields(gateway, site.key, "field1=nan&field2=-127.00000") == NOT_INSERTED
    assert write_fields(gateway, "SECRET-wrong", "field1=1") == 401
    assert write_fields(gateway, site.key, "status=rebooted") == OK
    assert write_fields(gateway, site.key, "field1=500.00000&field2=inf") == OK
    [reading] = site.readings("panel")
    assert (reading.fields, reading.time_source) == ({"poa_global": 500}, "arrival")


def test_hand_written_sketches_work_too(gateway, site):
    http, key = gateway.http, site.key
    replies = [
        http.get("/update", params={"api_key": key, "field1": 1}),
        http.get("/update/", params={"key": key, "1": 2}),
        http.post("/update", headers={"THINGSPEAKAPIKEY": key}, data={"field1": 3}),
        http.post("/update", params={"api_key": key}, json={"field1": 4}),
    ]
    assert all(int(reply.text) > 0 for reply in replies)
    with gateway.connect() as link:
        link.sendall(f"GET /update?api_key={key}&field1=5 HTTP/1.0\r\n\r\n".encode())
        assert link.makefile("rb").read().startswith(b"HTTP/1.1 200 ")
    assert [fields["poa_global"] for fields in site.fields("panel", 5)] == [1, 2, 3, 4, 5]


def test_json_and_xml_replies_hold_the_entry_that_the_feed_gives(gateway, site):
    update = {
        "api_key": site.key,
        "field1": 800,
        "created_at": "2025-06-01 07:00:00",
        "timezone": "America/Lima",
    }
    written = gateway.http.post("/update.json", json=update).json()
    assert (written["channel_id"], written["created_at"]) == (site.channel, "2025-06-01T12:00:00Z")
    assert (written["field1"], written["field8"], written["status"]) == ("800", None, None)
    feed = ElementTree.fromstring(gateway.http.post("/update.xml", data=update).content)
    assert (feed.findtext("entry-id"), feed.findtext("field1")) == (str(written["entry_id"]), "800")
    site.readings("panel")
    assert json.loads(read_raw(gateway, site, "/feeds/last.json")[1]).items() <= written.items()


def test_a_bulk_sketch_that_miscounts_its_body_gets_one_202(gateway, site):
    updates = [{"delta_t": delta, "field1": n} for n, delta in enumerate([0, "15", 30])]
    body = json.dumps({"write_api_key": site.key, "updates": updates})
    before = wall_clock().replace(microsecond=0)
    with gateway.connect() as link:
        link.sendall(
            f"POST /channels/{site.channel}/bulk_update.json HTTP/1.1\r\nHost: api.thingspeak.com\r\n"
            f"Content-Type: application/json\r\nContent-Length: {len(body) + 1}\r\n\r\n{body}\r\n".encode()
        )
        reply = link.makefile("rb").read()
    assert reply.startswith(b"HTTP/1.1 202 ")
    assert reply.endswith(b'\r\n\r\n{"success":true}')
    readings = site.readings("panel", 3)
    assert before <= readings[-1].ts <= wall_clock()
    assert [
        ((r.ts - readings[-1].ts).total_seconds(), r.fields["poa_global"], r.time_source) for r in readings
    ] == [
        (-45, 0, "arrival"),
        (-30, 1, "arrival"),
        (0, 2, "arrival"),
    ]


def bulk(gateway, site, suffix, **body):
    encoding = {"json" if suffix == "json" else "data": {"write_api_key": site.key, **body}}
    return gateway.http.post(f"/channels/{site.channel}/bulk_update.{suffix}", **encoding)


def test_bulk_times_may_be_iso_epoch_or_mysql(gateway, site):
    times = ["2025-06-01T12:00:00Z", int(NOON.timestamp()) + 60, "2025-06-01 08:02:00 -0400"]
    assert (
        bulk(gateway, site, "json", updates=[{"created_at": t, "field1": 1} for t in times]).status_code
        == 202
    )
    assert [r.ts for r in site.readings("panel", 3)] == [NOON + timedelta(minutes=n) for n in range(3)]


def test_bulk_csv_takes_absolute_and_relative_rows(gateway, site):
    rows = "2025-06-01T12:00:00Z,800,,,,,,,8,40.1,-3.2,650,ok|2025-06-01T12:01:00Z,,41|"
    assert bulk(gateway, site, "csv", time_format="absolute", updates=rows).status_code == 202
    assert bulk(gateway, site, "csv", time_format="relative", updates="0,1|20,2").status_code == 202
    readings = site.readings("panel", 4)
    assert [r.fields for r in readings[:2]] == [{"poa_global": 800, "field8": 8}, {"temp_module": 41}]
    assert readings[3].ts - readings[2].ts == timedelta(seconds=20)


def test_rows_before_a_broken_delta_are_set_aside(gateway, site):
    bulk(gateway, site, "csv", time_format="relative", updates="0,1|-5,2|20,3")
    assert site.fields("panel", 2) == [{"poa_global": 2}, {"poa_global": 3}]
    [reject] = wait_until(site.rejects, "the reject")
    assert "update 2 has no usable delta_t" in reject.reason
    assert json.loads(reject.payload) == [{"delta_t": "0", "field1": "1"}]


@pytest.mark.parametrize(
    ("suffix", "body", "reason"),
    [
        ("json", {"updates": "none"}, "no list"),
        ("json", {"updates": []}, "no reading"),
        ("json", {"updates": [7]}, "no field"),
        ("csv", {"updates": "0,1"}, "time_format"),
    ],
)
def test_an_unusable_bulk_update_is_kept_and_explained(gateway, site, suffix, body, reason):
    reply = bulk(gateway, site, suffix, **body)
    assert reply.is_client_error
    assert reason in reply.json()["detail"]
    assert len(site.rejects()) == 1
    assert "SECRET" not in repr(site.rejects())


@pytest.fixture
def feed(gateway, site):
    rows = "|".join(f"{int(NOON.timestamp()) + 60 * n},{n},{'' if n % 2 else 20.5}" for n in range(150))
    bulk(gateway, site, "csv", time_format="absolute", updates=rows)
    site.readings("panel", 150)
    return lambda name, **query: gateway.http.get(
        f"/channels/{site.channel}/{name}", params={"api_key": site.key, **query}
    )


def test_the_feed_gives_the_newest_entries_oldest_first(feed):
    def values(**query):
        return [int(entry["field1"]) for entry in feed("feeds.json", **query).json()["feeds"]]

    assert values() == list(range(50, 150))
    assert values(results=2) == [148, 149]
    assert values(results=0) == []
    assert values(start="2025-06-01 12:01:00", end="2025-06-01 12:03:00") == [1, 2, 3]
    assert values(end="2025-06-01 14:01:00", timezone="Europe/Madrid") == [0, 1]
    assert values(minutes=1) == []
    assert len(values(days=10**12)) == len(values(start="0001-01-01", end="9999-12-31")) == 150
    whole = feed("feeds.json", results=1).json()
    assert (whole["channel"]["field1"], whole["feeds"][0]["field2"]) == ("poa_global", None)
    assert whole["channel"]["last_entry_id"] == whole["feeds"][0]["entry_id"]
    assert list(feed("fields/2.json").json()["feeds"][0]) == ["created_at", "entry_id", "field2"]


def test_the_feed_as_csv(feed):
    rows = [row.split(",") for row in feed("feeds.csv", results=2).text.splitlines()]
    assert rows[0] == ["created_at", "entry_id", "field1", "field2"]
    assert [[row[0], *row[2:]] for row in rows[1:]] == [
        ["2025-06-01 14:28:00 UTC", "148", "20.5"],
        ["2025-06-01 14:29:00 UTC", "149", ""],
    ]
    assert "2025-06-01 19:59:00 +0530," in feed("feeds.csv", timezone="Asia/Kolkata").text


def test_a_feed_refuses_what_it_would_otherwise_answer_wrongly(feed):
    for name, value in [("average", 60), ("results", "-1"), ("start", "soon"), ("timezone", "../x")]:
        reply = feed("feeds.json", **{name: value})
        assert (reply.status_code, reply.json()["detail"].startswith(name)) == (400, True)
    assert feed("fields/9.json").status_code == 400


def test_a_key_reads_only_its_own_channel(gateway, site, feed):
    for key in ("", "SECRET-wrong", gateway.new_site().key):
        assert feed("feeds.csv", api_key=key).text == "-1"
    assert gateway.http.get(f"/channels/{site.channel + 1000}/feeds.json").json()["feeds"] == []
