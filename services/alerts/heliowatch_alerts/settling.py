"""Tells when a site's history has stopped arriving, so that what is still open is really open. No I/O."""

from heliowatch_alerts.timing import Timing


class Settling:
    """Times are seconds on any steady clock."""

    def __init__(self, timing: Timing) -> None:
        self._timing = timing
        self._first_held: dict[str, float] = {}
        self._last_change: dict[str, float] = {}

    def hold(self, site: str, now: float) -> None:
        self._first_held.setdefault(site, now)
        self._last_change[site] = now

    def stir(self, site: str, now: float) -> None:
        """One of the site's findings has changed, so more may follow."""
        if site in self._last_change:
            self._last_change[site] = now

    def start_over(self, now: float) -> None:
        """Nothing could arrive until now, so the quiet so far proves nothing."""
        self._first_held = dict.fromkeys(self._first_held, now)
        self._last_change = dict(self._first_held)

    def release(self, now: float) -> list[str]:
        """The sites that have settled, which are no longer held."""
        settled = [
            site
            for site, first in self._first_held.items()
            if now >= min(self._last_change[site] + self._timing.settle, first + self._timing.longest_hold)
        ]
        for site in settled:
            del self._first_held[site], self._last_change[site]
        return settled
