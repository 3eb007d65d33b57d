"""`maintenance_due`: the calendar of inspections and thermographies."""

import calendar
from collections.abc import Iterator
from datetime import date

from heliowatch.model.events import Event
from heliowatch.model.plant import Upkeep
from heliowatch.reports.cleaning import Round, Task, UpkeepCalendar
from heliowatch_analytics.episodes import Episode, Subject
from heliowatch_analytics.history import History
from heliowatch_analytics.inputs.day import midnight

_NO_CALENDAR = "Not enough data: log an inspection or a thermography, or give `upkeep:` in the plant file."


def keep_calendar(history: History) -> tuple[UpkeepCalendar, list[Episode]]:
    """A round is kept only where people have asked for it or logged one: many plants never will."""
    upkeep, rounds = history.site.upkeep or Upkeep(), []
    overdue: list[Episode] = []
    tasks: dict[Task, int] = {
        "inspection": upkeep.inspection_months,
        "thermography": upkeep.thermography_months,
    }
    for task, months in tasks.items():
        done = history.events_on(None, task)
        if months and (done or (history.site.upkeep and history.days)):
            overdue += _overdue(history, task, months, done)
            last = history.day_of(done[-1].at) if done else None
            due = months_after(last or history.days[0], months)
            rounds.append(Round(task=task, every_months=months, last_done=last, next_due=due))
    why = None if rounds else _NO_CALENDAR
    return UpkeepCalendar(as_of=history.last_day, rounds=rounds, not_enough_data=why), overdue


def months_after(day: date, months: int) -> date:
    year, month = divmod(12 * day.year + day.month - 1 + months, 12)
    return date(year, month + 1, min(day.day, calendar.monthrange(year, month + 1)[1]))


def _overdue(history: History, task: Task, months: int, done: list[Event]) -> Iterator[Episode]:
    first = history.days[0] if history.days else history.last_day
    lasts: list[date | None] = [None, *(history.day_of(event.at) for event in done)]
    for last, following in zip(lasts, [*done, None], strict=True):
        due = months_after(last or first, months)
        # Nobody can be told of what was overdue before the first reading.
        told = max(due, first)
        if told > history.last_day or not (last or history.site.upkeep):
            continue
        detected, end = history.evening(told), following.at.timestamp() if following else None
        if end is None or end > detected:
            yield Episode(
                Subject("upkeep", None, None, task),
                "maintenance_due",
                start=midnight(due, history.site.tz).timestamp(),
                detected=detected,
                last_seen=end or history.evening(history.last_day),
                end=end,
                severity="warning",
                evidence={
                    "task": task,
                    "every_months": months,
                    "due": due.isoformat(),
                    "last_done": last.isoformat() if last else None,
                },
            )
