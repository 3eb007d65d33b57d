"""What the service and the operator tell each other through the store, by the API and by the command."""

import asyncio
from contextlib import closing

import httpx
import pytest

from heliowatch.model.events import Event
from heliowatch.runtime.clock import wall_clock
from heliowatch.store import open_store
from heliowatch.store.deliveries import TEST_TIMEOUT, deliveries, destination_states
from heliowatch_api.app import create_app
from tests.alerts.findings import HOUR, announce, closed, outage
from tests.alerts.running import ShiftedClock
from tests.alerts.timeline import PLANT
from tests.servers.process import free_port
from tests.waiting import eventually


@pytest.fixture
async def api(store):
    clock = ShiftedClock()
    transport = httpx.ASGITransport(create_app(PLANT, store, clock))
    async with httpx.AsyncClient(transport=transport, base_url="http://localhost/api/v1/alerts") as client:
        client.clock = clock
        yield client


async def listed(api, path, **wanted):
    items = (await api.get(path)).json()["items"]
    return [item for item in items if wanted.items() <= item.items()]


async def test_a_plant_wide_stop_is_one_call_and_one_mail(alerts, mosquitto, grafana, webhook, smtp):
    clock = ShiftedClock()
    async with alerts(mosquitto, apprise_url=smtp.url(), group_delay_s=200, clock=clock):
        await announce(mosquitto, *(outage(f"f{n}", device=f"inv-{n}") for n in range(22)))
        await eventually(lambda: len(grafana.annotations) == 22, "the annotations, which do not wait")
        clock.ahead = HOUR / 18
        await eventually(lambda: webhook.events and smtp.mails, "the messages")
    [call], [mail] = webhook.events, smtp.mails
    assert (call.type, len(call.findings)) == ("group.opened", 22)
    assert call.finding == {"site": "north", "summary": "Critical at North field: 22 × outage"}
    assert mail["Subject"] == call.finding["summary"]


async def test_the_api_shows_what_arrived_and_why_the_rest_has_not(alerts, api, mosquitto, webhook, smtp):
    smtp.stop()
    problem = "Cannot send by E-Mail: connection refused."
    async with alerts(mosquitto, apprise_url=smtp.url()):
        await announce(mosquitto, outage(), outage("f2", device="inv-2"))
        [call] = await eventually(
            lambda: listed(api, "/deliveries?destination=webhook", status="delivered", findings=["f1"]),
            "the call",
        )
        assert (call["id"], call["type"], call["attempts"]) == (webhook.calls[0].id, "finding.opened", 1)
        await eventually(
            lambda: listed(api, "/destinations", name="apprise", waiting=2, problem=problem), "the failure"
        )
        await eventually(lambda: listed(api, "/deliveries", status="waiting", problem=problem), "its cause")
        smtp.start()

        async def all_arrived():
            return len(await listed(api, "/deliveries", status="delivered")) == 6

        await eventually(all_arrived, "the mails")
        await eventually(
            lambda: listed(api, "/destinations", name="apprise", waiting=0, problem=None), "recovery"
        )
    first = (await api.get("/deliveries?limit=4")).json()
    rest = await listed(api, f"/deliveries?cursor={first['next']}")
    assert first["items"] + rest == await listed(api, "/deliveries")
    assert len(smtp.mails) == 2


async def test_a_dead_address_does_not_keep_the_end_from_the_others(
    alerts, api, mosquitto, smtp, monkeypatch
):
    monkeypatch.setattr("heliowatch_alerts.destinations.apprise.MOST_PARTIAL_FAILURES", 1)
    smtp.unknown.add("left@example.org")
    async with alerts(mosquitto, apprise_url=smtp.url("ops@example.org,left@example.org")):
        await announce(mosquitto, outage(), closed(outage()))
        [end] = await eventually(
            lambda: listed(api, "/deliveries", type="finding.closed", status="failed"), "the end"
        )
    assert end["problem"].endswith("(550). The other recipients have it.")
    assert [mail["Subject"].split()[0] for mail in smtp.mails] == ["Critical", "Ended"]


async def test_the_api_sends_a_test_message_and_gives_its_outcome(alerts, api, mosquitto, grafana, webhook):
    grafana.stop()
    async with alerts(mosquitto):
        await eventually(lambda: listed(api, "/destinations"), "the service to report")
        wrong = await api.post("/destinations/webhok/test")
        assert (wrong.status_code, wrong.json()["detail"].endswith('"webhook"?')) == (404, True)
        for name, outcome in (("webhook", "delivered"), ("grafana", "failed")):
            reply = await api.post(f"/destinations/{name}/test")
            assert reply.status_code == 202
            wanted = {"id": reply.json()["id"], "status": outcome}
            await eventually(lambda wanted=wanted: listed(api, "/deliveries", **wanted), "the outcome")
    assert [(call.type, call.findings) for call in webhook.calls] == [("test", [])]

    await api.post("/destinations/webhook/test")
    api.clock.ahead = 2 * TEST_TIMEOUT
    assert "Is it running?" in (await listed(api, "/deliveries"))[0]["problem"]


async def test_a_silence_in_the_store_covers_what_waited_at_the_broker(alerts, store, mosquitto, webhook):
    async with alerts(mosquitto):
        pass
    now = wall_clock()
    silence = Event(site="north", kind="silence", device="inv-1", at=now, logged=now, until=now + HOUR)
    store.write_events([silence])
    await announce(mosquitto, outage("silenced"), outage("other", device="inv-2"))
    async with alerts(mosquitto):
        await eventually(lambda: webhook.told("other"), "the other finding")
        assert webhook.told("silenced") == []
        store.write_events([Event(site="north", kind="retraction", retracts=silence.id, at=now, logged=now)])
        await eventually(lambda: webhook.told("silenced"), "the silence to end")


async def test_an_end_that_the_broker_lost_is_found_in_the_store(alerts, store, mosquitto, webhook):
    stop = outage()
    async with alerts(mosquitto):
        await announce(mosquitto, stop)
        await eventually(lambda: webhook.told("f1"), "the opening")
        store.write_findings([closed(stop)])
        await eventually(lambda: webhook.told("f1") == ["finding.opened", "finding.closed"], "the end")


async def test_messages_go_out_without_the_store_and_are_reported_when_it_is_back(
    alerts, store, mosquitto, webhook
):
    with closing(open_store(f"influxdb://127.0.0.1:{free_port()}/absent")) as away:
        async with alerts(mosquitto, store=away) as service:
            await announce(mosquitto, outage())
            await eventually(lambda: webhook.told("f1"), "the call")
            assert service.problems() == []
    async with alerts(mosquitto):
        await eventually(
            lambda: [one for one in deliveries(store, wall_clock(), "webhook") if one.status == "delivered"],
            "the report",
        )


async def test_influxdb_keeps_one_entry_for_a_delivery_that_failed_at_first(
    alerts, influxdb_url, mosquitto, webhook
):
    def entries():
        return [(one.status, bool(one.problem)) for one in deliveries(influx, wall_clock(), "webhook")]

    webhook.stop()
    with closing(open_store(influxdb_url)) as influx:
        async with alerts(mosquitto, store=influx):
            await announce(mosquitto, outage())
            await eventually(lambda: entries() == [("waiting", True)], "the failure")
            webhook.start()
            await eventually(lambda: entries() == [("delivered", True)], "the delivery")
        assert [state.name for state in destination_states(influx)] == ["grafana", "webhook"]


async def test_the_command_lists_deliveries(alerts, heliowatch, store, tmp_path, mosquitto, webhook):
    webhook.stop()
    async with alerts(mosquitto):
        await announce(mosquitto, outage(device="[red]"))
        await eventually(
            lambda: (
                {(one.status, bool(one.problem)) for one in deliveries(store, wall_clock())}
                == {("delivered", False), ("waiting", True)}
            ),
            "both attempts",
        )
    lines = (await asyncio.to_thread(heliowatch, "alerts", "--data", tmp_path)).stdout.splitlines()
    assert [line.split()[2:4] for line in lines if line.rstrip().endswith("outage, [red]")] in (
        [["grafana", "delivered"], ["webhook", "waiting"]],
        [["webhook", "waiting"], ["grafana", "delivered"]],
    )
    assert lines[2].split()[:4] == ["webhook", "webhook", "1", "never"]
    assert "Cannot reach the webhook: connection refused." in "".join(lines)


def test_the_command_sends_test_messages_with_nothing_running(heliowatch, grafana, webhook, smtp):
    env = grafana.environment | webhook.environment | {"HELIOWATCH_APPRISE_URL": smtp.url(password="hunter3")}
    result = heliowatch("alerts", "test", env=env)
    assert sorted(result.stdout.splitlines()) == [
        "apprise: failed. Cannot send by E-Mail: the server refused the user name or password.",
        "grafana: delivered.",
        "webhook: delivered.",
    ]
    assert (result.returncode, result.stderr) == (1, "")
    assert (len(grafana.tagged("test")), len(webhook.calls)) == (1, 1)

    assert (
        heliowatch("alerts", "test", "apprise", env=env | {"HELIOWATCH_APPRISE_URL": smtp.url()}).returncode
        == 0
    )
    assert ([mail["Subject"] for mail in smtp.mails], len(webhook.calls)) == (
        ["Test message from Heliowatch"],
        1,
    )
