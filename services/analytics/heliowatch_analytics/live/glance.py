"""A site at a glance: its row for dashboards, and its latest indices for the bus."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict
from datetime import datetime
from typing import get_args

from heliowatch.model.finding import Finding, Severity
from heliowatch.model.notices import LatestIndices
from heliowatch.model.plant import Device, Site
from heliowatch.model.status import SiteStatus
from heliowatch_analytics.live.catch_up import CaughtUp
from heliowatch_analytics.observed.feed import PRODUCERS

_SEVERITIES: tuple[Severity, ...] = get_args(Severity)


def site_status(
    site: Site,
    devices: Iterable[Device],
    now: datetime,
    open_findings: Sequence[Finding],
    newest: datetime | None,
    lag_s: float,
) -> SiteStatus:
    priced = site.economics.price(now.month) is not None
    return SiteStatus(
        ts=now.replace(second=0, microsecond=0),
        site=site.id,
        name=site.label,
        latitude=site.latitude,
        longitude=site.longitude,
        peak_w=sum(device.peak_w or 0 for device in site.devices if _counts(site, device)) or None,
        currency=site.economics.currency,
        tops="|".join(sorted(d.id for d in devices if d.kind in PRODUCERS and d.parent is None)),
        open_findings=len(open_findings),
        worst=max((_SEVERITIES.index(finding.severity) + 1 for finding in open_findings), default=0),
        open_loss_kwh=sum(finding.loss_kwh or 0.0 for finding in open_findings),
        open_loss_money=sum(finding.loss_money or 0.0 for finding in open_findings) if priced else None,
        reading_age_s=(now - newest).total_seconds() if newest else None,
        lag_s=lag_s,
    )


def _counts(site: Site, device: Device) -> bool:
    """Whether its modules are not already in the nameplate of what it feeds."""
    above = site.device(device.parent or "")
    while above and not above.peak_w:
        above = site.device(above.parent or "")
    return device.kind in PRODUCERS and above is None


def latest_indices(site: Site, caught: CaughtUp, soiling: dict[str | None, float]) -> list[LatestIndices]:
    """soiling: the daily job's latest ratios, which today's rows have only from the evening on."""
    notices = []
    for row in caught.rows:
        values = asdict(row)
        if sample := caught.samples.get(row.device or ""):
            values |= asdict(sample) | {"ts": sample.ts.astimezone(site.zone)}
        if row.soiling_ratio is None:
            values["soiling_ratio"] = soiling.get(row.device)
        notices.append(LatestIndices.model_validate(values))
    return notices
