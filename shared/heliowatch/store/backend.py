"""What a database must do to hold the tables. It knows rows, and has a short cut each way for readings."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from heliowatch.store.columns import Columns
from heliowatch.store.packing import Batch
from heliowatch.store.resampling import Steps
from heliowatch.store.tables import Table
from heliowatch.store.times import EARLIEST, LATEST


class Row(NamedTuple):
    """tags: in the table's order, and empty where there is none. fields: only those that have a value."""

    time: int
    tags: tuple[str, ...]
    fields: dict[str, Any]

    @property
    def key(self) -> tuple[int, tuple[str, ...]]:
        return self.time, self.tags


@dataclass(frozen=True, slots=True)
class Selection:
    """The rows from `start` up to `end` that have, for each tag named, one of its values."""

    tags: Mapping[str, Sequence[str]] = field(default_factory=dict)
    start: int = EARLIEST
    end: int = LATEST


RowFilter = Callable[[Row], bool]


class Backend(Protocol):
    def check(self) -> None: ...

    def close(self) -> None: ...

    def merge(self, table: Table, rows: Sequence[Row]) -> dict[int, str]:
        """Add rows, or their fields to the row that is there. Returns why, by position, any were refused."""

    def put(self, table: Table, rows: Sequence[Row]) -> None:
        """Merge results in. A refusal is raised, unless the row is past the database's own retention."""

    def merge_readings(self, batch: Batch, marks: Callable[[], list[Row]]) -> dict[int, str]:
        """As `merge`. marks: gives new rows of `CHANGE`, to be written no sooner than the readings."""

    def chart(self, table: Table, rows: Sequence[Row]) -> None:
        """Add rows whose past only a dashboard reads. Where there can be none, they replace that past."""

    def replace(
        self, table: Table, selection: Selection, rows: Sequence[Row], only: RowFilter | None = None
    ) -> None:
        """Put these in the place of the selected rows (or of those among them that pass `only`)."""

    def expire(self, table: Table, site: str, before: int) -> None:
        """Remove a site's older rows, while others write and read the newer ones."""

    def select(
        self, table: Table, selection: Selection, limit: int | None = None, *, newest_first: bool = False
    ) -> list[Row]:
        """The `limit` oldest or newest rows, in any order. Where the limit parts an instant, any of its."""

    def values(
        self, table: Table, tags: Mapping[str, Sequence[str]], field: str, ranges: Sequence[tuple[int, int]]
    ) -> dict[tuple[str, ...], list[tuple[int, float]]]:
        """The times and values of one numeric field in each series, within some ranges that are in order."""

    def columns(self, table: Table, selection: Selection) -> dict[str, Columns]:
        """One site's readings or samples, by stored device name."""

    def dump(self, tables: Sequence[Table]) -> Iterator[tuple[Table, list[Row]]]:
        """Every row, `rows_at_once` at a time."""

    def resample(self, table: Table, tags: tuple[str, str], edges: Sequence[int], *, first: bool) -> Steps:
        """What `resampling.combine` makes of the rows of one site and device."""

    def sites(self, table: Table) -> list[str]:
        """Without the empty name."""

    def latest(self, table: Table, site: str, lately: int) -> list[Row]:
        """The newest row of each device. lately: a time since which most have one."""
