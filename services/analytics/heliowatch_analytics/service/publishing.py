"""What analytics tells others: changed findings, the status of a site, and its latest indices."""

import asyncio
from collections.abc import Sequence
from dataclasses import asdict
from datetime import datetime
from typing import get_args

from heliowatch.model.finding import Finding
from heliowatch.model.kinds import Severity
from heliowatch.model.notices import FindingChanged, LatestIndices
from heliowatch.model.plant import Site
from heliowatch.model.status import SiteStatus
from heliowatch.model.topology import Topology
from heliowatch_analytics.service.catch_up import CaughtUp
from heliowatch_analytics.service.context import ServiceContext


class FindingPublisher:
    """told: how many have been news."""

    def __init__(self, site: str, service: ServiceContext) -> None:
        self._site, self._service, self._sending = site, service, asyncio.Lock()
        self.told = 0

    async def send(self) -> None:
        async with self._sending:
            if not (unsent := await asyncio.to_thread(self._store_unsent)):
                return
            for finding, is_news in sorted(unsent, key=lambda entry: entry[0].detected):
                if is_news:
                    notice = FindingChanged(finding=finding)
                    await self._service.bus.publish(notice.topic, notice.model_dump_json())
                    self.told += 1
            await asyncio.to_thread(self._service.ledger.mark_sent, [finding for finding, _ in unsent])

    def _store_unsent(self) -> list[tuple[Finding, bool]]:
        if unsent := self._service.ledger.unsent(self._site):
            self._service.store.write_findings([finding for finding, _ in unsent])
        return unsent


_SEVERITIES: tuple[Severity, ...] = get_args(Severity)


def site_status(
    topology: Topology,
    now: datetime,
    open_findings: Sequence[Finding],
    newest: datetime | None,
    lag_s: float,
) -> SiteStatus:
    site = topology.site
    priced = site.economics.price(now.month) is not None
    return SiteStatus(
        ts=now.replace(second=0, microsecond=0),
        site=site.id,
        name=site.label,
        latitude=site.latitude,
        longitude=site.longitude,
        peak_w=topology.capacity_w(),
        currency=site.economics.currency,
        tops="|".join(sorted(device.id for device in topology.roots(topology.producers))),
        open_findings=len(open_findings),
        worst=max((_SEVERITIES.index(finding.severity) + 1 for finding in open_findings), default=0),
        open_loss_kwh=sum(finding.loss_kwh or 0.0 for finding in open_findings),
        open_loss_money=sum(finding.loss_money or 0.0 for finding in open_findings) if priced else None,
        reading_age_s=(now - newest).total_seconds() if newest else None,
        lag_s=lag_s,
    )


def latest_indices(site: Site, caught: CaughtUp, soiling: dict[str | None, float]) -> list[LatestIndices]:
    """soiling: the daily job's latest ratios, which today's rows have only from the evening on."""
    notices = []
    for row in caught.rows:
        values = asdict(row)
        if sample := caught.samples.get(row.device or ""):
            values |= asdict(sample) | {"ts": sample.ts.astimezone(site.tz)}
        if row.soiling_ratio is None:
            values["soiling_ratio"] = soiling.get(row.device)
        notices.append(LatestIndices.model_validate(values))
    return notices
