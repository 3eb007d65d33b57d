"""`cleaning_due` through the running service, a real broker and the store."""

import asyncio
import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta

from heliowatch.model.economics import Economics
from heliowatch.model.events import Event
from heliowatch.model.plant import Plant
from heliowatch.reports import current
from heliowatch.reports.cleaning import CleaningPlan
from heliowatch.store import open_store
from heliowatch_analytics.service.main import AnalyticsService
from heliowatch_ingest.files.output import store_frames
from heliowatch_simulator.scenario import Scenario
from heliowatch_simulator.simulation import simulate
from tests.waiting import eventually

NOW = datetime(2024, 6, 20, 21, 35, tzinfo=UTC)


async def test_the_service_advises_a_wash_and_closes_the_advice_when_it_is_logged(mosquitto, tmp_path):
    scenario = {"start": "2024-06-01", "days": 20, "dust_per_day": 0.004, "interval_s": 1800}
    run = simulate(Scenario(**scenario, inverters=[{}], soiling_stations=[{}]))
    site = run.plant.sites[0].model_copy(update={"economics": Economics(price_per_kwh=0.1, wash_cost=40)})
    store = open_store(f"sqlite:///{tmp_path}/store.db")
    store_frames([run.readings], store, lambda: NOW, lambda _: None)
    began = time.monotonic()

    def clock():
        return NOW + timedelta(seconds=time.monotonic() - began)

    service = asyncio.create_task(
        AnalyticsService(Plant(sites=(site,)), store, mosquitto.url, tmp_path, clock).run()
    )

    def advice():
        return [(finding.id, finding.status) for finding in store.findings(kind="cleaning_due")]

    try:
        await eventually(advice, "the advice to wash")
        [(id, status)] = advice()
        assert status == "open"
        assert "Wash on" in current(store, site.id, CleaningPlan).summary
        store.write_events([Event(site=site.id, kind="wash", at=NOW, logged=NOW)])
        await eventually(lambda: advice() == [(id, "closed")], "the advice to close")
        assert store.findings(kind="cleaning_due")[0].end == NOW
        assert current(store, site.id, CleaningPlan).assumptions.loss_pct == 0
    finally:
        service.cancel()
        with suppress(asyncio.CancelledError):
            await service
        store.close()
