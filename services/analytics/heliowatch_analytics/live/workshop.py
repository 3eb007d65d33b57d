"""What the workers of all sites share."""

import threading
from dataclasses import dataclass, field

from heliowatch.bus import Bus
from heliowatch.runtime.clock import Clock
from heliowatch.runtime.pipeline import Sight
from heliowatch.store.protocol import Store
from heliowatch_analytics.live.journal import Journal
from heliowatch_analytics.live.ledger import Ledger
from heliowatch_analytics.live.runner import Runner
from heliowatch_analytics.live.turns import Turns

REREADING_CORES = 0.02
"""What reading each site's whole day again, in case a notice was lost, may take."""


@dataclass
class Workshop:
    """sites: how many there are. sight: None until it has been read, and nothing is analysed before."""

    store: Store
    bus: Bus
    ledger: Ledger
    journal: Journal
    clock: Clock
    runner: Runner
    turns: Turns
    sites: int
    retention_days: int | None
    sight: Sight | None = None
    stop: threading.Event = field(default_factory=threading.Event)

    def now(self) -> float:
        return self.clock().timestamp()

    @property
    def can_work(self) -> bool:
        return self.sight is not None and self.runner.problem is None

    @property
    def patience(self) -> float:
        return self.sites / REREADING_CORES
