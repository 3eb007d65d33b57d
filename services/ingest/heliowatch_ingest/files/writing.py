"""Readings as a readings file."""

from datetime import tzinfo
from typing import TextIO

import numpy as np
import pandas as pd

from heliowatch.model.fields import spec
from heliowatch_ingest.files.ordering import Ordered


def _place(field: str) -> tuple[bool, str, int]:
    """Known fields first, so that the columns do not depend on the order of the export's."""
    name = field.rstrip("0123456789")
    return spec(field) is None, name, int(field[len(name) :] or 0)


def write_readings(readings: Ordered, zone: tzinfo, out: TextIO) -> None:
    """CSV with times in `zone`. It has a `site` column only if the readings have a site."""
    columns = [
        "ts",
        *(["site"] if any(readings.sites) else []),
        "device",
        *sorted(readings.fields, key=_place),
    ]
    out.write(",".join(columns) + "\n")
    for frame in readings.frames():
        codes, times = pd.factorize(frame["ts"].dt.tz_convert(zone))
        frame["ts"] = np.array([time.isoformat() for time in times])[codes]
        # Twelve digits hold any meter's counter, and drop the noise of converting its unit.
        frame.to_csv(
            out, columns=columns, header=False, index=False, float_format="%.12g", lineterminator="\n"
        )
