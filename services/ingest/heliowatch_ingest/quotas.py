"""Bounds on what senders may bring: sites, devices, names of fields, and rejects.

Each costs memory here, and a series or a column in the store. The count is this process's, since its start.
"""

from collections import Counter
from dataclasses import replace
from datetime import datetime, timedelta

from heliowatch.model.plant import Plant
from heliowatch.model.reading import Reject
from heliowatch.runtime.limits import (
    MAX_NEW_FIELDS,
    MAX_OTHER_FIELDS,
    MAX_REJECTS_PER_HOUR,
    MAX_UNLISTED_REJECTS_PER_HOUR,
    Limits,
)

FORGOTTEN_AFTER = timedelta(days=2)
"""A device that is not listed and has been silent for this long gives up its place."""
_SWEEP_EVERY = timedelta(hours=1)

_HOUR = timedelta(hours=1)


class DeviceQuota:
    def __init__(self, plant: Plant, limits: Limits) -> None:
        self._limits = limits
        self._listed = {site.id: {device.id for device in site.devices} for site in plant.sites}
        self._heard: dict[str, dict[str, datetime]] = {}
        self._unlisted_devices = self._unlisted_sites = 0
        self._swept: datetime | None = None
        self._names: set[str] = set()
        self._names_brought: Counter[tuple[str, str]] = Counter()

    def is_listed(self, site: str, device: str) -> bool:
        return device in self._listed.get(site, ())

    def has_site(self, site: str) -> bool:
        return site in self._listed or site in self._heard

    def has_name(self, name: str) -> bool:
        return name in self._names

    def refusal(self, site: str, device: str, now: datetime) -> str | None:
        """Why there is no place for this device. Otherwise it has one from now on."""
        if self.is_listed(site, device):
            return None
        if device not in self._heard.get(site, ()):
            if self._swept is None or abs(now - self._swept) >= _SWEEP_EVERY:
                self._sweep(now)
            if reason := self._lack_of_room(site):
                return reason
            self._unlisted_sites += not self.has_site(site)
            self._unlisted_devices += 1
        self._heard.setdefault(site, {})[device] = now
        return None

    def name_refusal(self, site: str, device: str, name: str) -> str | None:
        """The same for a field that is not analysed. A name that any device has used is free to all."""
        if name in self._names:
            return None
        if self._names_brought[site, device] >= MAX_NEW_FIELDS:
            return f"this device has brought {MAX_NEW_FIELDS:,} new names of fields, which is the limit"
        if len(self._names) >= MAX_OTHER_FIELDS:
            return f"devices have brought {MAX_OTHER_FIELDS:,} new names of fields, which is the limit"
        self._names.add(name)
        self._names_brought[site, device] += 1
        return None

    def _lack_of_room(self, site: str) -> str | None:
        limits = self._limits
        if len(self._listed.get(site, ())) + len(self._heard.get(site, ())) >= limits.max_devices_per_site:
            return _full("devices in a site", limits.max_devices_per_site, "DEVICES_PER_SITE")
        if not self.has_site(site) and self._unlisted_sites >= limits.max_unlisted_sites:
            return _full("sites that are not listed", limits.max_unlisted_sites, "UNLISTED_SITES")
        if self._unlisted_devices >= limits.max_unlisted_devices:
            return _full("devices that are not listed", limits.max_unlisted_devices, "UNLISTED_DEVICES")
        return None

    def _sweep(self, now: datetime) -> None:
        self._swept = now
        self._heard = {
            site: recent
            for site, devices in self._heard.items()
            if (recent := {one: heard for one, heard in devices.items() if now - heard < FORGOTTEN_AFTER})
        }
        self._unlisted_devices = sum(map(len, self._heard.values()))
        self._unlisted_sites = len(self._heard.keys() - self._listed.keys())


def _full(what: str, limit: int, setting: str) -> str:
    return (
        f"the limit of {limit:,} {what} is reached; "
        f"list this device in the plant file, or raise HELIOWATCH_MAX_{setting}"
    )


class RejectBudget:
    """Keeps a flood of bad messages from filling the store, and from taking the time of good ones."""

    def __init__(self, quota: DeviceQuota) -> None:
        self._quota = quota
        self._began: datetime | None = None
        self._spent: Counter[tuple[str, str] | None] = Counter()

    def keep(self, rejects: list[Reject]) -> list[Reject]:
        """Those that are worth storing. The first that is not stands for the rest of the hour's."""
        kept = []
        for reject in map(self._filed, rejects):
            if self._began is None or abs(reject.received - self._began) >= _HOUR:
                self._began, self._spent = reject.received, Counter()
            sender = reject.site, reject.device
            limit, whose = MAX_REJECTS_PER_HOUR, "this sender"
            over = self._spend(sender, limit)
            if over <= 0 and not self._quota.is_listed(*sender):
                limit, whose = MAX_UNLISTED_REJECTS_PER_HOUR, "devices that are not listed"
                over = self._spend(None, limit)
            if over <= 0:
                kept.append(reject)
            elif over == 1:
                note = f"after {limit:,} refusals of {whose}, the rest of this hour's are only counted"
                kept.append(replace(reject, reason=f"{reject.reason}; {note}"))
        return kept

    def _spend(self, sender: tuple[str, str] | None, limit: int) -> int:
        self._spent[sender] += 1
        return self._spent[sender] - limit

    def _filed(self, reject: Reject) -> Reject:
        """Under no id that the quota has no place for, since each would be a series in the store."""
        site, device = reject.site, reject.device
        if site and device and self._quota.refusal(site, device, reject.received) is None:
            return reject
        return replace(reject, site=site if self._quota.has_site(site) else "", device="")
