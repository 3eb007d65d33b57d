"""Each site's status and latest indices, written out once a minute and sooner when there is news."""

import asyncio
from collections.abc import Collection
from contextlib import suppress

from heliowatch.errors import UserError
from heliowatch_analytics.live.site_worker import SiteWorker
from heliowatch_analytics.live.workshop import Workshop


async def show(workers: Collection[SiteWorker], shop: Workshop, every_s: float) -> None:
    shown: dict[SiteWorker, tuple[float, int]] = {}
    published: dict[str, int] = {}
    while True:
        # Spread over half a minute: a fleet's indices all at once would hold up findings.
        states = {
            worker: ((shop.now() - 30 * number / len(workers)) // 60, worker.results)
            for number, worker in enumerate(workers)
        }
        if due := {worker: state for worker, state in states.items() if shown.get(worker) != state}:
            with suppress(UserError):  # The sites and the bus report it.
                await _show(due, shop, published)
                shown |= due
        await asyncio.sleep(every_s)


async def _show(workers: Collection[SiteWorker], shop: Workshop, published: dict[str, int]) -> None:
    await asyncio.to_thread(lambda: shop.store.write_status([worker.status() for worker in workers]))
    for worker in workers:
        for notice in await asyncio.to_thread(worker.indices):
            if published.get(notice.topic) != hash(payload := notice.model_dump_json()):
                await shop.bus.publish(notice.topic, payload, qos=0, retain=True)
                published[notice.topic] = hash(payload)
