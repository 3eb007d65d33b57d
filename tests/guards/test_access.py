import itertools
import re

import pytest
from fastapi.routing import iter_route_contexts

from heliowatch.access import keyring
from heliowatch.access.keyring import require_token_beyond_loopback
from heliowatch.errors import UnavailableError, UserError
from heliowatch.runtime.health_routes import health_router
from heliowatch.settings import Settings
from heliowatch_api.app import create_app
from heliowatch_cli.running.serving import Gateway
from heliowatch_ingest.http import gateway_router
from tests.guards.served import PANEL_KEY, PLANT, bearer, readings_path, served
from tests.waiting import wait_until

VALUES = {"site": "north", "device": "inv-1", "id": "f1", "name": "live.js", "channel": "1", "number": "1"}
OPEN = {("GET", "/healthz"), ("GET", "/readyz")}
TIME = {("GET", "/api/v1/time")}


def requests_for(*routers):
    return {
        (method, re.sub(r"\{(\w+)\}", lambda name: VALUES[name[1]], route.path))
        for router in routers
        for route in iter_route_contexts(router.routes)
        for method in route.methods
    }


EVERY_SPELLING = requests_for(gateway_router(PLANT, None, None))
DEVICES = {(method, path) for method, path in EVERY_SPELLING if not path.endswith("/")}
PEOPLE = requests_for(create_app(PLANT, None), health_router({})) - OPEN
FEEDS = {(method, path) for method, path in DEVICES if method == "GET" and path.startswith("/channels")}
CHANGES = {(method, path) for method, path in PEOPLE if method not in ("GET", "HEAD")}


def statuses(server, requests, root="", **options):
    found = {}
    for method, path in sorted(requests):
        with server.http.stream(method, root + path, **options) as reply:
            found[method, path] = reply.status_code
    return found


def other_than(found, *wanted):
    return {request: status for request, status in found.items() if status not in wanted}


def test_the_walk_finds_pages_changes_and_device_routes():
    assert {("GET", "/"), ("GET", "/metrics"), ("GET", "/openapi.json"), ("GET", "/api/v1/export")} < PEOPLE
    assert ("DELETE", "/api/v1/sites/north/events/f1") in CHANGES
    assert ("GET", "/channels/1/feeds.csv") in FEEDS


@pytest.mark.parametrize(("headers", "devices"), [({}, EVERY_SPELLING), (bearer("no-such-token"), DEVICES)])
def test_no_route_answers_a_stranger_but_the_probes(server, headers, devices):
    unknown = {("GET", "/nowhere"), ("PUT", "/healthz"), ("GET", "/healthz/"), ("OPTIONS", "/update")}
    assert other_than(statuses(server, PEOPLE | devices | unknown, headers=headers), 401) == {}
    assert other_than(statuses(server, OPEN, headers=headers), 200) == {}


def test_a_reader_may_read_everything_and_change_nothing(server):
    found = statuses(server, PEOPLE - CHANGES | FEEDS | TIME, headers=bearer(server.reader))
    assert other_than(found, 200, 404) == {}
    assert other_than(statuses(server, CHANGES, auth=("", server.reader)), 403) == {}
    assert other_than(statuses(server, DEVICES - FEEDS - TIME, headers=bearer(server.reader)), 403) == {}


def test_an_operator_may_change_things_but_not_speak_for_a_device_that_has_a_key(server):
    headers = bearer(server.operator)
    assert other_than(statuses(server, CHANGES, headers=headers), 404, 422) == {}
    assert server.http.post("/api/v1/sites/north/events", json={"kind": "wash"}, headers=headers).is_success
    assert server.http.post(readings_path("inv-1"), json={"p_ac": 1}, headers=headers).is_success
    assert server.http.post(readings_path("panel"), json={"p_dc": 1}, headers=headers).status_code == 401


def test_a_devices_key_writes_its_own_readings_and_nothing_else(server):
    key = server.make("device", "north", "inv-2")
    for path in (readings_path("inv-2"), "/api/v1/ingest", "/update"):
        assert server.http.post(path, json={"p_ac": 1, "field1": 1}, headers=bearer(key)).is_success
    for path in (readings_path("inv-1"), readings_path("inv-2", "south")):
        assert server.http.post(path, json={"p_ac": 1}, headers=bearer(key)).status_code == 403
    own = {("GET", "/channels/2/feeds.json"), ("GET", readings_path("inv-2"))}
    assert other_than(statuses(server, PEOPLE | FEEDS | own, headers=bearer(key)), 401) == {}
    assert server.http.post("/login", data={"token": key}).status_code == 401


def test_a_gateways_key_is_of_no_use_over_http(server):
    headers = bearer(server.make("gateway", "north", ""))
    asked = {("GET", "/api/v1/sites"), ("POST", readings_path("inv-1")), ("POST", "/api/v1/ingest")}
    assert other_than(statuses(server, asked, headers=headers), 401) == {}


def test_a_channel_is_read_with_a_readers_token_or_its_own_key_from_the_plant_file(server):
    def feed(channel, key):
        return server.http.get(f"/channels/{channel}/feeds.json", params={"api_key": key}).status_code

    assert [feed(3, PANEL_KEY), feed(3, server.reader), feed(1, server.reader)] == [200] * 3
    assert [feed(1, PANEL_KEY), feed(1, server.operator)] == [401] * 2
    assert other_than(statuses(server, PEOPLE, headers=bearer(PANEL_KEY)), 401) == {}


def test_a_revoked_key_stops_working_and_its_device_stays_closed(server):
    key = server.make("device", "east", "unlisted")

    def post(secret):
        return server.http.post(readings_path("unlisted", "east"), json={"p_ac": 1}, headers=bearer(secret))

    assert post(key).is_success
    assert server.http.get("/update", params={"api_key": key, "field1": 1}).is_success
    server.revoke(key)
    wait_until(lambda: post(key).status_code == 401, "the key to be refused")
    assert post(server.operator).status_code == 401


def test_a_stream_ends_with_its_token(server):
    token = server.make("reader")
    with server.http.stream("GET", "/api/v1/findings/stream", headers=bearer(token)) as reply:
        lines = reply.iter_lines()
        assert next(lines).startswith("data:")
        server.revoke(token)
        # One that went on would send a ping every 15 s.
        assert not any(itertools.islice(lines, 3))


def test_the_plain_port_only_takes_readings_and_only_with_a_key(server):
    root = f"http://127.0.0.1:{server.plain_port}"
    closed = PEOPLE | OPEN | FEEDS | {("GET", "/login"), ("POST", "/login")}
    both = bearer(server.operator) | {"X-API-Key": PANEL_KEY}
    assert other_than(statuses(server, closed, root, headers=both), 404) == {}
    for headers in ({}, bearer(server.operator), bearer(server.reader)):
        assert other_than(statuses(server, DEVICES - FEEDS, root, headers=headers), 401) == {}
    assert server.http.get(f"{root}/api/v1/ingest?key={PANEL_KEY}&p_dc=1").json()["accepted"] == 1
    assert server.http.get(f"{root}/api/v1/time?key={PANEL_KEY}").text.isdigit()


def test_the_first_token_closes_an_open_server_and_revoking_the_last_does_not_open_it(
    tmp_path, bus, monkeypatch
):
    monkeypatch.setattr(keyring, "REFRESH_S", 0.1)
    with served(tmp_path, bus) as server:
        assert server.http.get("/api/v1/sites").is_success
        assert server.http.get("/api/v1/sites", headers={"Host": "plant.example"}).status_code == 403
        assert server.http.get("/", headers={"Origin": "https://other.example"}).status_code == 403
        plain = f"http://127.0.0.1:{server.plain_port}{readings_path('inv-1')}"
        assert server.http.post(plain, json={"p_ac": 1}).status_code == 401
        with pytest.raises(UserError, match="heliowatch keys make operator"):
            require_token_beyond_loopback(Settings.load(data=tmp_path, host="0.0.0.0"))

        token = server.make("operator")
        require_token_beyond_loopback(Settings.load(data=tmp_path, host="0.0.0.0"))
        wait_until(lambda: server.http.get("/api/v1/sites").status_code == 401, "the server to close")
        server.revoke(token)
        wait_until(lambda: server.http.get("/", auth=("", token)).status_code == 401, "the revocation")
        assert server.http.get("/api/v1/sites").status_code == 401
        assert server.http.post(readings_path("inv-1"), json={"p_ac": 1}).status_code == 401


@pytest.fixture(scope="module")
def without_tokens(tmp_path_factory, bus):
    with served(tmp_path_factory.mktemp("open"), bus) as running:
        yield running


@pytest.mark.parametrize(
    "mark",
    [
        {"X-Forwarded-For": "192.0.2.1"},
        {"X-Forwarded-For": "127.0.0.1"},
        {"X-Forwarded-For": ""},
        {"Forwarded": "for=192.0.2.1"},
        {"X-Real-IP": "192.0.2.1"},
        {"X-Forwarded-Host": "plant.example"},
        {"X-Forwarded-Proto": "https"},
        {"Via": "1.1 proxy"},
        {"CF-Connecting-IP": "192.0.2.1"},
        {"True-Client-IP": "192.0.2.1"},
    ],
    ids=str,
)
def test_without_tokens_no_route_answers_through_a_proxy_but_the_probes(without_tokens, mark):
    assert other_than(statuses(without_tokens, CHANGES, headers=mark), 403) == {}
    assert other_than(statuses(without_tokens, PEOPLE - CHANGES, headers=mark), 403) == {}
    assert other_than(statuses(without_tokens, EVERY_SPELLING, headers=mark), 401) == {}
    assert other_than(statuses(without_tokens, OPEN, headers=mark), 200) == {}


def test_without_tokens_a_wash_is_logged_from_this_machine_and_not_through_a_proxy(without_tokens):
    http, events, mark = without_tokens.http, "/api/v1/sites/north/events", {"X-Forwarded-For": "192.0.2.1"}
    assert other_than(statuses(without_tokens, CHANGES), 404, 422) == {}
    assert http.post(readings_path("inv-1"), json={"p_ac": 1}).is_success
    assert http.post(events, json={"kind": "wash", "note": "direct"}).is_success
    refused = http.post(events, json={"kind": "wash", "note": "proxied"}, headers=mark)
    assert "heliowatch keys make" in refused.json()["detail"]
    assert [event.note for event in without_tokens.store.events("north")] == ["direct"]
    assert http.post(readings_path("panel"), json={"p_dc": 1}, headers=mark | bearer(PANEL_KEY)).is_success


def test_without_tokens_a_proxy_is_not_told_why_the_server_is_not_ready(tmp_path, bus, monkeypatch):
    with served(tmp_path, bus) as server:
        monkeypatch.setattr(Gateway, "problems", lambda _: ["Cannot reach broker.internal."])
        assert "broker.internal" in server.http.get("/readyz").text
        proxied = server.http.get("/readyz", headers={"X-Forwarded-For": "192.0.2.1"})
        assert (proxied.status_code, "broker.internal" in proxied.text) == (503, False)


def test_beyond_loopback_a_store_without_tokens_lets_nobody_in(tmp_path, bus):
    with served(tmp_path, bus, host="0.0.0.0") as server:
        asked = {("GET", "/api/v1/sites"), ("POST", readings_path("inv-1"))}
        assert other_than(statuses(server, asked), 401) == {}


def test_until_the_store_has_said_whether_there_are_tokens_people_must_wait(tmp_path, bus):
    class Away:
        def __getattr__(self, name):
            def fail(*_, **__):
                raise UnavailableError("The store is away.")

            return fail

    with served(tmp_path, bus, Away()) as server:
        reply = server.http.get("/docs")
        assert (reply.status_code, reply.headers["Retry-After"]) == (503, "5")
        assert server.http.post("/api/v1/ingest?key=perhaps-a-made-one", json={"p_dc": 1}).status_code == 503
        assert server.http.post(f"/api/v1/ingest?key={PANEL_KEY}", json={"p_dc": 1}).is_success


@pytest.mark.parametrize("path", ["/", "/api/v1/sites", "/nowhere", "/static/live.js", "/login"])
def test_no_reply_may_be_framed_sniffed_or_named_to_another_site(server, path):
    for headers in ({}, bearer(server.reader)):
        reply = server.http.get(path, headers=headers)
        assert "frame-ancestors 'none'" in reply.headers["Content-Security-Policy"]
        assert reply.headers["X-Content-Type-Options"] == "nosniff"
        assert reply.headers["Referrer-Policy"] == "same-origin"
        assert "Access-Control-Allow-Origin" not in reply.headers
