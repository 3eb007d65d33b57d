"""Tells a temperature probe's power-on value from a module that really is at 85 °C."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from heliowatch.model.fields import HOT_PROBE_C, HOT_PROBE_S, PROBE_POWER_ON_C, is_probe
from heliowatch.model.reading import Reading
from heliowatch_ingest.stamping import MAX_REMEMBERED_DEVICES

_NEAR = timedelta(seconds=HOT_PROBE_S)


class HotProbes:
    """Remembers when each device last had a hot probe, which few ever have."""

    def __init__(self) -> None:
        self._last_hot: dict[tuple[str, str], datetime] = {}

    def lone_values(self, readings: Sequence[Reading]) -> list[tuple[Reading, str]]:
        """The fields at exactly 85.0 with no hot neighbour, among one device's readings."""
        lone: list[tuple[Reading, str]] = []
        for reading in readings:
            key = reading.site, reading.device
            hot = {name: v for name, v in reading.fields.items() if v >= HOT_PROBE_C and is_probe(name)}
            if any(value != PROBE_POWER_ON_C for value in hot.values()):
                if not self._last_hot.pop(key, None) and len(self._last_hot) >= MAX_REMEMBERED_DEVICES:
                    del self._last_hot[next(iter(self._last_hot))]
                self._last_hot[key] = reading.ts
                while lone and abs(lone[-1][0].ts - reading.ts) <= _NEAR:
                    lone.pop()
            elif hot and not (key in self._last_hot and abs(reading.ts - self._last_hot[key]) <= _NEAR):
                lone += [(reading, name) for name in hot]
        return lone
