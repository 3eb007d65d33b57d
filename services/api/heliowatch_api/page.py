"""The page at `/`."""

import secrets
from typing import Any

import jinja2
from fastapi import APIRouter, Request
from fastapi.responses import HTMLResponse

from heliowatch.errors import UserError
from heliowatch.notices import telemetry_topic
from heliowatch_api import wording
from heliowatch_api.fleet import Fleet, TheFleet
from heliowatch_api.overview import overview

router = APIRouter(include_in_schema=False)

_templates = jinja2.Environment(
    loader=jinja2.PackageLoader("heliowatch_api"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
)
_templates.globals.update(moment=wording.moment, duration=wording.duration, energy=wording.energy)


@router.get("/")
def first_page(request: Request, fleet: TheFleet) -> HTMLResponse:
    try:
        view = overview(fleet)
    except UserError as error:
        return _render("unavailable.html", 503, reason=str(error))
    site, device = _example_device(fleet)
    example = {
        "url": f"{request.base_url}api/v1/sites/{site}/devices/{device}/readings",
        "host": request.url.hostname,
        "port": request.app.state.mqtt_port,
        "topic": telemetry_topic(site, device),
    }
    return _render("overview.html", 200, fleet=fleet, view=view, example=example)


def _example_device(fleet: Fleet) -> tuple[str, str]:
    """One of the user's own inverters if possible, and one that asks for no key."""
    inverters = (
        (site.id, device.id)
        for site in fleet.listed.values()
        for device in site.devices
        if device.kind == "inverter" and device.key is None
    )
    return next(inverters, (next(iter(fleet.listed), "my-site"), "my-inverter"))


def _render(template: str, status: int, **values: Any) -> HTMLResponse:
    nonce = secrets.token_urlsafe()
    policy = (
        f"default-src 'none'; script-src 'nonce-{nonce}'; style-src 'nonce-{nonce}'; "
        "connect-src 'self'; img-src data:; base-uri 'none'"
    )
    html = _templates.get_template(template).render(nonce=nonce, **values)
    return HTMLResponse(html, status, {"Content-Security-Policy": policy, "Cache-Control": "no-store"})
