"""Taking a site's changed findings from the ledger to the store, and those that are news on to the bus."""

import asyncio

from heliowatch.model.finding import Finding
from heliowatch.model.notices import FindingChanged
from heliowatch_analytics.live.workshop import Workshop


class Announcer:
    """told: how many have been news."""

    def __init__(self, site: str, shop: Workshop) -> None:
        self._site, self._shop, self._sending = site, shop, asyncio.Lock()
        self.told = 0

    async def send(self) -> None:
        async with self._sending:
            if not (unsent := await asyncio.to_thread(self._store_unsent)):
                return
            for finding, is_news in sorted(unsent, key=lambda entry: entry[0].detected):
                if is_news:
                    notice = FindingChanged(finding=finding)
                    await self._shop.bus.publish(notice.topic, notice.model_dump_json())
                    self.told += 1
            await asyncio.to_thread(self._shop.ledger.mark_sent, [finding for finding, _ in unsent])

    def _store_unsent(self) -> list[tuple[Finding, bool]]:
        if unsent := self._shop.ledger.unsent(self._site):
            self._shop.store.write_findings([finding for finding, _ in unsent])
        return unsent
