"""The calendar of inspections and thermographies."""

import datetime as dt
from typing import ClassVar, Literal

from pydantic import BaseModel, Field

from heliowatch.reports import Outlook

Task = Literal["inspection", "thermography"]


class Round(BaseModel):
    task: Task
    every_months: int
    last_done: dt.date | None = Field(description="Null if none is logged: it counts from the first reading.")
    next_due: dt.date


class UpkeepCalendar(Outlook):
    KIND: ClassVar[str] = "upkeep"

    rounds: list[Round] = Field([])
