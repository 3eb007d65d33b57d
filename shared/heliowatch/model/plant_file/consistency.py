"""What must hold between the entries of a plant file."""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator

from heliowatch.model.plant import THINGSPEAK_FIELDS, Device, Plant, Site
from heliowatch.model.plant_file.spelling import Where
from heliowatch.text.phrases import suggestion

Inconsistency = tuple[Where, str]

_LONGEST_CIRCLE_SHOWN = 20


def inconsistencies(plant: Plant) -> Iterator[Inconsistency]:
    sites = [(("sites", n), site) for n, site in enumerate(plant.sites)]
    for where, first in _repeats(((*where, "id"), site.id, site.id) for where, site in sites):
        yield where, f'there is already a site "{first}".'
    for where, site in sites:
        yield from _names(where, site)
        yield from _parents(where, site)

    # A key or a channel picks its device with no site given, so each is unique in the whole file.
    devices = [
        (at, device, f"{site.id}/{device.id}") for where, site in sites for at, device in _of(where, site)
    ]
    for where, first in _repeats(((*at, "key"), device.key, name) for at, device, name in devices):
        yield where, f"{first} has the same key. Each device needs its own."
    for where, first in _repeats(
        ((*at, "thingspeak_channel"), device.thingspeak_channel, name) for at, device, name in devices
    ):
        yield where, f"{first} has the same ThingSpeak channel. Each device needs its own."
    for where, device, _ in devices:
        yield from _thingspeak((*where, "thingspeak"), device)


def _of(where: Where, site: Site) -> list[tuple[Where, Device]]:
    return [((*where, "devices", n), device) for n, device in enumerate(site.devices)]


def _repeats(entries: Iterable[tuple[Where, Hashable, str]]) -> Iterator[tuple[Where, str]]:
    """Each place whose value came before, with the owner that had it first."""
    owners: dict[Hashable, str] = {}
    for where, value, owner in entries:
        if value in owners:
            yield where, owners[value]
        elif value is not None:
            owners[value] = owner


def _names(where: Where, site: Site) -> Iterator[Inconsistency]:
    devices = _of(where, site)
    for at, first in _repeats(((*at, "id"), device.id, device.id) for at, device in devices):
        yield at, f'this site already has a device "{first}".'
    # Exports are matched in any letter case.
    owners = {device.id.casefold(): device.id for device in site.devices}
    for at, device in devices:
        for n, alias in enumerate(device.aliases):
            if (owner := owners.setdefault(alias.casefold(), device.id)) != device.id:
                yield (*at, "aliases", n), f'this alias already means the device "{owner}".'


def _parents(where: Where, site: Site) -> Iterator[Inconsistency]:
    circling = _in_circles(site)
    for at, device in _of(where, site):
        if device.parent is None:
            continue
        parent = site.device(device.parent)
        if parent is None:
            others = (other.id for other in site.devices if other is not device and other.takes_strings)
            hint = suggestion(device.parent, others) or "List it under this site's devices."
            yield (*at, "parent"), f'this site has no device "{device.parent}". {hint}'
        elif not parent.takes_strings:
            yield (
                (*at, "parent"),
                f'"{parent.id}" is not an inverter or a combiner box, so it cannot be a parent.',
            )
        elif device.id in circling and (circle := _circle(site, device)):
            yield (
                (*at, "parent"),
                f"these parents go in a circle: {' → '.join(circle[:_LONGEST_CIRCLE_SHOWN])}.",
            )


def _in_circles(site: Site) -> set[str]:
    """The devices that are left when those without children are taken away, again and again."""
    parents = {device.id: device.parent for device in site.devices}
    children = Counter(parents.values())
    childless = [device for device in parents if not children[device]]
    for device in childless:
        parent = parents.pop(device)
        children[parent] -= 1
        if parent in parents and not children[parent]:
            childless.append(parent)
    return set(parents)


def _circle(site: Site, start: Device) -> list[str]:
    chain = {start.id: None}
    device = site.device(start.parent or "")
    while device is not None and device.id not in chain:
        chain[device.id] = None
        device = site.device(device.parent or "")
    return [*chain, start.id] if device is start else []


def _thingspeak(where: Where, device: Device) -> Iterator[Inconsistency]:
    for slot in device.thingspeak:
        if slot not in THINGSPEAK_FIELDS:
            yield (*where, slot), f'ThingSpeak has field1 to field8, and no "{slot}".'
    for at, first in _repeats(((*where, slot), field, slot) for slot, field in device.thingspeak.items()):
        yield at, f"{first} already holds this field."
