"""A device's readings over some days, few enough to draw."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Literal

from heliowatch.model.reading import Reading
from heliowatch_api.figures.figure import Points
from heliowatch_api.site_view import Days, SiteView

_STEPS = [timedelta(minutes=minutes) for minutes in (1, 5, 15, 30, 60)]
_MOST_STEPS = 800  # About one for each pixel.
_MOST_DAYS = 400
LONGEST_DAYS = 33
"""What hourly steps cover. A longer range is drawn from one value a day, and so costs no more."""


class Course:
    """Mean values by local time. Every device gets the same steps, so they compare though out of step."""

    def __init__(self, rows: Mapping[datetime, Mapping[str, float]]) -> None:
        self.rows = rows
        self.fields = {name for row in rows.values() for name in row}

    def field(self, name: str) -> Points:
        return {when: row[name] for when, row in self.rows.items() if name in row}

    def numbered(self, stem: str) -> dict[int, Points]:
        ends = (name.removeprefix(f"{stem}_") for name in self.fields if name.startswith(f"{stem}_"))
        numbers = sorted(int(end) for end in ends if end.isdecimal())
        return {number: points for number in numbers if (points := self.field(f"{stem}_{number}"))}

    def power(self) -> Points:
        """[W], from whatever the device sends."""
        direct = max(self.field("p_ac"), self.field("p_dc"), key=len)
        return direct or self._volts_by_amps() or self._from_intervals() or self._from_counter()

    def current(self) -> Points:
        """[A]"""
        strings = list(self.numbered("i_string").values())
        times = [when for when in self.rows if strings and all(when in points for points in strings)]
        return self.field("i_dc") or {when: sum(points[when] for points in strings) for when in times}

    def _volts_by_amps(self) -> Points:
        volts = self.field("v_dc")
        return {when: amps * volts[when] for when, amps in self.current().items() if when in volts}

    def _from_intervals(self) -> Points:
        seconds = self.field("interval_s")
        return {
            when: 3600 * wh / seconds[when] for when, wh in self.field("energy").items() if seconds.get(when)
        }

    def _from_counter(self) -> Points:
        counter = self.field("energy_today") or self.field("energy_total")
        return {
            after: 3600 * (counter[after] - counter[before]) / (after - before).total_seconds()
            for before, after in pairwise(counter)
            if counter[after] >= counter[before]
        }


Source = Literal["readings", "samples"]


def steps(view: SiteView, device: str, days: Days, of: Source = "readings") -> list[Reading]:
    """Means; or past `LONGEST_DAYS`, the first reading after each noon."""
    start, end = view.midnight(days.first), view.midnight(days.end)
    if days.count > LONGEST_DAYS:
        every = days.every(-(-days.count // _MOST_DAYS))
        edges = [view.midnight(day) + timedelta(hours=12) for day in (*every, days.end)]
        return view.history.resampled(view.site.id, device, edges, of=of, first=True, tz=view.site.tz)
    step = next(step for step in _STEPS if (end - start) / step <= _MOST_STEPS)
    edges = [start + step * index for index in range(-((start - end) // step) + 1)]
    return view.history.resampled(view.site.id, device, edges, of=of, tz=view.site.tz)


def course(view: SiteView, device: str, days: Days, of: Source = "readings") -> Course:
    # By the clock on the wall, as the axis is. Of the hour that repeats, the later is drawn.
    return Course(
        {view.local(one.ts).replace(tzinfo=None): one.fields for one in steps(view, device, days, of)}
    )
