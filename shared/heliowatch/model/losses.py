"""Every cause of lost energy, declared once, in the order of reports and exports."""

from dataclasses import dataclass
from typing import Literal

LossCause = Literal[
    "stops", "strings", "shade", "dirt", "heat", "clipping", "ageing", "conversion", "unexplained", "snow"
]


@dataclass(frozen=True)
class LossDeclaration:
    """colour: its name in the page's style sheet. meaning: stands beside a label that does not say all.

    column: the field of `Daily` with what findings were charged for it. None where no finding can be.
    """

    label: str
    colour: str
    meaning: str = ""
    column: str | None = None


LOSSES: dict[LossCause, LossDeclaration] = {
    "stops": LossDeclaration("Stops", "--critical", "outages", column="stops_kwh"),
    "strings": LossDeclaration("Strings", "--pink", "lost or shorted", column="strings_kwh"),
    "shade": LossDeclaration("Shade", "--violet", column="shade_kwh"),
    "dirt": LossDeclaration("Soiling", "--brown", column="measured_soiling_kwh"),
    "heat": LossDeclaration("Heat", "--model", "cells above 25 °C"),
    "clipping": LossDeclaration("Clipping", "--teal", "at the inverter's limit"),
    "ageing": LossDeclaration("Degradation", "--green"),
    "conversion": LossDeclaration("Conversion", "--subject", "glass, wiring and inverter"),
    "unexplained": LossDeclaration("Unexplained", "--peers", "with underperformance", column="weak_kwh"),
    "snow": LossDeclaration("Snow", "--snow", column="snow_kwh"),
}
CHARGE_COLUMNS: dict[LossCause, str] = {cause: one.column for cause, one in LOSSES.items() if one.column}
