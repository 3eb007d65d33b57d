"""The alerts file: named destinations and their routes, read as the plant file is."""

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Literal

from heliowatch.model.plant import Plant
from heliowatch.model.plant_file import parse_model, read_text
from heliowatch.model.plant_file.spelling import Where
from heliowatch.text.suggestions import suggestion
from heliowatch_alerts.addresses import NEEDED_SECRETS
from heliowatch_alerts.target import Entry, Target

_PACING = ("group_delay_s", "remind_every_h", "digest_hour", "digest_only")
SHORTEST_REMINDER_H = 0.25  # More often is a stream of messages.


class AlertsFile(Entry):
    version: Literal[1] = 1
    destinations: tuple[Target, ...] = ()


def load_targets(path: Path, plant: Plant, taken: Collection[str]) -> tuple[Target, ...]:
    """taken: the names of the destinations that variables set."""
    text = read_text(path, "alerts file", "HELIOWATCH_ALERTS names it.")
    return parse_model(text, str(path), AlertsFile, lambda file: _mistakes(file, plant, taken)).destinations


def _mistakes(file: AlertsFile, plant: Plant, taken: Collection[str]) -> Iterator[tuple[Where, str]]:
    names = [target.name for target in file.destinations]
    for n, target in enumerate(file.destinations):
        here, name = ("destinations", n), target.name
        if name in taken:
            yield (*here, "name"), f'HELIOWATCH_{name.upper()}_URL sets a "{name}" too. Choose another name.'
        elif name in names[:n]:
            yield (*here, "name"), f'another destination is called "{name}". Choose another name.'
        for where, what in _mistakes_in(target, [site.id for site in plant.sites]):
            yield (*here, *where), what


def _mistakes_in(target: Target, sites: Collection[str]) -> Iterator[tuple[Where, str]]:
    if target.secret is None and target.type in NEEDED_SECRETS:
        yield (), f'this destination needs "secret". {NEEDED_SECRETS[target.type]}.'
    if not target.is_paced:
        for key in target.model_fields_set.intersection(_PACING):
            yield (key,), f'"{key}" is for the types webhook and apprise, not for {target.type}.'
    elif target.digest_only and target.digest_hour is None:
        yield ("digest_only",), '"digest_only" needs "digest_hour".'
    if 0 < target.remind_every_h < SHORTEST_REMINDER_H:
        yield ("remind_every_h",), f'"remind_every_h" is in hours: give {SHORTEST_REMINDER_H} or more, or 0.'
    for r, route in enumerate(target.routes):
        for s, site in enumerate(route.site):
            # Without a plant file there is nothing to hold the names against.
            if sites and site not in sites:
                yield (
                    ("routes", r, "site", s),
                    f'the plant file has no site "{site}". {suggestion(site, sites)}',
                )
