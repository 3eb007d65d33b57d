"""The analytics service through a morning in which ingest is away. The test plays ingest's part."""

import asyncio
from contextlib import closing, suppress
from datetime import timedelta

from heliowatch.bus import connected
from heliowatch.model.notices import Stored
from heliowatch.model.plant import Plant
from heliowatch.model.reading import Reading
from heliowatch.store import open_store
from heliowatch.store.heartbeats import PIPELINE, Heartbeat, HeartbeatWriter
from heliowatch_analytics.service import main as analytics
from tests.analytics.bench import Bench, at
from tests.waiting import eventually


def moment(text):
    return at(text).to_pydatetime()


async def test_only_the_device_that_stays_away_is_reported(tmp_path, mosquitto, monkeypatch):
    monkeypatch.setattr(analytics, "POLL_S", 0.05)
    bench, now = Bench(days=2), moment("2 09:00")
    for name in bench.rows:
        bench.silence(name, "2 09:01", None if name == "inv-2" else "2 13:00")

    async def arrive(since):
        """Ingest has kept up from then until now."""
        rows = [row for row in bench.readings.to_dict("records") if since <= row["ts"] <= now]
        store.write_readings([reading(row) for row in rows])
        store.write_documents([Heartbeat(stage="ingest", through=now).document(PIPELINE, "ingest")])
        notice = Stored(site="site", start=since, end=now)
        async with connected(mosquitto.url) as bus:
            await bus.publish(notice.topic, notice.model_dump_json())

    async def analysed_up_to(text):
        def is_done():
            nonlocal now
            now += timedelta(seconds=0.1)
            samples = store.samples("site", "inv-1")
            return samples and samples[-1].ts >= moment(text)

        await eventually(is_done, f"the analysis up to {text}")

    with closing(open_store(f"sqlite:///{tmp_path}/store.sqlite")) as store:
        await arrive(moment("1 00:00"))
        # The machine comes back four hours later, and analytics is the first to start.
        now = moment("2 13:00")
        service = analytics.AnalyticsService(
            Plant(sites=[bench.site]), store, mosquitto.url, tmp_path, lambda: now
        )
        running = asyncio.create_task(service.run())
        try:
            await analysed_up_to("2 09:00")
            await eventually(lambda: not service.problems(), "analytics to be ready")
            HeartbeatWriter(store, "ingest", lambda: now, lambda: now).file(now)
            now = moment("2 17:00")
            await arrive(moment("2 13:00"))
            await analysed_up_to("2 17:00")
            await eventually(store.findings, "the dead device")
        finally:
            running.cancel()
            with suppress(asyncio.CancelledError):
                await running
        (dead,) = store.findings(statuses=("open", "closed", "withdrawn"))
    assert (dead.kind, dead.device, dead.status, dead.start) == ("silent", "inv-2", "open", moment("2 09:00"))
    assert dead.detected > moment("2 13:30")


def reading(row):
    fields = {name: row[name] for name in ("p_ac", "poa_global") if row[name] == row[name]}
    return Reading("site", row["device"], row["ts"].to_pydatetime(), fields)
