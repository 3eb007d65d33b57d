"""Many readings as one for each step of time."""

from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from typing import Literal

Combination = Literal["mean", "sum", "max"]

_NOT_MEANS: dict[str, Combination] = {
    "energy": "sum",
    "interval_s": "sum",
    "precipitation": "sum",
    "energy_today": "max",
    "energy_total": "max",
}


def combination(field: str) -> Combination:
    """Amounts add up and counters keep their highest value. Everything else is a level, and has a mean."""
    return _NOT_MEANS.get(field, "mean")


def even_runs(edges: Sequence[int]) -> Iterator[tuple[int, int, int]]:
    """The start, end and step of each run of equal steps. Local days differ when the clocks change."""
    for width, steps in groupby(pairwise(edges), key=lambda step: step[1] - step[0]):
        run = list(steps)
        yield run[0][0], run[-1][1], width
