"""Where a request comes from, as far as its headers tell.

A page can point its own name at 127.0.0.1, which shows in `Host`, or send across sites, which shows in
`Origin` or `Sec-Fetch-Site`.
"""

import re
from urllib.parse import urlsplit

from starlette.datastructures import Headers

from heliowatch.settings import is_loopback

# RFC 7239's and RFC 9110's, and those that nginx, Envoy and the content networks add by custom. No
# client sends one of itself. Their values are not read: whoever is behind the proxy may have chosen them.
_PROXY_HEADER = re.compile(r"via|cdn-loop|(.+-)?forwarded(-.+)?|.+-(real|client|connecting)-ip|x-envoy-.+")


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


def _has_foreign_origin(headers: Headers) -> bool:
    origin, host = headers.get("origin"), headers.get("host", "localhost").lower()
    return origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}")
