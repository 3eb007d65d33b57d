"""The whole service, between a real broker and the stand-ins."""

import json
import logging
import sqlite3
import threading
from contextlib import closing
from datetime import timedelta
from email.utils import format_datetime

import pytest

from heliowatch.bus import connected
from heliowatch.runtime.clock import wall_clock
from heliowatch.runtime.disk import OUTBOX_FILE
from heliowatch_alerts.destinations.protocol import DeliveryError
from heliowatch_alerts.destinations.webhook import Webhook
from tests.alerts.findings import YEARS, announce, closed, notification, outage, revised, withdrawn
from tests.alerts.running import ShiftedClock
from tests.servers.stand_in import Reply
from tests.waiting import eventually


async def test_a_finding_becomes_signed_calls_and_one_annotation(alerts, broker, grafana, webhook):
    opened = outage(severity="warning", summary="Añadido: 6 % < 17.")
    worse = revised(opened, severity="critical")
    async with alerts(broker):
        await announce(broker, opened, worse, closed(worse))
        await eventually(lambda: len(webhook.calls) == 3 and grafana.tagged("status:closed"), "its end")
        assert len(grafana.annotations) == 1
        await announce(broker, withdrawn(closed(worse)))
        await eventually(lambda: len(webhook.calls) == 4 and not grafana.annotations, "its withdrawal")
    assert webhook.told("f1") == ["finding.opened", "finding.changed", "finding.closed", "finding.withdrawn"]
    assert [webhook.calls[0].finding] == webhook.calls[0].findings == [opened.model_dump(mode="json")]


async def test_a_retry_has_the_same_id_and_body(alerts, mosquitto, webhook):
    webhook.lose_next_reply("POST")
    async with alerts(mosquitto):
        await announce(mosquitto, outage())
        await eventually(lambda: len(webhook.calls) == 2, "the retry")
    assert len(webhook.events) == 1
    assert webhook.requests[0].body == webhook.requests[1].body


async def test_events_outlast_a_dead_webhook_and_a_restart_in_order(
    alerts, mosquitto, grafana, webhook, caplog
):
    caplog.set_level(logging.DEBUG)
    webhook.stop()
    async with alerts(mosquitto) as service:
        await announce(mosquitto, outage())
        await eventually(lambda: grafana.annotations and "connection refused" in caplog.text, "both attempts")
        assert service.problems() == []
    await announce(mosquitto, closed(outage()))
    webhook.start()
    async with alerts(mosquitto):
        await eventually(lambda: len(webhook.events) == 2 and grafana.tagged("status:closed"), "the backlog")
    assert webhook.told("f1") == ["finding.opened", "finding.closed"]
    assert len(grafana.annotations) == 1
    assert not [secret for secret in (webhook.path, webhook.secret, grafana.token) if secret in caplog.text]


async def test_a_hanging_grafana_delays_no_webhook(alerts, mosquitto, grafana, webhook):
    thaw = threading.Event()
    grafana.interfere = lambda request: thaw.wait() and None
    async with alerts(mosquitto):
        await announce(mosquitto, outage(), outage("f2"))
        await eventually(lambda: len(webhook.events) == 2, "the calls")
        assert grafana.annotations == []
        thaw.set()
        await eventually(lambda: len(grafana.annotations) == 2, "the annotations")


async def test_a_refused_event_holds_up_its_own_finding_only(alerts, mosquitto, webhook):
    def refuse_the_first_opening(request):
        event = json.loads(request.body)
        return Reply(400) if (event["data"]["id"], event["type"]) == ("f1", "finding.opened") else None

    webhook.interfere = refuse_the_first_opening
    async with alerts(mosquitto):
        await announce(mosquitto, outage(), closed(outage()), outage("f2"))
        await eventually(lambda: webhook.told("f2"), "the other finding")
        assert webhook.told("f1") == []
        webhook.interfere = lambda request: None
        await eventually(lambda: len(webhook.events) == 3, "the rest")
    assert webhook.told("f1") == ["finding.opened", "finding.closed"]


async def test_history_is_annotated_and_only_what_stays_open_is_told(alerts, mosquitto, grafana, webhook):
    ended, lasting = outage("ended", ago=YEARS), outage("lasting", ago=YEARS)
    async with alerts(mosquitto):
        await announce(mosquitto, ended, lasting, closed(ended), outage("live"))
        await eventually(lambda: len(grafana.annotations) == 3 and webhook.events, "all to be taken")
    assert [event.finding["id"] for event in webhook.events] == ["live"]
    clock = ShiftedClock()
    async with alerts(mosquitto, clock=clock):
        await eventually(lambda: clock.hurry() or webhook.told("lasting"), "history to settle")
    assert [event.finding["id"] for event in webhook.events] == ["live", "lasting"]


async def test_messages_that_are_no_findings_block_nothing(alerts, mosquitto, webhook, caplog):
    async with alerts(mosquitto):
        async with connected(mosquitto.url) as bus:
            for payload in (b"\xff\xfe", b"", b'{"version": 2}'):
                await bus.publish("heliowatch/findings/north", payload)
        await announce(mosquitto, outage("huge", revision=10**30), outage())
        await eventually(lambda: webhook.told("f1"), "the good one")
    assert caplog.text.count("Skipped") == 4


async def test_a_notice_that_could_not_be_stored_is_not_acknowledged(alerts, mosquitto, webhook, tmp_path):
    with closing(sqlite3.connect(tmp_path / OUTBOX_FILE, isolation_level=None)) as db:
        async with alerts(mosquitto) as service:
            db.execute("ALTER TABLE findings RENAME TO away")
            await announce(mosquitto, outage())
            await eventually(lambda: "outbox" in "".join(service.problems()), "the write to fail")
        db.execute("ALTER TABLE away RENAME TO findings")
    async with alerts(mosquitto):
        await eventually(lambda: webhook.told("f1"), "the notice to come again")


NOW = wall_clock().replace(microsecond=0)


@pytest.mark.parametrize(
    ("status", "headers", "wait_s"),
    [
        (500, {}, 0),
        (429, {"Retry-After": "120"}, 120),
        (503, {"Retry-After": format_datetime(NOW + timedelta(seconds=90), usegmt=True)}, 90),
        (503, {"Retry-After": "9999999"}, 3600),
        (503, {"Retry-After": "soon"}, 0),
        (410, {}, float("inf")),
        (307, {"Location": "/elsewhere"}, 0),
    ],
    ids=["error", "seconds", "date", "too-long", "unreadable", "gone", "redirect"],
)
async def test_only_2xx_is_success_and_the_receiver_sets_the_pace(webhook, status, headers, wait_s):
    webhook.interfere = lambda request: Reply(status, headers=headers)
    destination = Webhook(webhook.url, webhook.secret, lambda: NOW)
    with pytest.raises(DeliveryError, match=str(status)) as failure:
        await destination.send(notification("opened", outage()))
    await destination.close()
    assert (failure.value.retry_after_s, len(webhook.requests)) == (wait_s, 1)
