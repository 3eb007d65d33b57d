"""Who a request is from: what the gate has found out, and what its headers tell of where it comes from.

A page can point its own name at 127.0.0.1, which shows in `Host`, or send across sites, which shows in
`Origin` or `Sec-Fetch-Site`.
"""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from urllib.parse import urlsplit

from fastapi import HTTPException, Request
from starlette.datastructures import Headers

from heliowatch.access.keys import Role
from heliowatch.runtime.ports import is_loopback

# RFC 7239's and RFC 9110's, and those that nginx, Envoy and the content networks add by custom. No
# client sends one of itself. Their values are not read: whoever is behind the proxy may have chosen them.
_PROXY_HEADER = re.compile(r"via|cdn-loop|(.+-)?forwarded(-.+)?|.+-(real|client|connecting)-ip|x-envoy-.+")


@dataclass(frozen=True, slots=True)
class Visitor:
    """A person whom the gate has let in. The defaults are those of a server without tokens.

    is_admitted: asked again during a long reply, as a token can be revoked meanwhile.
    """

    name: str = ""
    may_change: bool = True
    has_token: bool = False
    may_log_out: bool = False
    is_admitted: Callable[[], bool] = lambda: True


@dataclass(frozen=True, slots=True)
class DeviceRights:
    """What a caller of the device routes may do apart from any device's key. The gate says.

    is_trusted: it may stand in for a device that has no key.
    role: that of the person's token that it sent.
    """

    is_trusted: bool = False
    role: Role | None = None


def visitor_of(request: Request) -> Visitor:
    return getattr(request.state, "visitor", None) or Visitor()


def rights_of(request: Request) -> DeviceRights:
    return getattr(request.state, "rights", None) or DeviceRights()


def why_not_local(headers: Headers) -> str | None:
    """For a server without tokens, which no web site may reach through a visitor's browser."""
    host = headers.get("host", "localhost")
    try:
        local = "@" not in host and is_loopback(urlsplit(f"//{host}").hostname or "")
    except ValueError:
        local = False
    if not local:
        return "This server answers only to localhost and loopback addresses. Use one, or an SSH tunnel."
    if _has_foreign_origin(headers):
        return "This server takes no requests from the pages of other sites."
    return None


def is_from_another_site(headers: Headers) -> bool:
    """A browser sends its cookie or password with other pages' requests too, and no Origin with a GET."""
    return _has_foreign_origin(headers) or headers.get("sec-fetch-site", "").endswith("-site")


def is_proxied(headers: Headers) -> bool:
    """A proxy on this machine connects from loopback, and may put its target in Host."""
    return any(_PROXY_HEADER.fullmatch(name) for name in headers)


def is_from_afar(headers: Headers) -> bool:
    return is_proxied(headers) or is_from_another_site(headers) or why_not_local(headers) is not None


async def refuse_cross_site_changes(request: Request) -> None:
    """A browser sends `Sec-Fetch-Site`, or on plain HTTP `Origin`. Programs send neither."""
    if request.method in ("GET", "HEAD"):
        return
    site, origin = request.headers.get("sec-fetch-site"), request.headers.get("origin")
    if site is not None:
        foreign = site not in ("same-origin", "none")
    else:
        foreign = origin is not None and _host(origin) != request.headers.get("host", "").lower()
    if foreign:
        raise HTTPException(403, "This server takes no changes from the pages of other sites.")


def without_secrets(parameters: Iterable[tuple[str, str]]) -> list[tuple[str, str]]:
    """For a link that repeats the request's parameters. No page takes a key in its URL, but people try."""
    return [(name, value) for name, value in parameters if not name.lower().endswith(("key", "token"))]


def _has_foreign_origin(headers: Headers) -> bool:
    origin, host = headers.get("origin"), headers.get("host", "localhost").lower()
    return origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}")


def _host(origin: str) -> str | None:
    try:
        return urlsplit(origin).netloc.lower()
    except ValueError:
        return None
