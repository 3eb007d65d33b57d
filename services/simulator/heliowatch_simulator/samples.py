"""Readings one at a time, as a device holds them."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True, slots=True)
class Sample:
    device: str
    ts: int
    fields: dict[str, float]

    @property
    def item(self) -> dict[str, object]:
        return {"ts": self.ts, **self.fields}


def samples(readings: pd.DataFrame) -> Iterator[Sample]:
    values = readings.drop(columns=["ts", "site", "device"])
    names = values.columns.tolist()
    stamps = readings["ts"].dt.as_unit("s").astype("int64").tolist()
    for device, ts, row in zip(readings["device"], stamps, values.to_numpy(), strict=True):
        pairs = zip(names, row.tolist(), strict=True)
        yield Sample(device, ts, {name: value for name, value in pairs if not math.isnan(value)})


def encode(payload: Mapping[str, object] | Sequence[Mapping[str, object]]) -> bytes:
    return json.dumps(payload, separators=(",", ":")).encode()
