"""One day of one site as a task of plain values: no store, ledger or secret, so it can run anywhere.

A snapshot is only a shortcut. It is used by the very code and plant file that made it, and otherwise
the site is worked out again from its readings; so its layout needs no migration.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from importlib.metadata import version
from pathlib import Path
from types import ModuleType
from typing import Any, Literal

import heliowatch.model
import heliowatch.pv
import heliowatch_analytics
from heliowatch.model.events import Event
from heliowatch.model.indices import Daily
from heliowatch.model.plant import Site
from heliowatch.model.topology import Topology
from heliowatch.store.heartbeats import Span
from heliowatch_analytics.baseline.pce import Pce
from heliowatch_analytics.engine import analyse_day
from heliowatch_analytics.findings import to_finding
from heliowatch_analytics.inputs.day_inputs import Roster
from heliowatch_analytics.inputs.readings import SiteReadings
from heliowatch_analytics.memory import Memory
from heliowatch_analytics.service.ledger import UNSETTLED, Entry

DEVICE_LABELS = {"name", "aliases", "key", "thingspeak", "thingspeak_channel", "latitude", "longitude"}
_SITE_LABELS = {"name", "gateways", "economics", "upkeep"}
"""No day's analysis reads these keys. Any other counts as physics, so a new one is safe by default."""
_LIBRARIES = ("numpy", "scipy", "pvlib")


def code_digest(*packages: ModuleType) -> str:
    digest = hashlib.sha256(" ".join(map(version, _LIBRARIES)).encode())
    for package in packages:
        for path in sorted(Path(package.__path__[0]).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()


# On import, as an upgrade may change the files under a running process.
_CODE = code_digest(heliowatch_analytics, heliowatch.pv, heliowatch.model)


def fingerprint(site: Site) -> str:
    """Of the code and the site's physics: a new name, alias or price leaves it as it is."""
    labels: dict[str, Any] = dict.fromkeys(_SITE_LABELS, True) | {"devices": {"__all__": DEVICE_LABELS}}
    return hashlib.sha256((_CODE + site.model_dump_json(exclude=labels)).encode()).hexdigest()


Wanted = Literal["findings", "indices", "snapshot"]
"""Each takes in the ones before it."""


@dataclass(frozen=True)
class View:
    """What bears on the results beside readings and the plant file.

    work: what people have logged. downtime: when the pipeline was down.
    """

    as_of: float
    work: Sequence[Event] = ()
    downtime: Sequence[Span] = ()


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
    result = analyse_day(site, task.day, task.readings, view.as_of, memory, view.work, view.downtime)
    entries = []
    for episode in result.episodes:
        finding = to_finding(site, episode)
        settled = task.day.toordinal() if finding.end else UNSETTLED
        entries.append(Entry(finding, finding.id, episode.subject.detector, settled))
    indexed = task.wanted != "findings"
    return DayDone(
        entries,
        Topology(site, memory.table(Roster).of().fields),
        result.daily if indexed else [],
        result.samples if indexed else [],
        memory.freeze() if task.wanted == "snapshot" else None,
    )
