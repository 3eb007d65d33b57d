"""What is declared of a kind of finding, and of each of its causes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from heliowatch.model.losses import LossCause
from heliowatch.text.sentences import Words

Severity = Literal["info", "warning", "critical"]
Plot = Literal[
    "hours",
    "days",
    "site_days",
    "soiling_ratio",
    "shade_map",
    "shaded_day",
    "temperature_map",
    "cleaning_plan",
]
Facts = Mapping[str, Any]


class Advice(BaseModel):
    """What a technician should do."""

    model_config = ConfigDict(frozen=True)

    key: str = Field(description="Names the advice, and stays the same however it is worded.")
    text: str = Field(description="In English.")


def do(key: str, text: str) -> Advice:
    return Advice(key=key, text=text)


@dataclass(frozen=True)
class Cause:
    """One thing that a detector can conclude. It is a finding's `evidence["cause"]`.

    evidence: the keys that its message needs; those that it can do without end in "?".
    message: what is wrong, with no full stop. advice: or how to choose it, by evidence and being open.
    plots: those that prove it, the most telling first. gradual: it begins on a day, not at a time.
    summary: how message and advice make the summary.
    grows: its loss builds up from nothing. by_daily_job: the engine does not make it.
    worst: the highest severity that it reaches, if that is lower than its kind's.
    needs_baseline: it is judged by what was learned of the unit, so its open episode is forgotten when a
    change of the plant file outdates that. There is no default, as either would be wrong in silence.
    """

    evidence: str
    message: Callable[[Words], str]
    advice: Advice | Callable[[Facts, bool], Advice | None]
    plots: tuple[Plot, ...] = ("hours",)
    gradual: bool = False
    summary: Literal["colon", "two_sentences", "message_alone"] = "colon"
    grows: bool = False
    by_daily_job: bool = False
    worst: Severity = "critical"
    needs_baseline: bool = field(kw_only=True)

    @property
    def needed(self) -> list[str]:
        return [name for name in self.evidence.split() if not name.endswith("?")]

    def values(self, facts: Facts) -> dict[str, Any] | None:
        """None if one that is needed is missing."""
        if any(name not in facts for name in self.needed):
            return None
        return {name: facts[name] for name in self.evidence.replace("?", "").split() if name in facts}


@dataclass(frozen=True)
class Declaration:
    """loss: where its lost energy stands in the account of losses.
    worst: the highest severity that it reaches. warns_from: the share of a unit's output under which it is
    `info`.
    remedy: the kind of work that ends it. is_chore: routine work that the daily job finds due, and no fault.
    needs_readings: only readings can show that it goes on.
    is_step: the unit's clean output may jump as it begins and ends, which must not pass for soiling.
    label: what a notification calls it, if not by its name. trace: names its line in a plot, if not the unit.
    """

    causes: Mapping[str, Cause]
    loss: LossCause | None = None
    worst: Severity = "critical"
    warns_from: float = 0.0
    remedy: Literal["repair", "wash", "inspection"] = "repair"
    is_chore: bool = False
    needs_readings: bool = True
    is_step: bool = False
    label: str | None = None
    trace: Callable[[Facts], str] | None = None


# A loss of a few per cent is lost in the curve of a day, and plain in a row of days.
SUBTLE: tuple[Plot, ...] = ("days", "hours")
SUDDEN: tuple[Plot, ...] = ("hours", "days")
SHADOW: tuple[Plot, ...] = ("shade_map", "shaded_day")
