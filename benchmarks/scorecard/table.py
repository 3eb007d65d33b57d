"""A row of the scorecard."""

from dataclasses import dataclass, field

from benchmarks.scorecard.methods import METHODS


@dataclass
class Row:
    """cells: each method's score. faults: a line for each of Heliowatch's misses and false findings."""

    case: str
    target: str
    cells: dict[str, str]
    faults: list[str] = field(default_factory=list)


def share(count, total):
    return f"{count}/{total} ({100 * count / total:.0f} %)" if total else "–"


def markdown(rows):
    lines = [("case", "target", *METHODS), ("---",) * (2 + len(METHODS))]
    lines += [(row.case, row.target, *(row.cells.get(method, "–") for method in METHODS)) for row in rows]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)
