"""When each moment of a run comes in real time."""

import asyncio
from dataclasses import dataclass

from heliowatch.runtime.clock import Clock

# The clock is read again this often, as it jumps when a laptop wakes.
_LONGEST_SLEEP_S = 0.5


@dataclass(frozen=True)
class Pace:
    """The run is at its moment `origin` at the real time `began`, both Unix times."""

    clock: Clock
    began: float = 0.0
    origin: float = 0.0
    speed: float = 1.0

    def now(self) -> float:
        return self.clock().timestamp()

    def wait_s(self, moment: float) -> float:
        """However fast the run, no moment comes before the real clock has reached it."""
        return max(self.began + (moment - self.origin) / self.speed, moment) - self.now()

    async def reach(self, moment: float) -> None:
        while (left := self.wait_s(moment)) > 0:  # noqa: ASYNC110
            await asyncio.sleep(min(left, _LONGEST_SLEEP_S))
