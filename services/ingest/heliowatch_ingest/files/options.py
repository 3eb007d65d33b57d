"""What the user tells the reader, where a file cannot."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from heliowatch.model.plant import Plant, Site
from heliowatch.runtime.clock import Clock, wall_clock

DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalSign = Literal["point", "comma"]


@dataclass(frozen=True, slots=True)
class ReadOptions:
    """site: the site to read, or the id of one that no plant file lists. By default the plant's only one.
    timezone: of times for which the file gives none; it goes before the site's.
    device: the id of a file's only device.
    mapping: a mapping file, which overrules what the reader works out.
    clock: tells which times lie in the future.
    needs_units: False if only the devices and their fields matter, so that an unknown unit stops nothing.
    is_upload: the file was sent to a server, where tighter limits hold than for one's own files.
    """

    site: Site | str | None = None
    plant: Plant | None = None
    timezone: str | None = None
    device: str | None = None
    mapping: Path | None = None
    date_order: DateOrder | None = None
    decimal: DecimalSign | None = None
    clock: Clock = wall_clock
    needs_units: bool = True
    is_upload: bool = False

    @property
    def site_id(self) -> str:
        """The site of rows that name none; empty if that is unknown."""
        if self.site:
            return self.site if isinstance(self.site, str) else self.site.id
        return self.plant.sites[0].id if self.plant and len(self.plant.sites) == 1 else ""

    def listed(self, site_id: str) -> Site | None:
        if isinstance(self.site, Site) and self.site.id == site_id:
            return self.site
        return self.plant.site(site_id) if self.plant else None
