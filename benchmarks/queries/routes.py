"""Every page and GET route that takes a range, and the timing of each."""

import statistics
import time
from dataclasses import dataclass
from datetime import timedelta
from typing import get_args

from benchmarks.queries.plant import SITE
from heliowatch_api.exporting import TableName
from heliowatch_api.routes.readings import Every

API, DEVICE = f"/api/v1/sites/{SITE}", "inv-1"
PAGES = (f"/sites/{SITE}", f"/sites/{SITE}/devices/{DEVICE}")
VARIANTS = {
    "/api/v1/sites/{site}/devices/{device}/readings": ["", *(f"?every={every}" for every in get_args(Every))],
    "/api/v1/sites/{site}/samples": ["", f"?device={DEVICE}"],
    "/api/v1/sites/{site}/daily": ["", f"?device={DEVICE}"],
    "/api/v1/export": [f"?site={SITE}&device={DEVICE}&table={table}" for table in get_args(TableName)],
}


@dataclass(frozen=True)
class Timing:
    """Seconds. first: of the first request, before the server has kept anything for it."""

    first: float
    median: float
    rows: int | None
    status: int


def ranged(http):
    """The routes come from the server's own description, so that none is forgotten."""
    urls = list(PAGES)
    for path, methods in http.get("/openapi.json").json()["paths"].items():
        if {"start", "end"} <= {one["name"] for one in methods.get("get", {}).get("parameters", ())}:
            url = path.format(site=SITE, device="panel-1" if "temperature" in path else DEVICE)
            urls += [url + variant for variant in VARIANTS.get(path, [""])]
    return urls


def over(url, first, last):
    dates = f"first={first}&last={last}" if url in PAGES else f"start={first}&end={last + timedelta(days=1)}"
    return f"{url}{'&' if '?' in url else '?'}{dates}"


def timings(http, urls, repeats):
    """In turns, so that whatever else the machine does falls on all alike."""
    seconds, replies = {url: [] for url in urls}, {}
    for _ in range(repeats):
        for url in urls:
            began = time.perf_counter()
            replies[url] = http.get(url)
            seconds[url].append(time.perf_counter() - began)
    return [
        Timing(
            seconds[url][0], statistics.median(seconds[url]), _rows(replies[url]), replies[url].status_code
        )
        for url in urls
    ]


def _rows(reply):
    if "csv" in reply.headers["content-type"]:
        return reply.text.count("\r\n") - 1
    body = reply.json() if "json" in reply.headers["content-type"] else {}
    return len(body["items"]) if "items" in body else None
