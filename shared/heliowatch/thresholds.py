"""The limits that a site may change under `thresholds:` in the plant file."""

from pydantic import BaseModel, ConfigDict


class Thresholds(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)
