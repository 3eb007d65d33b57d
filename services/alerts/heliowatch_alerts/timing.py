"""How long the alerts service waits, and why."""

import random
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Timing:
    """All in seconds.

    settle: analytics works through weeks of history in less, so a site that is quiet this long has caught up.
    longest_hold: a site whose findings never stop changing must not keep an open one untold.
    first_retry, longest_retry: the bounds of the doubling gap between attempts at one event.
    longest_pause: the gap between attempts at a dead destination, however many events wait for it.
    """

    settle: float = 60.0
    longest_hold: float = 900.0
    first_retry: float = 1.0
    longest_retry: float = 60.0
    longest_pause: float = 10.0

    def retry_gap(self, failures: int) -> float:
        """Jittered, so that events that failed together do not return together."""
        doubled = self.first_retry * 2.0 ** min(failures - 1, 30)
        return min(doubled, self.longest_retry) * random.uniform(0.75, 1.0)
