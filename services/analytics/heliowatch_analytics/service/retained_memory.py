"""What the engine had learned by the watermark, kept in the store.

The readings that it came from are gone, so unlike a snapshot it must outlive the ledger and this version of
the code. It is JSON, and reading it builds nothing but the engine's own records.
"""

import base64
import json
import logging
import zlib
from collections.abc import Collection, Mapping
from datetime import date
from typing import Any, ClassVar

from heliowatch.errors import UserError
from heliowatch.model.documents import Content
from heliowatch.model.kinds import CAUSES
from heliowatch.model.plant import Site
from heliowatch.model.topology import MOUNT_KEYS, Topology
from heliowatch.runtime.environment import PREFIX, EnvironmentSettings
from heliowatch.store.protocol import Store
from heliowatch_analytics.baseline.pce import Models
from heliowatch_analytics.episodes import OpenEpisodes, Subject
from heliowatch_analytics.inputs.day_inputs import Roster
from heliowatch_analytics.memory import Key, Memory
from heliowatch_analytics.service.day_task import DEVICE_LABELS
from heliowatch_analytics.stored_names import RECORDS, from_plain, to_plain

PART_CHARACTERS = 60_000
"""InfluxDB's strings end at 64 kB."""
_PLACE = {"latitude", "longitude", "timezone", "albedo"}
_NOT_LEARNED_FROM = {"area_m2", "strings", "modules_per_string", "probe_columns", "zone", "pce_model"}
"""Keys of a device that change its results, but nothing that is learned of it."""

log = logging.getLogger(__name__)


class RelearnSettings(EnvironmentSettings):
    """relearn_site: the id of a site that may start afresh if its stored memory cannot be read."""

    relearn_site: str | None = None


class Part(Content):
    """There are two shelves, so that the watermark's memory stays whole while the next is written."""

    KIND: ClassVar[str] = "memory"

    through: date
    shelf: int
    number: int
    parts: int
    text: str


def keep(store: Store, site: Site, memory: Memory, through: date, watermark: date) -> None:
    """watermark: the watermark as it stands."""
    whole = {
        "plant": _description(site),
        "states": to_plain({kind: table.states for kind, table in memory.tables.items()}),
        "had_readings": memory.last_day_had_readings,
    }
    text = base64.b64encode(zlib.compress(json.dumps(whole).encode())).decode()
    pieces = [text[n : n + PART_CHARACTERS] for n in range(0, len(text), PART_CHARACTERS)]
    taken = _parts(store, site, watermark)
    shelf = 1 - taken[0].shelf if taken else 0
    parts = (
        Part(through=through, shelf=shelf, number=number, parts=len(pieces), text=piece)
        for number, piece in enumerate(pieces)
    )
    store.write_documents([part.document(site.id, f"{shelf}-{part.number}") for part in parts])


def recall(store: Store, site: Site, watermark: date) -> Memory:
    """Without what a change of the plant file has outdated. Raises `UserError` where it cannot be read."""
    text = "".join(part.text for part in _parts(store, site, watermark))
    try:
        whole = json.loads(zlib.decompress(base64.b64decode(text)))
        memory = Memory(from_plain(whole["states"]), whole["had_readings"])
        then = _described(site, whole["plant"], memory.table(Roster).of().fields)
    except (ValueError, TypeError, LookupError, AttributeError, zlib.error) as error:
        problem = (
            f"What was learned of {site.id} up to {watermark}, from readings that have expired, cannot "
            f"be read from the store ({error if text else 'it is not there'})."
        )
        if RelearnSettings.load().relearn_site != site.id:
            raise UserError(
                f"{problem} Run the release that wrote it, or restore a backup. To learn anew from the "
                f"readings that are left, set {PREFIX}RELEARN_SITE={site.id}."
            ) from error
        log.warning("%s It is learned anew.", problem)
        return Memory()
    episodes = memory.table(OpenEpisodes).of()
    # Release 0.2.0's engine kept a station's finding, which the daily job makes from the daily rows.
    episodes.by_subject = {
        s: episode for s, episode in episodes.by_subject.items() if s.detector != "station"
    }
    if touched := _touched(then, Topology(site, then.reported)):
        names = ", ".join(sorted(filter(None, touched)))
        log.warning(
            "The plant file has changed for %s of %s, whose baselines are learned anew.", names, site.id
        )
        _forget(memory, touched)
    return memory


def _parts(store: Store, site: Site, through: date) -> list[Part]:
    parts = [part for part in map(Part.read, store.documents(site.id, Part.KIND)) if part.through == through]
    parts.sort(key=lambda part: part.number)
    return parts[: parts[0].parts] if parts else []


def _description(site: Site) -> dict[str, Any]:
    """What in the plant file the learned levels depend on."""
    devices = {
        d.id: d.model_dump(mode="json", exclude=DEVICE_LABELS, exclude_defaults=True) for d in site.devices
    }
    return {"site": site.model_dump(mode="json", include=_PLACE | MOUNT_KEYS), "devices": devices}


def _described(site: Site, description: dict[str, Any], reported: Mapping[str, Collection[str]]) -> Topology:
    """The site as it was then. Release 0.2.0 left out devices that had not reported: those are as now."""
    known = {*description["devices"], *reported}
    silent = [device for device in site.devices if device.id not in known]
    devices = [*description["devices"].values(), *silent]
    return Topology(Site.model_validate({"id": site.id, **description["site"], "devices": devices}), reported)


def _touched(then: Topology, now: Topology) -> set[str | None]:
    """The devices whose baselines no longer hold, with None for the site as a whole."""

    def physics(topology: Topology, name: str) -> object:
        device = topology.device(name)
        return device and (
            device.model_dump(exclude=DEVICE_LABELS | _NOT_LEARNED_FROM | MOUNT_KEYS),
            topology.mount(device),
            topology.site.model_dump(include=_PLACE),
        )

    # A device that has been taken off the list is still what it was.
    changed = [
        device
        for name in now.reported
        if (device := now.device(name))
        and (now.site.device(name) or not then.site.device(name))
        and physics(then, name) != physics(now, name)
    ]
    touched: set[str | None] = {device.id for device in (*changed, *now.served_by(changed))}
    if any(unit.id in touched for unit in now.producers):
        # The site's total has moved, and with it how the plant agrees with its weather stations.
        touched |= {None, *(one.device.id for one in now.sensors if one.device.kind == "weather")}
    return touched


def _forget(memory: Memory, devices: set[str | None]) -> None:
    def owner(key: Key) -> object:
        first = key[0] if key else None
        return first.device if isinstance(first, Subject) else first

    for kind, table in memory.tables.items():
        for key in [key for key in table.states if owner(key) in devices] if RECORDS[kind].relearned else ():
            table.forget(*key)
    models, episodes = memory.table(Models).of(), memory.table(OpenEpisodes).of()
    models.of_device = {name: model for name, model in models.of_device.items() if name not in devices}
    episodes.by_subject = {
        subject: episode
        for subject, episode in episodes.by_subject.items()
        if subject.device not in devices or not CAUSES[episode.cause].needs_baseline
    }
