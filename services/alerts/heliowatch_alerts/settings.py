"""Where findings are sent: one variable for each type of destination, the alerts file for more, or both."""

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, SecretStr, ValidationInfo, field_validator, model_validator

from heliowatch.errors import UserError
from heliowatch.model.plant import Plant
from heliowatch.model.plant_file import parse_model, read_text
from heliowatch.model.plant_file.spelling import Where
from heliowatch.runtime.environment import PREFIX, EnvironmentSettings
from heliowatch.store.deliveries import DestinationType
from heliowatch.store.heartbeats import DOWN_AFTER
from heliowatch.text.phrases import suggestion
from heliowatch_alerts.target import (
    GROUP_DELAY_S,
    NEEDED_SECRETS,
    Entry,
    GroupDelay,
    Hour,
    Target,
    check_secret,
    check_url,
)

_URLS: dict[str, DestinationType] = {
    "grafana_url": "grafana",
    "webhook_url": "webhook",
    "alertmanager_url": "alertmanager",
    "apprise_url": "apprise",
}
_SECRETS: dict[str, DestinationType] = {"grafana_token": "grafana", "webhook_secret": "webhook"}

_PACING = ("group_delay_s", "remind_every_h", "digest_hour", "digest_only")
SHORTEST_REMINDER_H = 0.25  # More often is a stream of messages.


class AlertSettings(EnvironmentSettings):
    """`AlertSettings.load()` reads them from the environment."""

    alerts: Path | None = None
    grafana_url: str | None = None
    grafana_token: SecretStr | None = None
    webhook_url: SecretStr | None = None
    webhook_secret: SecretStr | None = None
    alertmanager_url: SecretStr | None = None
    apprise_url: SecretStr | None = None
    group_delay_s: GroupDelay = GROUP_DELAY_S
    digest_hour: Hour | None = None
    notify_history: bool = False
    # At the least three of the services' heartbeats.
    pipeline_down_after_s: float = Field(DOWN_AFTER.total_seconds(), ge=30, le=7 * 86_400)

    @field_validator(*_URLS, *_SECRETS)
    @classmethod
    def _suits_its_destination(cls, value: str | SecretStr | None, info: ValidationInfo) -> object:
        if value is not None:
            name, text = str(info.field_name), value if isinstance(value, str) else value.get_secret_value()
            if name in _URLS:
                check_url(_URLS[name], text)
            else:
                check_secret(_SECRETS[name], text)
        return value

    @model_validator(mode="after")
    def _come_in_pairs(self) -> Self:
        for name, kind in _SECRETS.items():
            url, secret = f"{PREFIX}{kind.upper()}_URL", f"{PREFIX}{name.upper()}"
            if getattr(self, f"{kind}_url") and not getattr(self, name):
                raise ValueError(f"{url} needs {secret} too. {NEEDED_SECRETS[kind]}")
            if getattr(self, name) and not getattr(self, f"{kind}_url"):
                raise ValueError(f"{secret} needs {url} too. It is the destination's address")
        return self

    def targets(self, plant: Plant) -> list[Target]:
        """Every destination. This reads the alerts file, whose mistakes are `UserError`s."""
        secrets = {kind: getattr(self, name) for name, kind in _SECRETS.items()}
        targets = [
            Target(name=kind, type=kind, url=url, secret=secrets.get(kind))
            for name, kind in _URLS.items()
            if (url := getattr(self, name))
        ]
        if self.alerts:
            targets += load_targets(self.alerts, plant, [target.name for target in targets])
        elif self.digest_hour is not None and not any(target.is_paced for target in targets):
            raise UserError(
                f"{PREFIX}DIGEST_HOUR needs {PREFIX}APPRISE_URL or {PREFIX}WEBHOOK_URL to send to."
            )
        defaults = {"group_delay_s": self.group_delay_s, "digest_hour": self.digest_hour}
        return [
            target.model_copy(update={k: v for k, v in defaults.items() if k not in target.model_fields_set})
            for target in targets
        ]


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
