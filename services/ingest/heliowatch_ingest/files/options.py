"""What the user tells the reader, where a file cannot."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from heliowatch.plant import Plant, Site

DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalSign = Literal["point", "comma"]


@dataclass(frozen=True, slots=True)
class ReadOptions:
    """site: the site of every row. Without it, the file's `site` column or the plant's only site decides.
    timezone: of times that carry no offset; it goes before the site's.
    device: the id of a file's only device.
    mapping: a mapping file, which overrules what the reader works out.
    """

    site: Site | None = None
    plant: Plant | None = None
    timezone: str | None = None
    device: str | None = None
    mapping: Path | None = None
    date_order: DateOrder | None = None
    decimal: DecimalSign | None = None
