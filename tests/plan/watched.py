"""A site with soiling stations, seen through the daily job one evening after another."""

from datetime import UTC, date, datetime, time, timedelta

import numpy as np

from heliowatch.model.events import Event
from heliowatch.model.indices import Daily
from heliowatch.model.plant import Site
from heliowatch.model.topology import Topology
from heliowatch.reports.cleaning import CleaningPlan
from heliowatch_analytics import daily_job
from heliowatch_analytics.findings import to_finding
from heliowatch_analytics.history import History

FIRST_DAY = date(2024, 5, 1)
ECONOMICS = {"currency": "EUR", "price_per_kwh": 0.1, "wash_cost": 200, "rain_pct": 0}
"""At 1,000 kWh and 0.25 % a day, that is a wash about every 40 days."""
STATION = {"id": "dust", "kind": "soiling_station"}


class Watched:
    """rates: what a dry day takes from each device. The site makes 1,000 kWh a day when clean."""

    def __init__(self, economics=ECONOMICS, devices=(STATION,), rates=None, noise=0.001, seed=0, gauge=True):
        place = {"latitude": 0, "longitude": 0, "timezone": "UTC", "tilt": 0}
        self.site = Site.model_validate({"id": "farm", **place, "devices": devices, "economics": economics})
        self.rates = rates or {"dust": 0.0025}
        self.loss = dict.fromkeys(self.rates, 0.0)
        self.random, self.noise, self.gauge = np.random.default_rng(seed), noise, gauge
        self.today = FIRST_DAY
        self.rows, self.events, self.advised = [], [], []

    def dry(self, days):
        for _ in range(days):
            self.loss = {name: loss + self.rates[name] for name, loss in self.loss.items()}
            self._record(0.0)
        return self

    def rain(self, mm, takes_off):
        self.loss = {name: loss * (1 - takes_off) for name, loss in self.loss.items()}
        self._record(mm)
        return self

    def wash(self, logged=True, zone=None):
        """In the morning, before the day has any reading."""
        for name in self.loss:
            if zone in (None, self.site.device(name).zone):
                self.loss[name] = 0.0
        at = datetime.combine(self.today, time(6), UTC)
        self.events += [Event(site="farm", kind="wash", at=at, logged=at, zone=zone)] * logged
        return self

    def look(self):
        """Runs the job as of this morning."""
        now = datetime.combine(self.today, time(7), UTC).timestamp()
        self.history = History.at(Topology(self.site), now, self.rows, self.events, ())
        self.found = daily_job.run(self.history)
        assert self.found.complete
        self.findings = [to_finding(self.site, episode) for episode in self.found.episodes]
        self.advised = [finding for finding in self.findings if finding.kind == "cleaning_due"]
        return self

    @property
    def due(self):
        return next((finding for finding in self.advised if finding.end is None), None)

    @property
    def plan(self):
        return self.found.report(CleaningPlan)

    def _record(self, rain_mm):
        day = (self.today, datetime.combine(self.today, time(), UTC), "farm")
        rain = {"rain_mm": rain_mm, "rain_by_noon_mm": rain_mm} if self.gauge else {}
        kwh = 1000 * (1 - np.mean(list(self.loss.values())))
        self.rows.append(Daily(*day, energy_kwh=kwh, coverage=1.0, **rain))
        for name, loss in self.loss.items():
            ratio = 1 - loss + self.random.normal(0, self.noise)
            if peak_w := self.site.device(name).peak_w:
                columns = {
                    "energy_kwh": peak_w * ratio / 200,
                    "light_index": ratio,
                    "light_index_error": 0.001,
                }
            else:
                columns = {"soiling_ratio": ratio, "soiling_uncertainty": self.noise}
            self.rows.append(Daily(*day, name, coverage=1.0, **columns))
        self.today += timedelta(days=1)
