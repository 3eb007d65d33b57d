"""What a destination's address and secret must look like. A check's `ValueError` quotes neither."""

import base64
import re
from urllib.parse import SplitResult, urlsplit

from heliowatch.store.deliveries import DestinationType

SHORTEST_WEBHOOK_KEY = 24  # Bytes; the least that Standard Webhooks allows.

_MAKE_A_SECRET = "`echo whsec_$(openssl rand -base64 32)` makes one"
NEEDED_SECRETS: dict[DestinationType, str] = {
    "grafana": "It is the token of a service account with the Editor role",
    "webhook": f"Every call is signed with it. {_MAKE_A_SECRET}",
}


def check_url(kind: DestinationType, url: str) -> None:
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
