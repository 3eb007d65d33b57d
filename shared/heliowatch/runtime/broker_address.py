"""A broker's URL, taken apart, and the services' login at the embedded broker."""

import hmac
import random
import re
import secrets
import ssl
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import ClassVar, Literal, Self
from urllib.parse import parse_qsl, quote, unquote, urlencode, urlsplit

from pydantic import BaseModel, Field, ValidationError

from heliowatch.errors import UnavailableError, UserError
from heliowatch.runtime.disk import write_private
from heliowatch.runtime.tls import TlsSettings

ECHO_TOPICS = "pv/~heliowatch/"
"""Among the readings, under an id that no site can have."""
SERVICE_TOPICS = ("heliowatch/", ECHO_TOPICS)
"""How the topics begin on which only the services publish."""

_LOGIN_FILE = "services.json"
_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}
_SECRET = re.compile(r"([A-Za-z0-9]{16,64})?")
_NO_CHECK_TIME = 0x200000  # OpenSSL's flag, which Python does not name.
# The URL is not quoted back, as it may hold a password.
_MALFORMED = (
    "A broker's URL must look like mqtt://host:1883 or mqtts://user:password@host:8883, with commas "
    "between the hosts of a cluster. In a password, write / as %2F, ? as %3F and # as %23."
)


@dataclass(frozen=True, slots=True)
class BrokerAddress:
    """others: the host and port of each further node of a cluster.
    secret: known only to the services. See `private_name`.
    embedded: it is the broker that `up` runs on this machine.
    """

    host: str
    port: int
    tls: bool
    username: str | None
    password: str | None = field(repr=False)
    others: tuple[tuple[str, int], ...] = ()
    secret: str = field(default="", repr=False)
    embedded: bool = False

    @classmethod
    def parse(cls, url: str) -> Self:
        try:
            # urlsplit takes one host, and would stumble over a second in brackets.
            scheme, _, rest = url.strip().partition("://")
            authority, tail = re.split(r"(?=[/?#])|$", rest, maxsplit=1)
            login, _, hosts = authority.rpartition("@")
            parts = urlsplit(f"{scheme}://host{tail}")
            first, *others = (_node(host, _DEFAULT_PORTS[parts.scheme]) for host in hosts.split(","))
            options = dict(parse_qsl(parts.query, keep_blank_values=True, strict_parsing=True))
        except (ValueError, KeyError):
            raise UserError(_MALFORMED) from None
        if parts.path.strip("/") or parts.fragment or options.keys() - {"secret", "embedded"}:
            raise UserError(_MALFORMED)
        if not _SECRET.fullmatch(secret := options.get("secret", "")):
            raise UserError("The secret in a broker's URL needs 16 to 64 letters and digits.")
        username, _, password = login.partition(":")
        return cls(
            *first,
            parts.scheme == "mqtts",
            unquote(username) or None,
            unquote(password) or None,
            tuple(others),
            secret,
            "embedded" in options,
        )

    @property
    def url(self) -> str:
        """With its secrets."""
        login = f"{quote(self.username or '', safe='')}:{quote(self.password or '', safe='')}@"
        options = {"secret": self.secret, "embedded": "yes" * self.embedded}
        query = urlencode({name: value for name, value in options.items() if value})
        return f"mqtt{'s' * self.tls}://{login * bool(self.username)}{self}{'?' * bool(query)}{query}"

    def nodes(self) -> list[Self]:
        """Each node as an address of its own, to be tried in turn.

        In a new order each time, so that replicas spread out and none always waits for a dead node first.
        """
        every = [(self.host, self.port), *self.others]
        return [
            replace(self, host=host, port=port, others=()) for host, port in random.sample(every, len(every))
        ]

    def private_name(self, name: str) -> str:
        """What the broker knows a service's session, or a shared subscription's group, as.

        Brokers give a session to whoever logs in under its name, so the name must be beyond guessing.
        They also log it, so it must not give away the secret, or the other names.
        """
        mark = hmac.new(self.secret.encode(), name.encode(), "sha256").hexdigest()[:24]
        return f"{name}-{mark}" if self.secret else name

    def outgoing(self, topic: str) -> str:
        """What to publish on, for a message to arrive on `topic`.

        The embedded broker takes the services' topics only behind the secret, which it strips.
        """
        is_guarded = self.embedded and self.secret and topic.startswith(SERVICE_TOPICS)
        return f"{self.secret}/{topic}" if is_guarded else topic

    def tls_context(self) -> ssl.SSLContext | None:
        if not self.tls:
            return None
        settings = TlsSettings.load()
        if not (self.embedded and settings.tls_cert):
            return _client_context(settings)
        # The very certificate that we gave it. That is for a public name, and if it is left to expire,
        # readings that come by a plain port must still be stored.
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname = False
        context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN | _NO_CHECK_TIME
        try:
            context.load_verify_locations(settings.tls_cert)
        except OSError:
            # It may be half way through a renewal.
            raise UnavailableError("Cannot read the certificate that HELIOWATCH_TLS_CERT names.") from None
        return context

    def __str__(self) -> str:
        every = [(self.host, self.port), *self.others]
        return ",".join(f"[{host}]:{port}" if ":" in host else f"{host}:{port}" for host, port in every)


def _node(text: str, default_port: int) -> tuple[str, int]:
    parts = urlsplit(f"//{text.strip()}")
    if not parts.hostname:
        raise ValueError
    return parts.hostname.encode("idna").decode(), parts.port or default_port


@cache
def _client_context(settings: TlsSettings) -> ssl.SSLContext:
    return settings.client_context()


class ServicesLogin(BaseModel):
    """What the services log in to the embedded broker with. It is kept beside that broker's queues.

    secret: part of the names of their sessions, which are lost without it.
    """

    USER: ClassVar[str] = "heliowatch"

    version: Literal[1] = 1
    password: str = Field(repr=False)
    secret: str = Field(repr=False)

    @classmethod
    def read(cls, folder: Path) -> Self | None:
        """None if `up` has not run there, or has run as a user whose files we cannot read."""
        try:
            return cls.model_validate_json((folder / _LOGIN_FILE).read_bytes())
        except OSError:
            return None
        except ValidationError:
            raise UserError(
                f"{folder / _LOGIN_FILE} is damaged, or from a later Heliowatch. "
                "Upgrade, or put back a copy of it."
            ) from None

    @classmethod
    def read_or_make(cls, folder: Path) -> Self:
        if login := cls.read(folder):
            return login
        if (folder / _LOGIN_FILE).exists():
            raise UserError(f"Cannot read {folder / _LOGIN_FILE}. Run Heliowatch as the user who owns it.")
        login = cls(password=secrets.token_hex(16), secret=secrets.token_hex(16))
        write_private(folder / _LOGIN_FILE, login.model_dump_json())
        return login
