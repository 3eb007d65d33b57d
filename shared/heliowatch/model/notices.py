"""The topics of the bus, and what the services tell each other on them."""

import datetime as dt
from typing import Literal

from pydantic import AwareDatetime, BaseModel

from heliowatch.model.finding import Finding
from heliowatch.model.indices import State

TELEMETRY_TOPICS = "pv/+/+/telemetry"
STORED_TOPICS = "heliowatch/stored/+"
FINDING_TOPICS = "heliowatch/findings/+"


def telemetry_topic(site: str, device: str) -> str:
    return f"pv/{site}/{device}/telemetry"


class Stored(BaseModel):
    """Readings of a site, from `start` to `end` inclusive, are in the store."""

    version: Literal[1] = 1
    site: str
    start: AwareDatetime
    end: AwareDatetime
    newest: dict[str, dict[str, float]] = {}
    """The fields of each device's newest reading: a hint at what to analyse first. Not in large batches."""

    @property
    def topic(self) -> str:
        return f"heliowatch/stored/{self.site}"


class FindingChanged(BaseModel):
    """A finding is new, or its kind, severity, status, start or end has changed.

    It carries the whole finding, so a receiver may skip a revision or get one twice.
    """

    version: Literal[1] = 1
    finding: Finding

    @property
    def topic(self) -> str:
        return f"heliowatch/findings/{self.finding.site}"


class LatestIndices(BaseModel):
    """A device's, or the site's, latest day so far, with its latest sample. The broker retains it."""

    version: Literal[1] = 1
    site: str
    device: str | None
    date: dt.date
    energy_kwh: float | None
    expected_kwh: float | None
    performance_ratio: float | None
    r_ratio: float | None
    r_ratio_masked: float | None
    soiling_ratio: float | None
    coverage: float | None
    ts: AwareDatetime | None = None
    power_w: float | None = None
    power_model_w: float | None = None
    efficiency: float | None = None
    pce: float | None = None
    pce_rolling: float | None = None
    state: State | None = None

    @property
    def topic(self) -> str:
        return f"heliowatch/indices/{self.site}" + (f"/{self.device}" if self.device else "")
