"""The topics of the bus, and what the services tell each other on them."""

from typing import Literal

from pydantic import AwareDatetime, BaseModel

from heliowatch.finding import Finding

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
