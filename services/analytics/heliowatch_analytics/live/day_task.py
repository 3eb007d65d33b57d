"""One day of one site as a function of plain values: no store, ledger or secret, so it can run anywhere."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal

from heliowatch.model.events import Event
from heliowatch.model.indices import Daily
from heliowatch.model.plant import Site
from heliowatch.model.topology import Topology
from heliowatch.runtime.pipeline import Span
from heliowatch_analytics.engine import analyse_day
from heliowatch_analytics.findings import to_finding
from heliowatch_analytics.indices.samples import Pce
from heliowatch_analytics.live.identity import UNSETTLED, Entry
from heliowatch_analytics.memory import Memory
from heliowatch_analytics.observed.feed import Roster
from heliowatch_analytics.observed.readings import SiteReadings

Wanted = Literal["findings", "indices", "snapshot"]
"""Each takes in the ones before it."""


@dataclass(frozen=True)
class View:
    """What bears on the results beside readings and the plant file.

    work: what people have logged. blind: when the pipeline was down.
    """

    as_of: float
    work: Sequence[Event] = ()
    blind: Sequence[Span] = ()


@dataclass(frozen=True)
class DayTask:
    """snapshot: the memory before that day; None before the first."""

    site: Site
    day: date
    readings: SiteReadings
    view: View
    snapshot: bytes | None
    wanted: Wanted


@dataclass(frozen=True)
class DayDone:
    """entries: the findings that are open, and those that this day closed."""

    entries: list[Entry]
    topology: Topology
    daily: list[Daily]
    samples: list[Pce]
    snapshot: bytes | None


def without_secrets(site: Site) -> Site:
    devices = tuple(
        device.model_copy(update={"key": None}) if device.key else device for device in site.devices
    )
    # Built anew, since a copy would carry the site's cached index of its devices, with their keys.
    fields = {name: getattr(site, name) for name in Site.model_fields}
    return Site.model_validate(fields | {"devices": devices, "gateways": ()})


def work_day(task: DayTask) -> DayDone:
    site, view = task.site, task.view
    memory = Memory.thaw(task.snapshot) if task.snapshot else Memory()
    result = analyse_day(site, task.day, task.readings, view.as_of, memory, view.work, view.blind)
    entries = []
    for episode in result.episodes:
        finding = to_finding(site, episode)
        settled = task.day.toordinal() if finding.end else UNSETTLED
        entries.append(Entry(finding, finding.id, episode.subject.detector, settled))
    indexed = task.wanted != "findings"
    return DayDone(
        entries,
        Topology(site, memory.of(Roster).fields),
        result.daily if indexed else [],
        result.samples if indexed else [],
        memory.freeze() if task.wanted == "snapshot" else None,
    )
