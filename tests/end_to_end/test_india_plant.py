"""A real plant, replayed over MQTT through the four services as processes, on a real InfluxDB."""

from datetime import datetime

from tests.command.running import Running
from tests.waiting import wait_until

WEAK = ("1BY6WEcLGh8j5v7", "bvBOhCH3iADSZry")
ALSO_STOPPED = ("wCURE6d3bPkepu2", "z9Y9gH1T5YWrNuG", "McdE0feGgRqW7Ca", "sjndEbLyjtCKgGv")
# Model-labelled, as is the dip of zBIq5rxdHJRwDNY.
EXPECTED = sorted(
    [
        *[("outage", device, "2020-06-07", "closed") for device in (*WEAK, *ALSO_STOPPED)],
        *[("outage", device, "2020-06-14", "closed") for device in WEAK],
        *[("underperformance", device, "2020-05-15", "open") for device in WEAK],
        ("underperformance", "zBIq5rxdHJRwDNY", "2020-05-24", "closed"),
    ]
)


def test_its_stops_and_weak_inverters_reach_the_api_the_webhook_and_grafana(
    real_data, heliowatch, nats, influxdb_url, grafana, webhook
):
    folder = real_data / "india-plant"
    env = grafana.environment | webhook.environment
    env |= {
        "HELIOWATCH_PLANT": folder / "plant.yaml",
        "HELIOWATCH_BROKER_URL": nats.url,
        "HELIOWATCH_STORE_URL": influxdb_url,
        "HELIOWATCH_NOTIFY_HISTORY": "true",
    }
    api, *others = [
        Running(heliowatch, "serve", name, env=env) for name in ("api", "ingest", "analytics", "alerts")
    ]
    for service in (api, *others):
        service.ready()

    assert heliowatch("replay", folder / "readings.csv.gz", env=env).returncode == 0

    def faults():
        listed = api.get("/api/v1/findings?limit=1000").json()["items"]
        return [finding for finding in listed if finding["kind"] != "silent"]

    def summary():
        return sorted((f["kind"], f["device"], f["start"][:10], f["status"]) for f in faults())

    wait_until(lambda: summary() == EXPECTED, lambda: f"the known faults, not {summary()}", timeout=300)
    for finding in faults():
        wait_until(lambda f=finding: _told(webhook, f) and _annotated(grafana, f), f"word of {finding}")


def _told(webhook, finding):
    calls = [call.finding for call in webhook.events if call.finding["id"] == finding["id"]]
    return calls and calls[-1]["status"] == finding["status"]


def _annotated(grafana, finding):
    start, end = (
        1000 * datetime.fromisoformat(t).timestamp()
        for t in (finding["start"], finding["end"] or finding["start"])
    )
    own = grafana.tagged(f"kind:{finding['kind']}", f"device:{finding['device']}")
    return [row["timeEnd"] for row in own if row["time"] == start] == [end]
