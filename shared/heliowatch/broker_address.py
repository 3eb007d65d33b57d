"""A broker's URL, taken apart."""

from dataclasses import dataclass, field
from typing import Self
from urllib.parse import unquote, urlsplit

from heliowatch.errors import UserError

_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}
# The URL is not quoted back, as it may hold a password.
_MALFORMED = (
    "A broker's URL must look like mqtt://host:1883 or mqtts://user:password@host:8883. "
    "In a password, write / as %2F, ? as %3F and # as %23."
)


@dataclass(frozen=True, slots=True)
class BrokerAddress:
    host: str
    port: int
    tls: bool
    username: str | None
    password: str | None = field(repr=False)

    @classmethod
    def parse(cls, url: str) -> Self:
        try:
            parts = urlsplit(url.strip())
            port = parts.port
            host = (parts.hostname or "").encode("idna").decode()
        except ValueError:
            raise UserError(_MALFORMED) from None
        if (
            parts.scheme not in _DEFAULT_PORTS
            or not host
            or parts.path.strip("/")
            or parts.query + parts.fragment
        ):
            raise UserError(_MALFORMED)
        return cls(
            host,
            port or _DEFAULT_PORTS[parts.scheme],
            parts.scheme == "mqtts",
            unquote(parts.username) if parts.username else None,
            unquote(parts.password) if parts.password else None,
        )

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"
