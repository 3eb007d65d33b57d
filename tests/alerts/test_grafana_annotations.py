import httpx
import pytest

from heliowatch.model.plant import Device, Plant, Site
from heliowatch_alerts.destinations.grafana import Grafana
from heliowatch_alerts.destinations.protocol import DeliveryError
from tests.alerts.findings import HOUR, closed, notification, outage, revised, withdrawn
from tests.servers.grafana import Grafana as GrafanaServer
from tests.servers.stand_in import Reply

INVERTER = Device(id="inv-1", kind="inverter", name="<b>East</b> & co")
PLANT = Plant(sites=[Site(id="north", latitude=0, longitude=0, timezone="UTC", devices=[INVERTER])])


async def annotate(server, *findings, token=None):
    destination = Grafana(server.url, token or server.token, PLANT)
    try:
        for finding in findings:
            await destination.send(notification("changed", finding))
    finally:
        await destination.close()


def ms(moment):
    return int(moment.timestamp() * 1000)


async def test_a_finding_is_a_point_that_becomes_a_region_and_keeps_its_tags(grafana):
    opened = outage()
    await annotate(grafana, opened)
    [point] = grafana.tagged("status:open")
    assert point["time"] == point["timeEnd"] == ms(opened.start)

    await annotate(grafana, closed(opened))
    [region] = grafana.annotations
    assert (region["id"], region["time"], region["timeEnd"]) == (
        point["id"],
        point["time"],
        ms(opened.last_seen),
    )
    assert region["tags"] == [
        *("heliowatch", "finding:f1", "incident:f1", "site:north", "device:inv-1"),
        *("kind:outage", "severity:critical", "status:closed"),
    ]


async def test_a_finding_that_reopens_with_a_later_start_is_a_point_again(grafana):
    ended = closed(outage())
    reopened = revised(ended, status="open", end=None, start=ended.start + HOUR / 4)
    await annotate(grafana, ended, reopened)
    [point] = grafana.annotations
    assert point["time"] == point["timeEnd"] == ms(reopened.start)


async def test_a_withdrawn_finding_is_removed_and_removing_it_again_is_harmless(grafana):
    await annotate(grafana, outage(), outage("f10"), withdrawn(outage()), withdrawn(outage()))
    assert [annotation["tags"][1] for annotation in grafana.annotations] == ["finding:f10"]


async def test_a_retry_after_a_lost_reply_makes_no_duplicate(grafana):
    grafana.lose_next_reply("POST")
    with pytest.raises(DeliveryError):
        await annotate(grafana, outage())
    assert len(grafana.annotations) == 1
    await annotate(grafana, outage())
    assert len(grafana.annotations) == 1


async def test_a_duplicate_that_grafana_wrote_late_is_removed_at_the_next_change(grafana):
    await annotate(grafana, outage())
    async with httpx.AsyncClient(headers={"Authorization": f"Bearer {grafana.token}"}) as client:
        await client.post(f"{grafana.url}/api/annotations", json=grafana.annotations[0])
    assert len(grafana.annotations) == 2
    await annotate(grafana, closed(outage()))
    assert grafana.annotations == grafana.tagged("status:closed")
    assert len(grafana.annotations) == 1


async def test_ids_that_would_break_a_tag_or_a_url_keep_an_annotation_each(grafana):
    ids = ["north:inv-1:a", "north:inv-1:b", "a&tags=b #c", "x" * 600, " ", "ñ"]
    longest = {"site": "s" * 64, "device": "d" * 64, "kind": "low_performance_ratio"}
    await annotate(grafana, *(outage(id, **longest) for id in ids * 2))
    assert len(grafana.annotations) == len(ids)


async def test_names_stay_text(grafana):
    await annotate(grafana, outage(string=3, summary="Below <5 %."), outage("f2", site="south", device=None))
    assert [annotation["text"] for annotation in grafana.annotations] == [
        "north, &lt;b&gt;East&lt;/b&gt; &amp; co, string 3: Below &lt;5 %.",
        "south: It has produced nothing for an hour.",
    ]


async def test_grafana_may_live_under_a_sub_path():
    with GrafanaServer("/tools/grafana") as server:
        await annotate(server, outage())
        assert len(server.annotations) == 1


async def test_a_login_page_is_not_taken_for_success(grafana):
    grafana.interfere = lambda request: Reply(200, "<html>Sign in</html>")
    with pytest.raises(DeliveryError, match="Grafana's own address"):
        await annotate(grafana, withdrawn(outage()))


async def test_a_redirected_write_is_not_taken_for_success(grafana):
    moved = Reply(301, headers={"Location": f"{grafana.url}/api/annotations"})
    grafana.interfere = lambda request: moved if request.method == "POST" else None
    with pytest.raises(DeliveryError, match="no redirect"):
        await annotate(grafana, outage())


def test_the_stand_in_has_the_traps_of_the_real_api(grafana):
    headers = {"Authorization": f"Bearer {grafana.token}"}
    with httpx.Client(base_url=f"{grafana.url}/api", headers=headers) as api:
        body = {"time": 2000, "timeEnd": 1000, "text": "t", "tags": ["id:a:b", " id : a "]}
        assert [api.post("/annotations", json=body).json()["id"] for _ in range(2)] == [1, 2]
        assert api.get("/annotations?tags=id&limit=1").json() == [
            {"id": 1, "time": 1000, "timeEnd": 2000, "text": "t", "tags": ["id:a"]}
        ]
        api.patch("/annotations/1", json={"timeEnd": None, "text": "", "tags": []})
        assert grafana.annotations[0] == {"id": 1, "time": 1000, "timeEnd": 2000, "text": "t", "tags": []}
        assert len(api.get("/annotations?from=5000").json()) == 2
        assert api.get("/annotations?from=5000&to=6000").json() == []
        assert api.post("/annotations", json={"text": ""}).status_code == 400
        assert api.post("/annotations", json={"text": "t", "time": 1.5}).status_code == 400
        assert api.post("/annotations", json={"text": "t", "tags": list(map(str, range(200)))}).is_error
        assert api.patch("/annotations/9", json={}).status_code == 404
