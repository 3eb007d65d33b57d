"""The routes `/healthz`, `/readyz` and `/metrics`."""

import asyncio
from collections.abc import Iterable, Mapping

from fastapi import APIRouter, Request, Response
from prometheus_client import CollectorRegistry, Metric, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.parser import text_string_to_metric_families
from prometheus_client.registry import Collector
from pydantic import BaseModel, Field

from heliowatch.runtime.health import Ask, Status

_WITHHELD = "It is not ready. Send a token to see why."


class Liveness(BaseModel):
    alive: bool = True


class Readiness(BaseModel):
    ready: bool
    services: dict[str, list[str]] = Field(description="What keeps each from working; empty when nothing.")


def health_router(services: Mapping[str, Ask]) -> APIRouter:
    router = APIRouter(tags=["health"])

    async def statuses() -> dict[str, Status]:
        return dict(zip(services, await asyncio.gather(*(ask() for ask in services.values())), strict=True))

    @router.get("/healthz")
    async def liveness() -> Liveness:
        """The process answers. It need not be restarted, whatever `/readyz` says."""
        return Liveness()

    @router.get("/readyz", responses={503: {"model": Readiness, "description": "A service is not ready."}})
    async def readiness(request: Request, response: Response) -> Readiness:
        """Every service behind this port is running and reaches the broker and the store."""
        problems = {name: status.problems for name, status in (await statuses()).items()}
        ready = not any(problems.values())
        if getattr(request.state, "stranger", False):
            # They name hosts and paths.
            problems = {name: [_WITHHELD] if found else [] for name, found in problems.items()}
        response.status_code = 200 if ready else 503
        return Readiness(ready=ready, services=problems)

    @router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
    async def metrics() -> Response:
        """For Prometheus. The label `service` says whose each sample is."""
        registry = CollectorRegistry()
        registry.register(_Merged(await statuses()))
        return Response(generate_latest(registry), media_type="text/plain; version=0.0.4")

    return router


class _Merged(Collector):
    def __init__(self, statuses: Mapping[str, Status]) -> None:
        self._statuses = statuses

    def collect(self) -> Iterable[Metric]:
        ready = GaugeMetricFamily("heliowatch_ready", "1 while the service is ready.", labels=["service"])
        families: dict[str, Metric] = {ready.name: ready}
        for service, status in self._statuses.items():
            ready.add_metric([service], float(not status.problems))
            for family in text_string_to_metric_families(status.metrics):
                merged = families.setdefault(
                    family.name, Metric(family.name, family.documentation, family.type)
                )
                for sample in family.samples:
                    merged.add_sample(sample.name, sample.labels | {"service": service}, sample.value)
        return families.values()
