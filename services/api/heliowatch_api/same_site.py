"""Keeps the pages of other sites from changing anything through a visitor's browser."""

from urllib.parse import urlsplit

from fastapi import HTTPException, Request


async def refuse_cross_site_changes(request: Request) -> None:
    """Programs send neither header. A browser sends the first, or on plain HTTP the second."""
    if request.method in ("GET", "HEAD"):
        return
    site, origin = request.headers.get("sec-fetch-site"), request.headers.get("origin")
    if site is not None:
        foreign = site not in ("same-origin", "none")
    else:
        foreign = origin is not None and _host(origin) != request.headers.get("host", "").lower()
    if foreign:
        raise HTTPException(403, "This server takes no changes from the pages of other sites.")


def _host(origin: str) -> str | None:
    try:
        return urlsplit(origin).netloc.lower()
    except ValueError:
        return None
