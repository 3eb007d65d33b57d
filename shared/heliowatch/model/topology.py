"""The structure of a site: what feeds what, mounts, capacities, peers, and which sensor serves which unit.

No other module reads `parent`, `tilt` or `azimuth`, or adds up nameplates. The exception is
`plant_file/consistency.py`, which must follow `parent` before it is known to make a tree.
"""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from heliowatch.model.fields import kind_from_fields
from heliowatch.model.plant import Device, Site
from heliowatch.pv import HORIZONTAL, Plane

ASSUMED_TILT = 25.0
"""[degrees] Where the plant file gives none: between flat roofs and pitched ones. Less near the equator."""
LIKE_PLANES = 7.0
"""[degrees] Planes that face this near each other get nearly the same irradiance."""
IRRADIANCE_FIELDS = ("poa_global", "ghi")
MOUNT_KEYS = {"tilt", "azimuth"}
"""Those of a site or a device that `Topology.mount` rests on."""


class Sensor(NamedTuple):
    """An irradiance sensor. field: one of `IRRADIANCE_FIELDS`."""

    device: Device
    field: str
    plane: Plane


@dataclass
class LearnedMounts:
    """What the readings have shown of units whose orientation the plant file leaves out.

    sets: a number for each unit that runs through the day unlike those with another; 0 by default.
    """

    planes: dict[str, Plane] = field(default_factory=dict)
    sets: dict[str, int] = field(default_factory=dict)


def face_alike(one: Plane, other: Plane) -> bool:
    tilt, other_tilt, turn = map(math.radians, (one[0], other[0], one[1] - other[1]))
    cosine = math.cos(tilt) * math.cos(other_tilt) + math.sin(tilt) * math.sin(other_tilt) * math.cos(turn)
    return cosine >= math.cos(math.radians(LIKE_PLANES)) - 1e-12


class Topology:
    """reported: the fields that each device has sent, which tell the kind of one that is not listed.

    Where a method takes None for a device, that is the whole site.
    """

    def __init__(
        self,
        site: Site,
        reported: Mapping[str, Collection[str]] | None = None,
        learned: LearnedMounts | None = None,
    ) -> None:
        self._learned = (
            LearnedMounts(dict(learned.planes), dict(learned.sets)) if learned else LearnedMounts()
        )
        self.site, self.reported = site, reported or {}
        self.devices = {device.id: device for device in site.devices}
        for name in sorted(self.reported.keys() - self.devices.keys()):
            if kind := kind_from_fields(self.reported[name]):
                self.devices[name] = Device.model_construct(id=name, kind=kind)
        self._planes: dict[str | None, Plane | None] = {}

    def device(self, name: str | None) -> Device | None:
        return self.devices.get(name or "")

    def of_kind(self, kind: str) -> list[Device]:
        return [device for device in self.devices.values() if device.kind == kind]

    @cached_property
    def producers(self) -> list[Device]:
        """Inverters, combiner boxes and modules."""
        return [device for device in self.devices.values() if device.is_producer]

    # What feeds what

    def ancestors(self, device: Device) -> list[Device]:
        """What it feeds, nearest first. A plant file with a loop is refused when it is read."""
        parent = self.device(device.parent)
        return [parent, *self.ancestors(parent)] if parent else []

    def lineage(self, device: Device | None) -> list[Device]:
        """The device, then its ancestors."""
        return [device, *self.ancestors(device)] if device else []

    def children(self, device: Device) -> list[Device]:
        return self._children.get(device.id, [])

    @cached_property
    def _children(self) -> dict[str | None, list[Device]]:
        children: dict[str | None, list[Device]] = {}
        for device in self.devices.values():
            children.setdefault(device.parent, []).append(device)
        return children

    def roots(self, among: Iterable[Device]) -> list[Device]:
        """Those that feed no other of them, so that adding them up counts each module once."""
        devices = {device.id: device for device in among}
        return [d for d in devices.values() if not any(up.id in devices for up in self.ancestors(d))]

    def wash_zone(self, device: Device | None) -> str | None:
        """Its own, else that of what it feeds."""
        return next((link.zone for link in self.lineage(device) if link.zone), None)

    def is_within(self, device: Device | None, *, of_device: str | None, of_zone: str | None) -> bool:
        """Whether work or a silence on that device or zone covers all of this one. With neither, it does."""
        names = (link.id for link in self.lineage(device))
        return (of_device is None or of_device in names) and of_zone in (None, self.wash_zone(device))

    # Mount

    def stated_plane(self, device: Device | None) -> Plane | None:
        """Its own orientation, else that of what it feeds, else the site's. None where no tilt is given."""
        key = device.id if device else None
        if key not in self._planes:
            tilts = (owner.tilt for owner in self._owners(device) if owner.tilt is not None)
            tilt = next(tilts, None)
            self._planes[key] = None if tilt is None else (tilt, self._azimuth(device))
        return self._planes[key]

    def plane(self, device: Device | None) -> Plane:
        """The stated one, else the learned one, else that of most units, else one with a usual tilt.

        So a sensor is taken to lie as most of the modules do.
        """
        if stated := self.stated_plane(device):
            return stated
        if device and (learned := self._learned.planes.get(device.id)):
            return learned
        if self._commonest_plane and not (device and self._learned.sets.get(device.id)):
            return self._commonest_plane
        return min(abs(self.site.latitude), ASSUMED_TILT), self._azimuth(device)

    @cached_property
    def _commonest_plane(self) -> Plane | None:
        counts = Counter(sorted(self._learned.planes.values()))
        return counts.most_common(1)[0][0] if counts else None

    def mount(self, device: Device | None) -> tuple[Plane, bool]:
        """All that is known of how it is mounted: its plane, and whether that is stated."""
        return self.plane(device), self.stated_plane(device) is not None

    def _azimuth(self, device: Device | None) -> float:
        towards_equator = 180.0 if self.site.latitude >= 0 else 0.0
        stated = (owner.azimuth for owner in self._owners(device) if owner.azimuth is not None)
        return next(stated, towards_equator)

    def _owners(self, device: Device | None) -> list[Device | Site]:
        return [*self.lineage(device), self.site]

    def plane_shares(self) -> dict[Plane, float]:
        """The share of the site's modules that lies in each plane. An inverter's lie as its boxes' do."""
        shares: dict[Plane, float] = {}

        def share_out(devices: list[Device], whole: float) -> None:
            weights = self.weights(devices)
            for device, weight in zip(devices, weights, strict=True):
                share = whole * weight / sum(weights)
                if boxes := [child for child in self.children(device) if child.kind == "string_box"]:
                    share_out(boxes, share)
                else:
                    shares[self.plane(device)] = shares.get(self.plane(device), 0.0) + share

        share_out(self.roots(self.producers), 1.0)
        return shares or {self.plane(None): 1.0}

    # Capacity

    def capacity_w(
        self, among: Iterable[Device] | None = None, highest_w: Mapping[str, float] | None = None
    ) -> float | None:
        """The DC nameplate of those producers, or of the site, each module counted once. None if unknown.

        highest_w: stands in for a nameplate that is not given.
        """
        devices = list(self.producers if among is None else among)
        watts = {device.id: device.peak_w or (highest_w or {}).get(device.id, 0.0) for device in devices}
        return sum(watts[root.id] for root in self.roots(d for d in devices if watts[d.id])) or None

    @staticmethod
    def weights(devices: Iterable[Device]) -> list[float]:
        """For a mean over devices: their nameplates [W]. Those without one weigh alike, and little."""
        return [device.peak_w or 1.0 for device in devices]

    # Peers

    def peer_groups(self, *, siblings: bool = True) -> list[list[Device]]:
        """The producers that have reported, gathered by kind, depth and orientation.

        siblings: and by the reporting device that they feed, as the detectors compare them. The R-ratio
        compares across the site.
        """
        groups: dict[tuple[object, ...], list[tuple[Plane, list[Device]]]] = {}
        for device in (device for device in self.producers if device.id in self.reported):
            ancestors, stated = self.ancestors(device), self.stated_plane(device)
            plane = stated or (ASSUMED_TILT, self._azimuth(device))
            parent = next((up.id for up in ancestors if up.id in self.reported), None) if siblings else None
            alone = device.id if siblings and self.is_instrumented(device) else None
            shape = None if stated else self._learned.sets.get(device.id, 0)
            planes = groups.setdefault((device.kind, len(ancestors), parent, alone, shape), [])
            members = next((members for other, members in planes if face_alike(plane, other)), None)
            if members is None:
                planes.append((plane, members := []))
            members.append(device)
        return [members for planes in groups.values() for _, members in planes]

    def peers(self, device: Device) -> list[Device]:
        """Those that the detectors compare it with."""
        group = next((group for group in self.peer_groups() if any(d.id == device.id for d in group)), [])
        return [peer for peer in group if peer.id != device.id]

    def unlike(self, device: Device) -> list[Device]:
        """Those that would be its peers, had the readings not shown that they face another way."""
        if not self._learned.sets:
            return []
        own, sets = self._learned.sets.get(device.id, 0), self._learned.sets
        return [other for other in self._stated_groups.get(device.id, ()) if sets.get(other.id, 0) != own]

    @cached_property
    def _stated_groups(self) -> dict[str, list[Device]]:
        groups = Topology(self.site, self.reported).peer_groups()
        return {one.id: group for group in groups for one in group if not self.stated_plane(one)}

    # Sensors

    def is_instrumented(self, device: Device) -> bool:
        """A module with its own irradiance sensor answers to that, not to its neighbours."""
        return device.kind == "module" and "poa_global" in self.reported.get(device.id, ())

    @cached_property
    def _stations(self) -> dict[str | None, list[Device]]:
        stations: dict[str | None, list[Device]] = {}
        for station in sorted(self.of_kind("soiling_station"), key=lambda station: station.id):
            stations.setdefault(self.wash_zone(station), []).append(station)
        return stations

    def station_zones(self) -> list[list[Device]]:
        """The soiling stations of each wash zone. A station in none is a zone by itself."""
        zoned = [stations for zone, stations in self._stations.items() if zone]
        return [*zoned, *([station] for station in self._stations.get(None, ()))]

    def stations_of(self, unit: Device) -> list[Device]:
        """The soiling stations that serve it: its wash zone's, else those in none.

        Failing those, a unit in no zone is served by the stations whose zones have no unit.
        """
        zone = self.wash_zone(unit)
        if serving := self._stations.get(zone) or self._stations.get(None):
            return serving
        return [] if zone else self._stations_without_units

    @cached_property
    def _stations_without_units(self) -> list[Device]:
        zones = {self.wash_zone(unit) for unit in self.producers}
        return [one for zone, stations in self._stations.items() if zone not in zones for one in stations]

    def sensor(self, device: Device, field: str) -> Sensor:
        return Sensor(device, field, HORIZONTAL if field == "ghi" else self.plane(device))

    @cached_property
    def sensors(self) -> list[Sensor]:
        """The irradiance sensors that have reported."""
        return [
            self.sensor(device, field)
            for device in self.devices.values()
            for field in IRRADIANCE_FIELDS
            if field in self.reported.get(device.id, ())
        ]

    def served_by(self, devices: Collection[Device]) -> list[Device]:
        """The producers whose fittest site sensor is on one of these."""
        return [
            unit
            for unit in self.producers
            if any(sensor.device in devices for sensor in self.site_sensors(unit, self.sensors)[:1])
        ]

    def site_sensors(self, unit: Device, working: Collection[Sensor]) -> list[Sensor]:
        """Those of `working` that may serve a unit with none of its own, the fittest first.

        Weather stations serve the site; without one, any device's sensor does. One in the unit's plane is
        best, and then a horizontal one, whose irradiance is the easiest to transpose.
        """
        plane = self.plane(unit)
        serving = [sensor for sensor in working if sensor.device.kind == "weather"] or working
        return sorted(serving, key=lambda one: (not face_alike(one.plane, plane), one.field != "ghi"))
