import subprocess
import sys

import pytest
from fastapi.testclient import TestClient

from heliowatch.store import open_store
from heliowatch_api.app import create_app
from tests.servers.process import free_port

READINGS = "/sites/north/devices/inv-1/readings"


def detail(reply, status):
    assert (reply.status_code, reply.headers["content-type"]) == (status, "application/problem+json")
    problem = reply.json()
    assert (problem["status"], problem["type"], problem["title"]) == (
        status,
        "about:blank",
        reply.reason_phrase,
    )
    return problem["detail"]


@pytest.mark.parametrize(
    ("path", "status", "words"),
    [
        ("/nothing", 404, "/docs"),
        ("/sites/nowhere/daily", 404, "'nowhere' is not in the plant file"),
        ("/sites/north/devices/nobody", 404, "'nobody' is not in the plant file"),
        ("/findings/none", 404, "No finding"),
        ("/findings?kind=gremlins", 422, "kind: Input should be 'outage'"),
        ("/findings?status=x", 422, "status: "),
        ("/findings?open=maybe", 422, "open: "),
        ("/findings?start=2024-06-01", 422, "different time zones"),
        ("/sites/north/daily?start=June", 422, "start: "),
        ("/sites/north/daily?start=2024-06-02&end=2024-06-01", 422, "before start"),
        (f"{READINGS}?limit=0", 422, "limit: "),
        (f"{READINGS}?limit=10001", 422, "10000"),
        (f"{READINGS}?start=yesterday", 422, "start: it must be ISO 8601"),
        (f"{READINGS}?start=01/06/2024", 422, "start: it must be ISO 8601"),
        (f"{READINGS}?end=9999-12-31T23:59-10:00", 422, "end: it must be ISO 8601"),
        (f"{READINGS}?start=2024-10-27T02:30", 422, "the clocks showed it twice"),
        (f"{READINGS}?start=2024-06-02&end=2024-06-01", 422, "before start"),
        (f"{READINGS}?cursor=é", 422, "cursor: "),
        (f"{READINGS}?cursor=WzFlOTksIiJd", 422, "cursor: "),
        ("/sites?cursor=abc", 422, "cursor: "),
    ],
)
def test_a_mistake_is_named(api, path, status, words):
    assert words in detail(api.get(path), status)


def test_a_wrong_method_says_which_is_allowed(api):
    reply = api.delete("/findings")
    assert "DELETE" in detail(reply, 405)
    assert "GET" in reply.headers["allow"]


def test_a_store_that_is_down_is_worth_another_try(plant):
    store = open_store(f"influxdb://me@127.0.0.1:{free_port()}/pv", secret="hunter2")
    client = TestClient(create_app(plant, store))
    reply, page = client.get("/api/v1/findings"), client.get("/")
    assert "cannot be reached" in detail(reply, 503)
    assert reply.headers["retry-after"] == "5"
    assert page.status_code == 503
    assert "The store cannot be read" in page.text
    assert "hunter2" not in reply.text + page.text


def test_a_crash_gives_nothing_away(app):
    @app.get("/crash")
    def crash():
        raise RuntimeError("hunter2")

    assert "hunter2" not in detail(TestClient(app, raise_server_exceptions=False).get("/crash"), 500)


def test_openapi_types_every_reply_and_every_error(app):
    description = app.openapi()
    assert "/api/v1/findings" in description["paths"]
    for operation in (one for path in description["paths"].values() for one in path.values()):
        replies = operation["responses"]
        (success,) = set(replies) - {"4XX", "5XX"}
        content = replies[success]["content"]
        assert "application/json" not in content or "$ref" in content["application/json"]["schema"]
        assert list(replies["4XX"]["content"]) == ["application/problem+json"]
    assert description["components"]["schemas"]["FlatReading"]["additionalProperties"] == {"type": "number"}


def test_the_api_on_sqlite_loads_no_heavy_library():
    script = (
        "import sys, heliowatch_api.app, heliowatch.store;"
        "heliowatch.store.open_store('sqlite:///unused.db');"
        "print(*{'pandas', 'numpy', 'influxdb_client'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""
