"""A site's whole history at once, with no store: what `heliowatch analyze` runs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd

from heliowatch.model.documents import Document
from heliowatch.model.events import Event, work_done
from heliowatch.model.finding import Finding
from heliowatch.model.indices import Daily, Loss
from heliowatch.model.plant import Site
from heliowatch.model.topology import Topology
from heliowatch.reports import Topic
from heliowatch_analytics.baseline.pce import Pce
from heliowatch_analytics.daily_job import DailyResults, run, with_soiling
from heliowatch_analytics.detectors.soiling import told
from heliowatch_analytics.engine import DayResult, analyse_day
from heliowatch_analytics.episodes import Episode
from heliowatch_analytics.findings import moment, to_finding
from heliowatch_analytics.history import History
from heliowatch_analytics.incidents import with_incidents
from heliowatch_analytics.inputs.day import SLOT_S
from heliowatch_analytics.inputs.day_inputs import Roster
from heliowatch_analytics.inputs.readings import SiteReadings, from_frame
from heliowatch_analytics.memory import Memory
from heliowatch_analytics.soiling.findings import Verdict, with_verdict


@dataclass
class Analysis:
    site: Site
    readings: SiteReadings
    as_of: datetime
    daily: list[Daily] = field(default_factory=list)
    samples: list[Pce] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    documents: list[Document] = field(default_factory=list)
    losses: list[Loss] = field(default_factory=list)
    _withdrawn: list[Episode] = field(default_factory=list)
    _episodes: dict[int, Episode] = field(default_factory=dict)
    _verdicts: dict[str, Verdict] = field(default_factory=dict)

    def add(self, result: DayResult) -> None:
        self.daily += result.daily
        self.samples += result.samples
        self._episodes |= {id(episode): episode for episode in result.episodes}
        self._withdrawn += [one for one in result.withdrawn if self._episodes.pop(id(one), None)]

    def add_daily_job(self, history: History, results: DailyResults) -> None:
        self.daily = with_soiling(self.daily, history, results)
        self.documents += [report.document(self.site.id) for report in results.reports]
        self.losses, self._verdicts = results.losses, results.verdicts
        self._episodes |= {id(episode): episode for episode in results.episodes}

    def report(self, topic: type[Topic]) -> Topic | None:
        return next((topic.read(found) for found in self.documents if found.kind == topic.KIND), None)

    @property
    def withdrawn(self) -> list[Finding]:
        """Those that stood at the end of some day and then did not hold. They are not among `findings`."""
        found = (to_finding(self.site, episode) for episode in told(self._withdrawn))
        return [finding.model_copy(update={"status": "withdrawn"}) for finding in found]

    @property
    def findings(self) -> list[Finding]:
        found = [to_finding(self.site, episode) for episode in told(self._episodes.values())]
        verdicts = self._verdicts
        judged = sorted(
            (with_verdict(self.site, f, verdicts[f.id]) if f.id in verdicts else f for f in found),
            key=lambda finding: (finding.start, finding.device or "", finding.string or 0, finding.kind),
        )
        return with_incidents(self.site, judged)


def days_of(site: Site, readings: SiteReadings, as_of: float) -> list[date]:
    """The days that have readings, the day after each (for the deadlines in it), and that of `as_of`."""
    times = np.concatenate([columns.times for columns in readings.values()])
    quarters = pd.unique(np.floor(times / SLOT_S)) * SLOT_S
    days = {datetime.fromtimestamp(time, site.tz).date() for time in quarters.tolist()}
    last = datetime.fromtimestamp(as_of, site.tz).date()
    return sorted(day for day in {*days, *(day + timedelta(days=1) for day in days), last} if day <= last)


def analyse(
    site: Site,
    frame: pd.DataFrame,
    as_of: datetime | None = None,
    advance: Callable[[float], None] = lambda _: None,
    events: Sequence[Event] = (),
    *,
    daily_job: bool = True,
) -> Analysis:
    """frame: the site's rows of `ts`, `device` and fields. as_of: its last reading when left out.

    advance: is given each share of the work as it is done. events: all that were logged for the site.
    daily_job: also run that, for the soiling series and its findings, the cleaning plan and the reports.
    """
    readings = from_frame(frame)
    until = as_of.timestamp() if as_of else max(float(columns.times[-1]) for columns in readings.values())
    analysis, memory, days = Analysis(site, readings, moment(until)), Memory(), days_of(site, readings, until)
    analysis.events, work = list(events), work_done(events)
    for day in days:
        analysis.add(analyse_day(site, day, readings, until, memory, work))
        advance(1 / len(days))
    if daily_job:
        topology = Topology(site, memory.table(Roster).of().fields)
        history = History.at(topology, until, analysis.daily, work, analysis.findings)
        analysis.add_daily_job(history, run(history))
    return analysis
