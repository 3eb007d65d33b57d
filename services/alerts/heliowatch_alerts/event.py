"""An event: one thing that a destination is told about a finding."""

import hashlib
from typing import Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict

from heliowatch.finding import Finding

EventType = Literal["finding.opened", "finding.changed", "finding.closed", "finding.withdrawn"]


class Event(BaseModel):
    """`timestamp` is when the event was queued, and `data` the finding as it stood then."""

    model_config = ConfigDict(frozen=True)

    type: EventType
    timestamp: AwareDatetime
    data: Finding

    @property
    def id(self) -> str:
        """The same on every attempt and after any restart, so that a receiver can drop repeats."""
        digest = hashlib.sha256(f"{self.type} {self.data.revision} {self.data.id}".encode())
        return f"msg_{digest.hexdigest()[:32]}"
