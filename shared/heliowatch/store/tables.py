"""The schema: each table is described once here, and every backend builds on the description."""

from collections.abc import Mapping
from dataclasses import dataclass, fields

from heliowatch.errors import UserError
from heliowatch.model.indices import Daily

FORMAT_VERSION = 1
"""Raise it when an older release would misread what is stored. A new table or field does not."""

LONGEST_TEXT = 60_000  # InfluxDB promises to hold no text longer than 64 KB.

Value = float | int | str


@dataclass(frozen=True, slots=True, eq=False)
class Table:
    """Rows are told apart by their time and tags.

    tags: the first is `site`.
    fields: a row may lack any of them, but not all. A field that is not named here is a float.
    indexes: the other runs of tags that rows are looked up by, besides the site alone.
    rows_at_once: how many of its rows fit in a few megabytes.
    """

    name: str
    tags: tuple[str, ...]
    fields: Mapping[str, type[Value]]
    indexes: tuple[tuple[str, ...], ...] = ()
    rows_at_once: int = 2000


READING = Table("reading", ("site", "device"), {"time_source": str}, indexes=(("site", "device"),))

REJECT = Table(
    "reject",
    ("site", "device"),
    {"source": str, "reason": str, "payload": str, "field": str},
    indexes=((), ("site", "device")),
    rows_at_once=200,
)

IMPORT = Table("import", ("site", "id"), {"start_ms": int, "end_ms": int}, indexes=((), ("id",)))

SAMPLE = Table(
    "sample",
    ("site", "device"),
    {
        "efficiency": float,
        "efficiency_model": float,
        "pce": float,
        "pce_rolling": float,
        "state": str,
        "power_w": float,
        "power_model_w": float,
        "power_theoretical_w": float,
    },
    indexes=(("site", "device"),),
)

DAILY = Table(
    "daily",
    ("site", "device", "string"),
    {"date": str, "soiling_source": str}
    | {field.name: float for field in fields(Daily) if field.type == float | None},
    indexes=(("site", "device"),),
)

FINDING = Table(
    "finding",
    ("site", "device", "string", "kind", "id"),
    {
        "severity": str,
        "status": str,
        "start_ms": int,
        "detected_ms": int,
        "end_ms": int,
        "last_seen_ms": int,
        "loss_kwh": float,
        "loss_money": float,
        "summary": str,
        "evidence": str,
        "revision": int,
        "incident": str,
    },
    indexes=((), ("id",)),
)

LOSS = Table("loss", ("site", "cause"), {"kwh": float, "money": float})

EVENT = Table(
    "event",
    ("site", "kind", "id"),
    {
        "logged_ms": int,
        "until_ms": int,
        "device": str,
        "zone": str,
        "finding": str,
        "finding_kind": str,
        "retracts": str,
        "cost": float,
        "by": str,
        "note": str,
        "retracted": int,
    },
)

DOCUMENT_PARTS = 256
DOCUMENT = Table(
    "document",
    ("site", "kind", "device"),
    {"version": int, "parts": int} | {f"part_{n}": str for n in range(DOCUMENT_PARTS)},
    indexes=(("site", "kind"),),
    rows_at_once=4,
)

STATUS = Table(
    "status",
    ("site",),
    {"name": str, "currency": str, "tops": str, "open_findings": int, "worst": int}
    | dict.fromkeys(("latitude", "longitude", "peak_w", "open_loss_kwh", "open_loss_money"), float)
    | dict.fromkeys(("reading_age_s", "lag_s"), float),
)

NEXT_WASH = Table(
    "next_wash",
    ("site",),
    {"date": str, "date_ms": int, "summary": str, "saving": float, "week_cost": float, "loss_pct": float},
)

TABLES = (READING, REJECT, IMPORT, SAMPLE, DAILY, FINDING, LOSS, EVENT, DOCUMENT, STATUS, NEXT_WASH)
EXPIRING = (READING, SAMPLE, REJECT)

SUMMARY = Table("summary", ("site", "device", "step"), {"steps": str}, indexes=(("site", "device", "step"),))
CHANGE = Table("change", ("site",), {READING.name: int, SAMPLE.name: int, EVENT.name: int})
DERIVED = (SUMMARY, CHANGE)
"""These only make queries quicker, and are in no dump."""


def refuse_newer_format(version: int, where: str) -> None:
    if version > FORMAT_VERSION:
        raise UserError(
            f"{where} was written by a newer Heliowatch (store format {version}; this release knows "
            f"{FORMAT_VERSION}) and was left untouched. Upgrade Heliowatch, or name another store."
        )
