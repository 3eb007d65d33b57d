"""Tables that stand side by side, each with a column of times of its own."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from heliowatch_ingest.files.tables.header import Header
from heliowatch_ingest.files.times.stamps import Stamps

# Devices that are polled in turn differ by less, and may share the first one's time.
_SAME_TIME = pd.Timedelta(minutes=2)


def other_clocks(header: Header, stamps: Stamps, sample: pd.DataFrame) -> Iterator[int]:
    """The columns that are headed as the time is, but show another."""
    own = stamps.columns[-1]
    for index, heading in enumerate(header.headings):
        if index not in stamps.columns and heading.text and heading.text == header.headings[own].text:
            other = replace(stamps, columns=[*stamps.columns[:-1], index])
            apart = other.read(sample)["local"] - replace(stamps).read(sample)["local"]
            if (apart.abs() > _SAME_TIME).any():
                yield index
