"""One reader for readings files and for the exports of loggers and portals.

Importing this package loads pandas, so the live ingest service leaves it alone.
"""

from heliowatch_ingest.files.options import ReadOptions
from heliowatch_ingest.files.reading import FileReading, read_file

__all__ = ["FileReading", "ReadOptions", "read_file"]
