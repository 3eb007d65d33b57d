"""The whole service tells every type of destination that the broker is away, and that it is back."""

from datetime import timedelta

from heliowatch.errors import UnavailableError
from heliowatch_alerts.outbox.queue import Queue
from tests.alerts.findings import announce, outage
from tests.alerts.running import ShiftedClock
from tests.waiting import eventually


async def test_everybody_hears_once_of_a_broker_that_is_away(
    alerts, mosquitto, webhook, grafana, alertmanager, smtp
):
    clock = ShiftedClock()
    # Behind at first, as Alertmanager goes on firing an alert whose end is still to come.
    clock.ahead = -timedelta(seconds=200)

    def is_told():
        clock.ahead = min(clock.ahead + timedelta(seconds=2), timedelta(0))
        return webhook.events and smtp.mails and grafana.annotations and alertmanager.firing

    settings = {"alertmanager_url": alertmanager.url, "apprise_url": smtp.url(), "pipeline_down_after_s": 30}
    async with alerts(mosquitto, clock=clock, **settings):
        mosquitto.stop()
        await eventually(is_told, "the alarm")
        assert [alert["labels"]["alertname"] for alert in alertmanager.firing] == ["HeliowatchDown"]
        mosquitto.start()
        await eventually(lambda: len(webhook.events) == len(smtp.mails) == 2, "the all-clear")
        await eventually(lambda: not alertmanager.firing, "the alert's end")
        await eventually(lambda: "watching again" in grafana.annotations[0]["text"], "the annotation's end")

    down, up = webhook.events
    assert (down.type, down.finding["until"], down.findings) == ("pipeline.down", None, [])
    assert (up.type, up.finding["since"]) == ("pipeline.up", down.finding["since"])
    assert f"MQTT broker at 127.0.0.1:{mosquitto.port}" in down.finding["cause"]
    subjects = [mail["Subject"] for mail in smtp.mails]
    assert subjects == ["Heliowatch is not watching the plant", "Heliowatch is watching again"]
    (annotation,) = grafana.annotations
    assert annotation["time"] < annotation["timeEnd"]


async def test_a_message_is_not_sent_again_because_its_arrival_cannot_be_written_down(
    alerts, mosquitto, webhook, monkeypatch
):
    failures = []

    def disk_is_full(*_):
        failures.append(1)
        raise UnavailableError("The disk is full.")

    monkeypatch.setattr(Queue, "delivered", disk_is_full)
    async with alerts(mosquitto, grafana_url=None, grafana_token=None):
        await announce(mosquitto, outage())
        await eventually(lambda: len(failures) > 3, "several tries")
    assert len(webhook.calls) == 1
