"""Letting raw readings go after a while. What was worked out from them stays."""

from datetime import UTC, date, datetime, time, timedelta
from typing import ClassVar

from pydantic import field_validator

from heliowatch.model.documents import Content
from heliowatch.model.plant import Site
from heliowatch.runtime.environment import EnvironmentSettings
from heliowatch.store.protocol import Store

SHORTEST_DAYS = 60
"""After an upgrade, what is normal for each unit is learned again from the readings that are left."""
LONGEST_DAYS = 36_500


class RetentionSettings(EnvironmentSettings):
    """retention_days: None keeps everything."""

    retention_days: int | None = None

    @field_validator("retention_days")
    @classmethod
    def _leaves_enough(cls, days: int | None) -> int | None:
        if days is not None and not SHORTEST_DAYS <= days <= LONGEST_DAYS:
            raise ValueError(
                f"it must be from {SHORTEST_DAYS} days, which the analysis learns from, to {LONGEST_DAYS:,}. "
                "Unset it to keep every reading"
            )
        return days


class RetentionWatermark(Content):
    """The readings up to and including that local day are gone, so its results must not be recomputed."""

    KIND: ClassVar[str] = "seal"  # The name that it is stored under.

    through: date


def retention_watermark(store: Store, site: str) -> date | None:
    """The last local day whose readings have expired."""
    found = store.documents(site, RetentionWatermark.KIND, limit=1, newest_first=True)
    return RetentionWatermark.read(found[0]).through if found else None


def expire(store: Store, site: Site, days: int, analysed_through: date, now: datetime) -> date | None:
    """Remove the site's readings, samples and rejects of more than `days` whole days ago.

    Returns the watermark.
    analysed_through: the last day whose results are stored and have no late readings waiting.
    The days count back from the newest reading, so that a clock that jumps ahead takes nothing.
    """
    watermark = retention_watermark(store, site.id)
    newest = store.readings(site.id, end=now, limit=1, newest_first=True)
    oldest = store.readings(site.id, limit=1)
    if not newest:
        return watermark
    due = min(_ordinal(site, newest[0].ts) - days - 1, analysed_through.toordinal())
    if due >= _ordinal(site, oldest[0].ts) and (watermark is None or due > watermark.toordinal()):
        # First, so that nobody takes the missing readings for a silent plant.
        watermark = date.fromordinal(due)
        store.write_documents([RetentionWatermark(through=watermark).document(site.id)])
    if watermark:
        store.expire(
            site.id, datetime.combine(watermark + timedelta(days=1), time(), site.tz).astimezone(UTC)
        )
    return watermark


def expire_stray_rejects(store: Store, days: int, now: datetime) -> None:
    """Those that name no site, or one without readings, are in no site's `expire`."""
    for name in set(store.expirable_sites()) - set(store.sites()):
        store.expire(name, now - timedelta(days=days))


def _ordinal(site: Site, moment: datetime) -> int:
    return moment.astimezone(site.tz).toordinal()
