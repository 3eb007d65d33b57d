"""Devices that send one total a day."""

import json

import numpy as np
import pandas as pd
import pytest

from heliowatch_analytics.batch import analyse, days_of
from heliowatch_analytics.engine import analyse_day
from heliowatch_analytics.findings import to_finding
from heliowatch_analytics.inputs.day import Day
from heliowatch_analytics.inputs.readings import from_frame
from heliowatch_analytics.memory import Memory
from heliowatch_analytics.stored_names import from_plain, to_plain
from tests.analytics.bench import ZONE, frame_of, site_of

PEAK_W = 5000


class Roofs:
    """Inverters `inv-1`… at 45° N, of which half the days are clear. A test may change `kwh` and `sky`."""

    def __init__(self, count=3, start="2025-05-01", days=50, *, stated=True, years=1, **listed):
        first = pd.date_range(start, periods=days, tz=ZONE)
        self.dates = first.append([first + pd.DateOffset(years=n) for n in range(1, years)])
        days *= years
        self.names = [f"inv-{n + 1}" for n in range(count)]
        devices = [{"id": name, "kind": "inverter", "peak_w": PEAK_W, **listed} for name in self.names]
        self.site = site_of(*devices, latitude=45, **({"tilt": 25} if stated else {}))
        rng = np.random.default_rng(1)
        self.sky = np.minimum(rng.uniform(0.15, 1.85, days), 1)
        self.clear = [
            Day.of(self.site, day.date()).clear_sky((25, 180)).total.sum() / 4000 for day in self.dates
        ]
        self.kwh = 0.8 * PEAK_W / 1000 * self.sky * self.clear * rng.normal(1, 0.007, (count, days))
        self.weather = []

    def measure(self, **fields):
        self.weather = [frame_of("meteo", self.dates, **fields)]

    def frame(self, field="energy", hour=0.0, **more):
        wh = 1000 * (50 + self.kwh.cumsum(axis=1) if field == "energy_total" else self.kwh)
        times = self.dates + pd.Timedelta(hours=hour)
        rows = [
            frame_of(name, times, **{field: own}, **more) for name, own in zip(self.names, wh, strict=True)
        ]
        return pd.concat(rows + self.weather, ignore_index=True)

    def findings(self, *form, **more):
        return analyse(self.site, self.frame(*form, **more), daily_job=False).findings

    def days(self, finding):
        """Those on which it starts and ends, counted from the first."""
        return tuple(time and (time - self.dates[0]).days for time in (finding.start, finding.end))

    def told(self, *form, **more):
        return [(f.evidence["cause"], f.device, *self.days(f)) for f in self.findings(*form, **more)]


@pytest.mark.parametrize(
    ("form", "more"),
    [
        (("energy", 0), {"interval_s": 86_400.0}),
        (("energy", 0), {}),
        (("energy", 22), {}),
        *((("energy_today", hour), {}) for hour in (0, 22, 24.1, 30)),
        *((("energy_total", hour), {}) for hour in (22, 24, 32)),
    ],
    ids=str,
)
def test_a_stop_is_put_on_its_own_days_however_the_totals_are_sent(form, more):
    roofs = Roofs(days=14)
    lost, roofs.kwh[0, 9:11] = roofs.kwh[0, 9:11].sum(), 0
    (stop,) = roofs.findings(*form, **more)
    assert (stop.kind, stop.device, stop.severity, roofs.days(stop)) == (
        "outage",
        "inv-1",
        "critical",
        (9, 11),
    )
    assert stop.loss_kwh == pytest.approx(lost, rel=0.03)


def test_a_counter_that_catches_up_did_not_stop():
    roofs = Roofs(days=25)
    roofs.kwh[0, 20], roofs.kwh[0, 17:20] = roofs.kwh[0, 17:21].sum(), 0
    assert roofs.told("energy_total", 22) == []


def test_a_lost_string_is_told_with_its_loss_and_ends_when_mended():
    roofs = Roofs(strings=10)
    lost = 0.1 * roofs.kwh[1, 20:40].sum()
    roofs.kwh[1, 20:40] *= 0.9
    (found,) = roofs.findings()
    assert (found.kind, found.device, found.evidence["strings_lost"]) == ("string_loss", "inv-2", 1)
    assert roofs.days(found) == pytest.approx((20, 40), abs=1)
    assert (found.detected - found.start).days <= 6
    assert found.loss_kwh == pytest.approx(lost, rel=0.1)


def test_each_new_drop_is_told_while_older_findings_are_open():
    roofs = Roofs(days=60)
    for first, left in ((0, 0.88), (20, 0.9), (40, 0.8)):
        roofs.kwh[0, first:] *= left
    found = roofs.findings()
    assert [(f.evidence["cause"], f.device, f.end) for f in found] == [
        (cause, "inv-1", None) for cause in ("weak", "drop", "drop")
    ]
    assert [f.evidence["deficit_pct"] for f in found] == pytest.approx([12, 10, 20], abs=1.5)
    assert sum(f.loss_kwh for f in found) == pytest.approx((roofs.kwh[1] - roofs.kwh[0])[:-1].sum(), rel=0.06)


def test_mending_a_weak_unit_is_no_drop_of_its_only_peer():
    roofs = Roofs(2)
    roofs.kwh[0, :25] *= 0.8
    assert [told[:2] for told in roofs.told()] == [("weak", "inv-1")]


def test_short_stops_and_dull_days_are_no_drop():
    roofs = Roofs()
    roofs.kwh[0, [15, 30, 31]] *= 0.6
    roofs.kwh[:, 38:46] *= 0.2
    roofs.kwh[1, 38:46] *= 0.85
    assert roofs.told() == []


def test_roofs_that_may_face_other_ways_part_with_the_season_and_the_sun():
    roofs = Roofs(2, "2025-05-01", 60, stated=False)
    roofs.kwh[0] *= 1 - np.linspace(0.15, 0.4, 60) * roofs.sky**2
    assert roofs.told() == []
    roofs.kwh[0, 42:] *= 0.85
    assert [told[:2] for told in roofs.told()] == [("drop", "inv-1")]


def test_a_lone_unit_is_compared_with_the_days_mean_irradiance():
    roofs = Roofs(1)
    roofs.measure(poa_global=1000 * roofs.sky * roofs.clear / 24)
    roofs.kwh[0, 30:] *= 0.8
    (found,) = roofs.findings()
    assert (found.evidence["compared_with"], roofs.days(found)) == ("light", (30, None))
    assert found.evidence["deficit_pct"] == pytest.approx(20, abs=2)


def test_a_lone_unit_is_compared_with_last_year_and_a_dull_fortnight_is_no_fault():
    roofs = Roofs(1, "2024-05-01", 60, years=2)
    roofs.kwh[0, 62:76] *= np.resize([0.7, 0.3, 0.55, 0.4, 0.62], 14)
    roofs.kwh[0, 85:] *= 0.75
    (found,) = roofs.findings()
    assert found.evidence["compared_with"] == "season"
    assert roofs.days(found) == (pytest.approx(365 + 25, abs=3), None)
    assert found.evidence["deficit_pct"] == pytest.approx(25, abs=3)


def test_snow_that_leaves_one_roof_later_is_one_finding_and_no_alarm():
    roofs = Roofs(2, "2025-01-01", 45)
    roofs.kwh[:, 20:26] = 0
    roofs.kwh[0, 26:35] *= [0, 0, 0, 0.2, 0.3, 0.5, 0.5, 0.6, 0.8]
    (found,) = roofs.findings()
    assert (found.kind, found.device, found.severity, roofs.days(found)[0]) == ("snow", None, "info", 20)


def test_nothing_for_longer_than_snow_lies_may_be_a_stop_unless_snow_is_measured():
    roofs = Roofs(2, "2025-01-01", 45)
    roofs.kwh[:, 20:35] = 0
    (found,) = roofs.findings()
    assert (found.evidence["cause"], found.severity, roofs.days(found)) == (
        "stopped_or_snow",
        "warning",
        (20, 35),
    )
    roofs.measure(snow_depth=20.0 * (roofs.kwh[0] == 0))
    assert [(f.kind, f.severity, f.evidence["certain"]) for f in roofs.findings()] == [("snow", "info", True)]


def test_a_day_of_nothing_in_summer_is_a_stop_even_with_no_witness():
    roofs = Roofs(1, "2025-06-01", 20)
    roofs.kwh[0, 12] = 0
    assert roofs.told() == [("stopped", "inv-1", 12, 13)]


def test_the_verdicts_survive_being_stored_every_night():
    roofs = Roofs(days=30)
    roofs.kwh[0, 15:] *= 0.8
    frame, memory = roofs.frame("energy_total", 30), Memory()
    readings, until = from_frame(frame), frame["ts"].max().timestamp()
    for day in days_of(roofs.site, readings, until):
        plain = json.dumps(to_plain({kind: table.states for kind, table in memory.tables.items()}))
        memory = Memory(from_plain(json.loads(plain)))
        result = analyse_day(roofs.site, day, readings, until, memory)
    (found,) = roofs.findings("energy_total", 30)
    assert [to_finding(roofs.site, episode) for episode in result.episodes] == [found]
