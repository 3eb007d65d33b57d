"""What every store does.

Calls block, and are safe from several threads. A write is durable when it returns, and harmless to
repeat. Ranges include `start` and exclude `end`; a filter left at None means everything. A store that
cannot work just now raises `UnavailableError`. Times are kept to the millisecond, and come back in UTC.
"""

import threading
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, tzinfo
from typing import Any, Literal, Protocol

from heliowatch.model.documents import Document
from heliowatch.model.events import Event
from heliowatch.model.finding import Finding, Status
from heliowatch.model.indices import Daily, Loss, Sample
from heliowatch.model.kinds import Kind
from heliowatch.model.reading import Reading, Reject
from heliowatch.model.status import NextWash, SiteStatus
from heliowatch.store.backend import Row
from heliowatch.store.bulk import Columns


@dataclass(frozen=True, slots=True)
class Import:
    """Readings from `start` to `end` inclusive were written without the bus, so analytics must look."""

    id: str
    site: str
    start: datetime
    end: datetime
    at: datetime


class Store(Protocol):
    def check(self) -> None:
        """Raise unless the store answers."""

    def close(self) -> None: ...

    def write_readings(self, readings: Sequence[Reading]) -> list[tuple[Reading, str]]:
        """Merge readings in. Returns those that the store refuses for good, each with its reason."""

    def readings(
        self,
        site: str,
        device: str | None = None,
        *,
        start: datetime | None = None,
        end: datetime | None = None,
        limit: int | None = None,
        newest_first: bool = False,
    ) -> list[Reading]:
        """In order of time."""

    def columns(self, site: str, start: datetime, end: datetime) -> dict[str, Columns]:
        """The readings of each device that has any, but for those of unknown time. Quick in bulk."""

    def resampled(
        self,
        site: str,
        device: str,
        edges: Sequence[datetime],
        *,
        of: Literal["readings", "samples"] = "readings",
        first: bool = False,
        tz: tzinfo | None = None,
    ) -> list[Reading]:
        """One for each step from an edge up to the next that has any, at the step's start.

        Fields combine as `resampling.combination` says, and readings of unknown time stay out.
        of: `samples` gives the numbers of those as fields.
        first: take the first reading of each step and pass over the rest.
        tz: the site's. With it, a long range in usual steps of local time is read from summaries.
        """

    def summarise(self, site: str, tz: tzinfo, stop: threading.Event | None = None) -> None:
        """Work out the summaries that are missing, so that no query has to. `stop` ends it early."""

    def sites(self) -> list[str]:
        """Every site that has a reading."""

    def latest_readings(self, site: str) -> list[Reading]:
        """The newest reading of each device."""

    def write_rejects(self, rejects: Sequence[Reject]) -> None: ...

    def rejects(
        self,
        site: str | None = None,
        device: str | None = None,
        *,
        start: datetime | None = None,
        end: datetime | None = None,
        limit: int | None = None,
    ) -> list[Reject]:
        """Newest first."""

    def write_import(self, entry: Import) -> None: ...

    def imports(self) -> list[Import]:
        """In order of `at`."""

    def replace_samples(self, site: str, start: datetime, end: datetime, samples: Sequence[Sample]) -> None:
        """Make these the site's only samples in the range. A value that is now None does not linger."""

    def merge_samples(self, samples: Sequence[Sample]) -> None:
        """Write without reading first. A value that is None leaves the stored one."""

    def samples(
        self,
        site: str,
        device: str | None = None,
        *,
        start: datetime | None = None,
        end: datetime | None = None,
        limit: int | None = None,
    ) -> list[Sample]:
        """In order of time."""

    def replace_daily(self, site: str, start: date, end: date, rows: Sequence[Daily]) -> None:
        """Make these the site's only rows in the range. A value that is now None does not linger."""

    def daily(
        self,
        site: str,
        device: str | None = None,
        *,
        start: date | None = None,
        end: date | None = None,
        limit: int | None = None,
        strings: bool = True,
    ) -> list[Daily]:
        """By date, device and string; the site's row comes first, and a device's before its strings."""

    def daily_fields(
        self, site: str, device: str | None, start: date | None, end: date | None, at_least: int
    ) -> list[dict[str, Any]]:
        """As `daily`, but as plain members with `date` in ISO 8601, which is several times quicker.

        It stops at the first row of a day that follows `at_least` rows.
        """

    def daily_figure(
        self, site: str, device: str | None, name: str, days: Sequence[date], tz: tzinfo, *, strings: bool
    ) -> dict[tuple[str | None, int | None], dict[date, float]]:
        """One figure of `Daily` on some days, where it is known, by device and string."""

    def write_daily(self, rows: Sequence[Daily]) -> None:
        """Make each of these the row of its unit and day, and leave all others."""

    def write_findings(self, findings: Sequence[Finding]) -> None:
        """Keep one row for each id, whichever of its fields have changed."""

    def findings(
        self,
        site: str | None = None,
        device: str | None = None,
        *,
        id: str | None = None,
        kind: Kind | None = None,
        incident: str | None = None,
        statuses: Sequence[Status] = ("open", "closed"),
        start: datetime | None = None,
        end: datetime | None = None,
        limit: int | None = None,
    ) -> list[Finding]:
        """Those that overlap the range, latest start first, then by id."""

    def incidents_of(self, ids: Collection[str]) -> dict[str, str]:
        """The incident of each of those findings that there is, by its id."""

    def replace_losses(self, site: str, losses: Sequence[Loss]) -> None:
        """Make these the site's only losses."""

    def losses(self, site: str, *, start: datetime | None = None, end: datetime | None = None) -> list[Loss]:
        """By day and cause."""

    def write_status(self, statuses: Sequence[SiteStatus]) -> None:
        """For dashboards. SQLite, which has none, keeps only each site's newest."""

    def write_next_wash(self, wash: NextWash) -> None:
        """For dashboards. It takes the place of the site's row of that day, and of any later one."""

    def write_events(self, events: Sequence[Event]) -> None: ...

    def events(self, site: str | None = None) -> list[Event]:
        """All that were ever logged, in order of `at`. `events.standing` applies the retractions."""

    def write_documents(self, documents: Sequence[Document]) -> None:
        """Each takes the place of one with the same site, kind, device and time."""

    def documents(
        self,
        site: str,
        kind: str,
        device: str | None = None,
        *,
        start: datetime | None = None,
        end: datetime | None = None,
        limit: int | None = None,
        newest_first: bool = False,
    ) -> list[Document]:
        """In order of time. One without a time comes after all others."""

    def expire(self, site: str, before: datetime) -> None:
        """Remove the site's earlier readings, samples and rejects. All else stays."""

    def expirable_sites(self) -> list[str]:
        """Every name that those are kept under. The empty one is for rejects that named no site."""

    def is_empty(self) -> bool: ...

    def dump(self) -> Iterator[tuple[str, list[Row]]]:
        """Every row that was stored before the call, in small batches, each with its table's name."""

    def load(self, table: str, rows: Iterable[Any]) -> None:
        """Write a batch of any store's dump. A row may also be a list, as it comes out of JSON."""
