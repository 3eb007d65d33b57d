"""How long the alerts service waits, and why."""

from dataclasses import dataclass

from heliowatch.runtime.retry import Backoff


@dataclass(frozen=True, slots=True)
class Timing:
    """All in seconds.

    tick: between looks at what has waited long enough.
    store_poll: between looks for silences and test messages, and between reports of deliveries.
    figures_poll: between reads of the open findings, whose losses grow slowly.
    first_look: how long a store that hangs may hold up the start.
    first_retry, longest_retry: the bounds of the doubling gap between attempts at one message.
    longest_pause: the gap between attempts at a dead destination, however many messages wait for it.
    """

    tick: float = 1.0
    store_poll: float = 5.0
    figures_poll: float = 60.0
    first_look: float = 5.0
    first_retry: float = 1.0
    longest_retry: float = 60.0
    longest_pause: float = 10.0

    def retry_gap(self, failures: int) -> float:
        return Backoff(self.first_retry, self.longest_retry, jitter=0.25).delay_s(failures)
