"""Made-up exports: a clear June day or two, written as different programs would."""

import math
from datetime import datetime, timedelta

import pandas as pd

from heliowatch.model.plant import Plant
from heliowatch_ingest.files import ReadOptions, read_file
from heliowatch_ingest.files.ordering import in_time_order

ZONE = "Europe/Berlin"
START = datetime.fromisoformat("2024-06-14T00:00")
NOON = pd.Timestamp("2024-06-14T12:00", tz=ZONE)
PEAK_W = 4321


def watts(t):
    return round(PEAK_W * max(0.0, math.sin((t.hour + t.minute / 60 - 5) / 14 * math.pi)) ** 1.5)


class Moment:
    """`w` is the power, `wh` the energy of the next step, `today` and `total` the counters in Wh."""

    def __init__(self, t, minutes, today, total):
        self.t, self.w, self.today, self.total = t, watts(t), today, total
        self.wh = self.w * minutes / 60
        self.kw, self.sun, self.load = self.w / 1000, self.w / PEAK_W, 310 + t.minute + 7 * t.hour


def moments(days=2, minutes=30, start=START):
    found, today, total = [], 0.0, 7_654_000.0
    for step in range(days * 24 * 60 // minutes):
        t = start + timedelta(minutes=step * minutes)
        today = today if (t.hour, t.minute) != (0, 0) else 0.0
        found.append(Moment(t, minutes, today, total))
        today, total = today + found[-1].wh, total + found[-1].wh
    return found


AT_NOON = moments()[24]


def table(head, row, rows=None):
    return head + "\n" + "".join(row(moment) + "\n" for moment in rows or moments())


def comma(text):
    return text.replace(".", ",")


def plant(*devices, **site):
    site = {"id": "roof", "latitude": 52, "longitude": 13, "timezone": ZONE, "devices": devices} | site
    return Plant.model_validate({"sites": [site]})


class Read:
    """A file read to its end: `rows` as one frame, and its `account` on one line."""

    def __init__(self, path, **options):
        self.file = read_file(path, ReadOptions(**options))
        with in_time_order(self.file.frames()) as ordered:
            self.rows = pd.concat(ordered.frames(), ignore_index=True)
        self.account = " ".join(self.file.account().split())

    def at(self, ts=NOON):
        rows = self.rows[self.rows["ts"] == ts].drop(columns=["ts", "site"]).set_index("device")
        return {device: row.dropna().to_dict() for device, row in rows.iterrows()}

    def times(self, zone=ZONE):
        return [ts.isoformat() for ts in self.rows["ts"].dt.tz_convert(zone)]
