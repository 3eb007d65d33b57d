"""A destination as the user describes it: where it is, which findings it wants, and when."""

import base64
import re
import sys
from datetime import timedelta
from typing import Annotated
from urllib.parse import SplitResult, urlsplit

from pydantic import BaseModel, ConfigDict, Field, SecretStr, ValidationInfo, field_validator

from heliowatch.model.finding import Finding
from heliowatch.model.ids import Id
from heliowatch.model.kinds import CHORES, Kind, Severity
from heliowatch.store.deliveries import DestinationType
from heliowatch_alerts.notification import MOST_FINDINGS

GROUP_DELAY_S = 30.0  # Units that stop together report within this of each other.
REMIND_EVERY_H = 4.0  # Twice in a shift.

GroupDelay = Annotated[float, Field(ge=0, le=3600)]
Hour = Annotated[int, Field(ge=0, le=23)]

SHORTEST_WEBHOOK_KEY = 24  # Bytes; the least that Standard Webhooks allows.

_MAKE_A_SECRET = "`echo whsec_$(openssl rand -base64 32)` makes one"
NEEDED_SECRETS: dict[DestinationType, str] = {
    "grafana": "It is the token of a service account with the Editor role",
    "webhook": f"Every call is signed with it. {_MAKE_A_SECRET}",
}


class Entry(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Route(Entry):
    site: tuple[Id, ...] = Field((), description="Left out, every site.")
    kind: tuple[Kind, ...] = Field((), description="Left out, every kind.")
    severity: tuple[Severity, ...] = Field((), description="Left out, warning and critical.")

    def takes(self, finding: Finding, *, with_info: bool) -> bool:
        """with_info: whether `info` is wanted where no severity is named."""
        if (self.site and finding.site not in self.site) or (self.kind and finding.kind not in self.kind):
            return False
        if self.severity:
            return finding.severity in self.severity
        return with_info or finding.severity != "info" or finding.kind in CHORES


class Target(Entry):
    name: Id = Field(description="What the list of deliveries calls it.")
    type: DestinationType = Field(description="One of apprise, webhook, alertmanager and grafana.")
    url: SecretStr = Field(description="Its address. Write it as ${VARIABLE} if it holds a secret.")
    secret: SecretStr | None = Field(None, description="A webhook's signing secret, or a token.")
    routes: tuple[Route, ...] = Field((Route(),), min_length=1, description="It gets what any of them takes.")
    group_delay_s: GroupDelay = Field(GROUP_DELAY_S, description="Seconds; 0 turns grouping off.")
    remind_every_h: float = Field(REMIND_EVERY_H, ge=0, le=24 * 365, description="Hours; 0 for no reminders.")
    digest_hour: Hour | None = Field(None, description="The hour of the daily digest in site time, 0 to 23.")
    digest_only: bool = Field(False, description="With true it gets nothing but the digest.")

    @field_validator("url", "secret")
    @classmethod
    def _suits_the_type(cls, value: SecretStr | None, info: ValidationInfo) -> SecretStr | None:
        if value is not None and "type" in info.data:
            check = check_url if info.field_name == "url" else check_secret
            check(info.data["type"], value.get_secret_value())
        return value

    @property
    def is_record(self) -> bool:
        """It disturbs nobody, so it gets every finding at once, however old, slight or silenced."""
        return self.type == "grafana"

    @property
    def is_people(self) -> bool:
        """They hear of incidents, where programs get each finding."""
        return self.type == "apprise"

    @property
    def most_findings(self) -> int:
        """In one message. People get a summary, however many there are."""
        return sys.maxsize if self.is_people else MOST_FINDINGS

    @property
    def is_paced(self) -> bool:
        """Whether we group, remind and make digests for it. Alertmanager does its own pacing."""
        return self.type in ("webhook", "apprise")

    @property
    def group_delay(self) -> timedelta:
        return timedelta(seconds=self.group_delay_s if self.is_paced else 0)

    def wants(self, finding: Finding) -> bool:
        return any(route.takes(finding, with_info=self.is_record) for route in self.routes)

    @property
    def wants_pipeline(self) -> bool:
        """Whether it is told that Heliowatch itself is down: if it would hear of a silent plant."""
        return not self.digest_only and any(
            (not route.kind or "silent" in route.kind) and set(route.severity) != {"info"}
            for route in self.routes
        )

    def watches(self, site: str) -> bool:
        return any(not route.site or site in route.site for route in self.routes)


def check_url(kind: DestinationType, url: str) -> None:
    """The `ValueError` of this check and the next quotes neither the address nor the secret."""
    if kind == "apprise":
        if not re.match(r"[A-Za-z0-9]+://", url):
            raise ValueError("it must be an Apprise URL, such as mailtos://user:password@host?to=address")
        if re.search(r"[\s,][A-Za-z0-9]+://", url):
            raise ValueError("give one URL. For several, make each a destination in the alerts file")
        return
    parts = _web_address(url)
    if kind == "grafana" and ("@" in parts.netloc or parts.query or parts.fragment):
        raise ValueError("give only Grafana's own address, with no password, `?` or `#`")
    if kind == "alertmanager" and (parts.query or parts.fragment):
        raise ValueError("give only Alertmanager's own address, with no `?` or `#`")


def check_secret(kind: DestinationType, secret: str) -> None:
    if kind == "apprise":
        raise ValueError("an Apprise URL holds its own password or token")
    if kind != "webhook":
        if not re.fullmatch(r"[!-~]+", secret):
            raise ValueError("give the token alone, with no `Bearer`, spaces or line breaks")
    elif len(_signing_key(secret)) < SHORTEST_WEBHOOK_KEY:
        raise ValueError(
            f"it must be whsec_ and the base64 of {SHORTEST_WEBHOOK_KEY} or more bytes. {_MAKE_A_SECRET}"
        )


def _web_address(url: str) -> SplitResult:
    try:
        parts = urlsplit(url)
        plain = url.isprintable() and " " not in url
        if plain and parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            parts.hostname.encode("idna")
            return parts
    except ValueError:
        pass
    raise ValueError("it must be an address such as https://host:port/path, with no spaces")


def _signing_key(secret: str) -> bytes:
    """Empty unless it is base64. The signing library would drop other characters in silence."""
    encoded = secret.removeprefix("whsec_").rstrip("=")
    try:
        return base64.b64decode(encoded + "=" * (-len(encoded) % 4), validate=True)
    except ValueError:
        return b""
