"""A `gateways:` entry of the plant file: how foreign topics and payloads become readings."""

from pydantic import BaseModel, ConfigDict


class Gateway(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)
