"""One site as the pages and the report see it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from functools import cached_property
from typing import Literal, Protocol, TypeVar

from heliowatch.model.documents import Content, Document
from heliowatch.model.indices import Daily
from heliowatch.model.plant import Device, Site
from heliowatch.model.reading import Reading
from heliowatch.model.topology import Topology

DAY = timedelta(days=1)

Topic = TypeVar("Topic", bound=Content)


class FigureSource(Protocol):
    """The part of a `Store` that figures are drawn from, so that results in memory can stand in for one."""

    def latest_readings(self, site: str) -> list[Reading]: ...

    def resampled(
        self,
        site: str,
        device: str,
        edges: Sequence[datetime],
        *,
        of: Literal["readings", "samples"] = "readings",
        first: bool = False,
        tz: tzinfo | None = None,
    ) -> list[Reading]: ...

    def daily(
        self,
        site: str,
        device: str | None = None,
        *,
        start: date | None = None,
        end: date | None = None,
        strings: bool = True,
    ) -> list[Daily]: ...

    def daily_figure(
        self, site: str, device: str | None, name: str, days: Sequence[date], tz: tzinfo, *, strings: bool
    ) -> dict[tuple[str | None, int | None], dict[date, float]]: ...

    def documents(self, site: str, kind: str, *, limit: int, newest_first: bool) -> list[Document]: ...


@dataclass(frozen=True, slots=True)
class Days:
    """Local days, both included."""

    first: date
    last: date

    @classmethod
    def up_to(cls, last: date, count: int) -> "Days":
        return cls(last - DAY * (count - 1), last)

    @property
    def count(self) -> int:
        return (self.last - self.first).days + 1

    @property
    def end(self) -> date:
        return self.last + DAY

    def every(self, step: int = 1) -> list[date]:
        """Counted back from the last, which is the one that people look for."""
        return [self.last - DAY * back for back in reversed(range(0, self.count, step))]


@dataclass(frozen=True)
class SiteView:
    """now: the wall clock for a page, and the last reading for a report."""

    site: Site
    history: FigureSource
    now: datetime

    @cached_property
    def latest(self) -> dict[str, Reading]:
        return {reading.device: reading for reading in self.history.latest_readings(self.site.id)}

    @cached_property
    def topology(self) -> Topology:
        """With the unlisted devices whose kind their latest reading tells."""
        return Topology(self.site, {name: reading.fields for name, reading in self.latest.items()})

    @property
    def devices(self) -> dict[str, Device]:
        return self.topology.devices

    @cached_property
    def last_day(self) -> date:
        """That of the newest reading, so that history which was just loaded shows too."""
        return self.day_of(min(self.now, max((one.ts for one in self.latest.values()), default=self.now)))

    def label(self, device: str | None, string: int | None = None) -> str:
        if not device:
            return "Whole site"
        return self.site.label_of(device) + (f" › string {string}" if string else "")

    def local(self, moment: datetime) -> datetime:
        return moment.astimezone(self.site.tz)

    def day_of(self, moment: datetime) -> date:
        return self.local(moment).date()

    def midnight(self, day: date) -> datetime:
        return datetime.combine(day, time(), self.site.tz).astimezone(UTC)

    def span(self, days: Days) -> tuple[datetime, datetime]:
        """For an axis: from their start to their end, but not far into the future."""
        start = self.midnight(days.first)
        return self.local(start), self.local(min(self.midnight(days.end), max(self.now, start) + DAY / 24))

    def daily(self, days: Days, device: str | None, string: int | None = None) -> list[Daily]:
        """The rows of one unit; of the site itself without a device."""
        rows = self.history.daily(
            self.site.id, device or "", start=days.first, end=days.end, strings=string is not None
        )
        return [row for row in rows if row.string == string]

    def current(self, topic: type[Topic]) -> Topic | None:
        """The daily job's latest result; None until it has run."""
        found = self.history.documents(self.site.id, topic.KIND, limit=1, newest_first=True)
        return topic.read(found[0]) if found else None
