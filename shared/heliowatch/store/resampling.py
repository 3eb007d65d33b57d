"""Many readings as one for each step of time."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from math import isnan

from heliowatch.model.fields import FIELDS, Combination
from heliowatch.store.bulk import Columns
from heliowatch.store.encoding import NS_PER_MS

Steps = dict[int, dict[str, float]]
"""The fields of each step that has any, by the stored time of its start."""

NOT_MEANS: dict[str, Combination] = {
    name: known.combination for name, known in FIELDS.items() if known.combination != "mean"
}


def combination(field: str) -> Combination:
    """A field that is not declared is taken for a level."""
    return NOT_MEANS.get(field, "mean")


def combine(columns: Columns, edges: Sequence[int], *, first: bool = False) -> Steps:
    """first: take the first reading of each step, and pass over the rest."""
    cuts = [bisect_left(columns.times, edge // NS_PER_MS / 1000) for edge in edges]
    filled = [
        (edge, dict[str, float](), begin, begin + 1 if first else end)
        for edge, (begin, end) in zip(edges, pairwise(cuts), strict=False)
        if begin < end
    ]
    for name, column in columns.fields.items():
        how, numbers = combination(name), column.tolist()
        for _, fields, begin, end in filled:
            values = numbers[begin:end]
            if isnan(total := sum(values)):
                values = [value for value in values if not isnan(value)]
                total = sum(values)
            if values:
                fields[name] = (
                    total / len(values) if how == "mean" else total if how == "sum" else max(values)
                )
    return {edge: fields for edge, fields, _, _ in filled if fields}


def even_runs(edges: Sequence[int]) -> Iterator[tuple[int, int, int]]:
    """The start, end and step of each run of equal steps. Local days differ when the clocks change."""
    for width, steps in groupby(pairwise(edges), key=lambda step: step[1] - step[0]):
        run = list(steps)
        yield run[0][0], run[-1][1], width
