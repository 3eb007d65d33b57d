"""As of what moment a site is analysed. It never goes back."""

import math
from datetime import timedelta

from heliowatch_analytics.live.agenda import AHEAD_S
from heliowatch_analytics.live.day_task import View
from heliowatch_analytics.live.pacing import Pacing
from heliowatch_analytics.live.workshop import Workshop


class Viewpoint:
    """newest: the latest reading that is not ahead of the clock. is_held: ingest has not got further."""

    def __init__(self, site: str, shop: Workshop, pacing: Pacing) -> None:
        self._site, self._shop, self._pacing = site, shop, pacing
        progress = shop.ledger.progress(site)
        self.as_of = progress.as_of if progress else -math.inf
        self.newest: float | None = None
        self.is_held = False
        self._is_sure = False

    def hear(self, end: float, now: float) -> None:
        if end > now + AHEAD_S or self.newest is None:
            self._is_sure = False
        else:
            self.newest = max(self.newest, min(end, now))

    def doubt(self) -> None:
        """Ask the store next time, as readings may have come without a notice."""
        self._is_sure = False

    def view(self) -> View | None:
        """None for a site without readings."""
        shop, site = self._shop, self._site
        now, sight = shop.clock(), shop.sight
        assert sight
        if not self._is_sure or self.newest is None:
            found = shop.store.readings(site, end=now + timedelta(milliseconds=1), limit=1, newest_first=True)
            if not found:
                return None
            self.newest, self._is_sure = found[0].ts.timestamp(), True
        wished, horizon = self._pacing.as_of(self.newest, self.as_of, now.timestamp()), sight.horizon(site)
        self.as_of, self.is_held = max(self.as_of, min(wished, horizon)), horizon < wished
        return View(self.as_of, shop.journal.work(site), sight.blind(site))
