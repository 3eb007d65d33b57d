"""The whole service, between a real broker and a real Alertmanager."""

from datetime import datetime

import pytest

from heliowatch.runtime.clock import wall_clock
from heliowatch_alerts.destinations.alertmanager import Alertmanager
from heliowatch_alerts.destinations.protocol import DeliveryError
from tests.alerts.findings import HOUR, announce, closed, notification, outage, revised, withdrawn
from tests.alerts.running import ShiftedClock
from tests.alerts.timeline import PLANT
from tests.waiting import eventually


def firing(alertmanager):
    return sorted((alert["labels"]["finding"], alert["labels"]["severity"]) for alert in alertmanager.firing)


async def test_a_finding_fires_as_one_alert_until_it_ends_or_is_withdrawn(alerts, mosquitto, alertmanager):
    fuse = outage("fuse", kind="string_loss", string=3, severity="warning", start=outage().start - 100 * HOUR)
    doubt, worse = outage("doubt", device=None), revised(fuse, severity="critical")
    async with alerts(mosquitto, alertmanager_url=alertmanager.url):
        await announce(mosquitto, fuse, doubt)
        await eventually(
            lambda: len({one["finding"] for one in alertmanager.passed_on("firing")}) == 2, "both"
        )
        [alert] = [one for one in alertmanager.firing if one["labels"]["finding"] == "fuse"]
        assert alert["labels"] == {
            **{
                "alertname": "HeliowatchStringLoss",
                "service": "heliowatch",
                "finding": "fuse",
                "incident": "fuse",
            },
            **{
                "site": "north",
                "device": "inv-1",
                "string": "3",
                "kind": "string_loss",
                "severity": "warning",
            },
        }
        assert datetime.fromisoformat(alert["startsAt"]) == fuse.start
        assert alert["annotations"]["description"] == fuse.summary

        await announce(mosquitto, worse, withdrawn(doubt))
        await eventually(lambda: firing(alertmanager) == [("fuse", "critical")], "the changes")
        await announce(mosquitto, closed(worse))
        await eventually(lambda: not alertmanager.firing, "the end")
        await eventually(
            lambda: {one["finding"] for one in alertmanager.passed_on("resolved")} == {"fuse", "doubt"},
            "it to be passed on",
        )


async def test_an_alertmanager_that_restarts_gets_what_is_open_again(alerts, mosquitto, alertmanager):
    clock = ShiftedClock()
    async with alerts(mosquitto, alertmanager_url=alertmanager.url + "/", clock=clock):
        await announce(mosquitto, outage())
        await eventually(lambda: alertmanager.firing, "the alert")
        alertmanager.kill()
        alertmanager.start()
        clock.ahead = HOUR / 30
        await eventually(lambda: firing(alertmanager) == [("f1", "critical")], "the alert again")


async def test_a_device_whose_clock_is_ahead_still_fires_and_resolves(alertmanager):
    destination, ahead = Alertmanager(alertmanager.url, "", PLANT, wall_clock), outage(ago=-5 * HOUR)
    await destination.probe()
    assert alertmanager.firing == []
    await destination.send(notification("opened", ahead))
    assert firing(alertmanager) == [("f1", "critical")]
    await destination.send(notification("closed", closed(ahead)))
    await destination.send(notification("test"))
    await destination.close()
    assert [alert["labels"]["alertname"] for alert in alertmanager.firing] == ["HeliowatchTest"]


async def test_a_wrong_path_is_a_failure_with_advice(alertmanager):
    destination = Alertmanager(alertmanager.url + "/elsewhere", "", PLANT, wall_clock)
    with pytest.raises(DeliveryError, match=r"answered 404\. Check that the URL"):
        await destination.probe()
    await destination.close()
