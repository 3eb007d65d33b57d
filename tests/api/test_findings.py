import json

import httpx
import pytest

from tests.api.serving import served
from tests.store.records import finding, reading


def test_the_stream_tells_what_is_open_and_then_each_change_once(app, store, monkeypatch):
    monkeypatch.setattr("heliowatch_api.routes.findings._LOOK_EVERY_S", 0.01)
    store.write_findings([finding("old", -9000), finding("past", -9000, -8000), finding("far", site="south")])
    url = "/api/v1/findings/stream?site=north"
    with served(app) as server, httpx.stream("GET", server.url + url, timeout=60) as reply:
        assert reply.headers["content-type"].startswith("text/event-stream")
        sent = (json.loads(line[5:]) for line in reply.iter_lines() if line.startswith("data:"))
        assert next(sent)["start"] == "2024-05-26T08:00:00+02:00"
        for change in (
            finding("new"),
            finding("old", -9000, -7000, revision=2),
            finding("new", end=0, status="withdrawn", revision=2),
        ):
            store.write_findings([change])
            told = next(sent)
            assert (told["id"], told["status"]) == (change.id, change.status)


def test_a_shadow_comes_with_its_map(api, store):
    facts = {"hours": [["08:00", "09:30"]], "depth_pct": 40, "sun_map": [[80, 20, 40]]}
    store.write_findings([finding("tree", kind="shading", evidence=facts), finding("stop")])
    (shadow,) = api.get("/shading?site=north").json()["items"]
    assert (shadow["finding"], shadow["hours"]) == ("tree", [["08:00", "09:30"]])
    assert shadow["sun_map"] == [{"azimuth": 80, "elevation": 20, "loss_pct": 40}]


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({}, 201),
        ({"Origin": "http://localhost"}, 201),
        ({"Origin": "https://proxy.example", "Sec-Fetch-Site": "same-origin"}, 201),
        ({"Origin": "http://elsewhere.example"}, 403),
        ({"Origin": "http://localhost:9999"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
        ({"Sec-Fetch-Site": "same-site"}, 403),
    ],
)
def test_another_sites_page_can_change_nothing(api, store, headers, status):
    store.write_readings([reading(0)])
    assert api.post("/sites/north/events", json={"kind": "wash"}, headers=headers).status_code == status
    assert len(store.events()) == (status == 201)
    assert api.get("/findings", headers=headers).status_code == 200


def test_every_reply_has_an_example(app):
    spec = app.openapi()

    def shows_example(node):
        if isinstance(node, dict) and "$ref" in node:
            return shows_example(spec["components"]["schemas"][node["$ref"].rpartition("/")[2]])
        parts = node.values() if isinstance(node, dict) else node if isinstance(node, list) else ()
        return (isinstance(node, dict) and bool({"example", "examples"} & set(node))) or any(
            map(shows_example, parts)
        )

    replies = {
        f"{method} {path}": reply["content"]
        for path, methods in spec["paths"].items()
        for method, operation in methods.items()
        for status, reply in operation["responses"].items()
        if status.startswith("2")
    }
    assert len(replies) > 25
    assert [route for route, content in replies.items() if not shows_example(content)] == []
