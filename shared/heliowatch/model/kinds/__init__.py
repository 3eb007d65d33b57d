"""Every kind of finding, declared once: its severity, its loss, and each cause's evidence, plots and message.

A new kind is its name in `Kind`, its entry in `KINDS`, a detector that analytics' `engine.py` calls, and a
test. `make deploy-files` then brings it to the dashboards.
"""

from typing import Literal

from heliowatch.model.kinds import output, readings, upkeep
from heliowatch.model.kinds.declaration import Advice, Cause, Declaration, Plot, Severity

__all__ = ["CAUSES", "CHORES", "KINDS", "KIND_OF", "Advice", "Cause", "Kind", "Plot", "Severity"]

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
    "snow",
]

KINDS: dict[Kind, Declaration] = {
    "outage": output.OUTAGE,
    "silent": readings.SILENT,
    "string_loss": output.STRING_LOSS,
    "short_circuit": output.SHORT_CIRCUIT,
    "underperformance": output.UNDERPERFORMANCE,
    "shading": output.SHADING,
    "soiling": upkeep.SOILING,
    "sensor_fault": readings.SENSOR_FAULT,
    "low_performance_ratio": output.LOW_PERFORMANCE_RATIO,
    "hot_spot": output.HOT_SPOT,
    "cleaning_due": upkeep.CLEANING_DUE,
    "maintenance_due": upkeep.MAINTENANCE_DUE,
    "snow": output.SNOW,
}
KIND_OF: dict[str, Kind] = {cause: kind for kind, declared in KINDS.items() for cause in declared.causes}
CAUSES = {name: cause for declared in KINDS.values() for name, cause in declared.causes.items()}
CHORES = tuple(kind for kind, declared in KINDS.items() if declared.is_chore)
