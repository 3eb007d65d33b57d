"""What the steps of the daily job have found so far."""

from dataclasses import dataclass, field

from heliowatch.model.indices import Loss
from heliowatch.pv.arrays import Floats
from heliowatch.reports import Outlook
from heliowatch.reports.stored import Topic
from heliowatch_analytics.episodes import Episode


@dataclass
class Hindsight:
    """Each step adds to it, and may read what the steps before it added.

    outlooks: at most one of each topic.
    episodes: with their severity set.
    soiling_ratios: the estimate along `History.days` (NaN where there is none) for each device that is no
        station, and for the site under None. It goes into the daily rows.
    complete: False once a step has failed.
    """

    outlooks: list[Outlook] = field(default_factory=list)
    episodes: list[Episode] = field(default_factory=list)
    soiling_ratios: dict[str | None, Floats] = field(default_factory=dict)
    losses: list[Loss] = field(default_factory=list)
    complete: bool = True

    def outlook(self, topic: type[Topic]) -> Topic | None:
        return next((found for found in self.outlooks if isinstance(found, topic)), None)
