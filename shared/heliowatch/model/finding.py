"""A finding: one cause of lost energy or lost sight, under one id from start to end."""

from typing import Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, JsonValue

Kind = Literal[
    "outage",
    "silent",
    "string_loss",
    "short_circuit",
    "underperformance",
    "shading",
    "soiling",
    "sensor_fault",
    "low_performance_ratio",
    "hot_spot",
    "cleaning_due",
    "maintenance_due",
]
Severity = Literal["info", "warning", "critical"]
Status = Literal["open", "closed", "withdrawn"]


class Finding(BaseModel):
    model_config = ConfigDict(frozen=True)

    id: str
    site: str
    device: str | None = Field(description="Null when the finding is about the whole site.")
    string: int | None = Field(description="The n of `i_string_<n>`, when it is about one string.")
    kind: Kind
    severity: Severity = Field(description="Nobody is notified of `info` by default.")
    status: Status = Field(description="`withdrawn`: later data showed that it did not hold.")
    start: AwareDatetime = Field(description="When the fault began.")
    detected: AwareDatetime = Field(description="The reading, or missed deadline, that settled it.")
    end: AwareDatetime | None = Field(description="Null while it is open.")
    last_seen: AwareDatetime = Field(description="The latest moment at which it was known to hold.")
    loss_kwh: float | None = Field(description="Energy lost so far; null when that cannot be known.")
    loss_money: float | None = Field(None, description="What that energy earns; null without a price.")
    summary: str = Field(description="What a technician should know and check.")
    evidence: dict[str, JsonValue] = Field(description="The figures behind the summary.")
    revision: int = Field(description="Rises with every change, so the highest is the current one.")
