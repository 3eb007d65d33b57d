"""A file, opened as readings."""

from collections.abc import Iterator
from datetime import UTC
from pathlib import Path

import pandas as pd

from heliowatch.errors import UserError
from heliowatch_ingest.files.options import ReadOptions

ROWS_PER_FRAME = 100_000


class FileReading:
    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.path = path
        self._options = options
        self._rows = 0
        self.zone = UTC
        self.has_site = True
        try:
            columns = list(pd.read_csv(path, nrows=0).columns)
        except (OSError, ValueError) as error:
            raise UserError(f"{path}: {error}") from error
        if not {"ts", "device"} <= set(columns):
            raise UserError(f"{path}: a readings file has the columns ts and device")
        self.fields = [name for name in columns if name not in ("ts", "site", "device")]

    def frames(self) -> Iterator[pd.DataFrame]:
        """Columns `ts` (UTC), `site`, `device`, then `fields`; rows in the file's order."""
        sites = (
            [self._options.site] if self._options.site else self._options.plant and self._options.plant.sites
        )
        self._rows = 0
        with pd.read_csv(self.path, chunksize=ROWS_PER_FRAME, dtype={"device": str, "site": str}) as chunks:
            for chunk in chunks:
                codes, texts = pd.factorize(chunk["ts"])
                chunk["ts"] = pd.to_datetime(texts, utc=True, format="ISO8601").take(codes)
                if "site" not in chunk:
                    chunk["site"] = sites[0].id if sites else ""
                self._rows += len(chunk)
                yield chunk[["ts", "site", "device", *self.fields]].astype(dict.fromkeys(self.fields, float))

    def account(self) -> str:
        """How the file was read. Complete once `frames` has been read to its end."""
        return f"{self.path}: {self._rows:,} readings of {', '.join(self.fields)}"


def read_file(path: Path, options: ReadOptions) -> FileReading:
    return FileReading(path, options)
