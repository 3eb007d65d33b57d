"""Imported history that simply ends is no silence: nobody expects more from a file."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from heliowatch.model.finding import Finding
from heliowatch.store.heartbeats import Span
from heliowatch.store.protocol import Import
from heliowatch_analytics.detectors.silent import SURE_S
from heliowatch_analytics.inputs.day import DAY_S


@dataclass(frozen=True)
class ImportedHistory:
    """spans: the times that files cover. live_since: each device's first reading that came by the bus.
    is_loading: some of the files' readings are yet to be stored or analysed.
    """

    spans: Sequence[Span]
    live_since: Mapping[str, float]
    is_loading: bool

    def explains(self, silence: Finding, *, is_new: bool) -> bool:
        """A gap within or between files is a silence, as it is for `analyze`."""
        start, named = silence.start.timestamp(), silence.evidence.get("devices")
        until = self._covered_until(start)
        if until is None or (silence.end and self._covered_until(silence.end.timestamp())):
            return False
        devices = named if isinstance(named, list) else []
        if any(self.live_since.get(str(name), float("inf")) <= start for name in devices):
            return False
        # The columns of an export seldom end in the same row.
        ends_with_file = silence.detected.timestamp() + SURE_S > until
        return ends_with_file or (self.is_loading and is_new and silence.end is None)

    def _covered_until(self, time: float) -> float | None:
        return next((end for start, end in self.spans if start <= time <= end), None)


def spans_of(imports: Iterable[Import]) -> list[Span]:
    """Files that only a night parts, such as those of two months, are one history."""
    spans: list[Span] = []
    for start, end in sorted((one.start.timestamp(), one.end.timestamp()) for one in imports):
        if spans and start <= spans[-1][1] + DAY_S:
            spans[-1] = spans[-1][0], max(spans[-1][1], end)
        else:
            spans.append((start, end))
    return spans
