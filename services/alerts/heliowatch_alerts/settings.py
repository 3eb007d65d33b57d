"""Where findings are sent."""

import base64
import re
from typing import Self
from urllib.parse import SplitResult, urlsplit

from pydantic import SecretStr, field_validator, model_validator

from heliowatch.environment import PREFIX, EnvironmentSettings

SHORTEST_WEBHOOK_KEY = 24  # Bytes; the least that Standard Webhooks allows.

_MAKE_A_SECRET = "`echo whsec_$(openssl rand -base64 32)` makes one"
_NEEDS = {
    "grafana_url": ("grafana_token", "It is the token of a service account with the Editor role"),
    "grafana_token": ("grafana_url", "It is Grafana's address, such as http://localhost:3000"),
    "webhook_url": ("webhook_secret", f"Every call is signed with it. {_MAKE_A_SECRET}"),
    "webhook_secret": ("webhook_url", "It is the address that gets the calls"),
}


class AlertSettings(EnvironmentSettings):
    """`AlertSettings.load()` reads them from the environment."""

    grafana_url: str | None = None
    grafana_token: SecretStr | None = None
    webhook_url: SecretStr | None = None
    webhook_secret: SecretStr | None = None
    notify_history: bool = False

    @field_validator("grafana_url")
    @classmethod
    def _is_grafanas_address(cls, url: str | None) -> str | None:
        if url is not None:
            parts = _web_address(url)
            if "@" in parts.netloc or parts.query or parts.fragment:
                raise ValueError("give only Grafana's own address, with no password, `?` or `#`")
        return url

    @field_validator("grafana_token")
    @classmethod
    def _fits_a_header(cls, token: SecretStr | None) -> SecretStr | None:
        if token is not None and not re.fullmatch(r"[!-~]+", token.get_secret_value()):
            raise ValueError("give the token alone, with no `Bearer`, spaces or line breaks")
        return token

    @field_validator("webhook_url")
    @classmethod
    def _is_a_web_address(cls, url: SecretStr | None) -> SecretStr | None:
        if url is not None:
            _web_address(url.get_secret_value())
        return url

    @field_validator("webhook_secret")
    @classmethod
    def _is_a_signing_key(cls, secret: SecretStr | None) -> SecretStr | None:
        if secret is not None and len(_signing_key(secret.get_secret_value())) < SHORTEST_WEBHOOK_KEY:
            raise ValueError(
                f"it must be whsec_ and the base64 of {SHORTEST_WEBHOOK_KEY} or more bytes. {_MAKE_A_SECRET}"
            )
        return secret

    @model_validator(mode="after")
    def _come_in_pairs(self) -> Self:
        for given, (needed, advice) in _NEEDS.items():
            if getattr(self, given) and not getattr(self, needed):
                raise ValueError(f"{PREFIX}{given.upper()} needs {PREFIX}{needed.upper()} too. {advice}")
        return self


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
