"""Real plants over years, as they are and with faults injected. Their known trouble is model-labelled."""

from collections import Counter
from datetime import timedelta
from functools import cache

import pandas as pd

from benchmarks.scorecard.methods import METHODS
from benchmarks.scorecard.real import load
from benchmarks.scorecard.table import Row, share
from heliowatch.model.kinds import CHORES
from heliowatch.reports.performance import PerformanceReport
from heliowatch_analytics.batch import analyse

OURS = METHODS[0]
PLANTS = ("nevada", "bavaria", "colorado", "close-rows", "tracker", "vermont", "lone-home")
STOPS = {
    "nevada": [("2018-01-31", "2018-02-01"), ("2018-03-06", "2018-03-07")],
    "bavaria": [("2012-08-10", "2012-09-08"), ("2012-12-05", "2013-01-01")],
    "vermont": [("2016-04-14", "2016-08-25")],
}
OTHER_FAULTS = {"vermont": [("2016-08-25", "2016-09-06")]}
WINTER = (12, 1, 2)
SNOW_SEASON = (11, *WINTER, 3)
DROP_KINDS = ("underperformance", "string_loss", "low_performance_ratio", "short_circuit")
DAY = timedelta(days=1)
TOLD_WITHIN, DROP_LASTS = 14 * DAY, 20 * DAY


@cache
def plant(data, name, file="readings.csv.gz"):
    return load(data / "long-plants" / name, file)


@cache
def analysed(data, name, file="readings.csv.gz"):
    return analyse(*plant(data, name, file))


def spans(site, pairs):
    return [tuple(pd.Timestamp(day, tz=site.tz) for day in pair) for pair in pairs]


def overlaps(finding, start, end):
    return finding.start < end and (finding.end is None or finding.end > start)


def alarms(analysis):
    """The findings of each incident that was ever a warning or worse, withdrawn ones too; silences aside."""
    incidents = {}
    for finding in (*analysis.findings, *analysis.withdrawn):
        if finding.severity != "info" and finding.kind not in ("silent", "maintenance_due"):
            incidents.setdefault(finding.incident or finding.id, []).append(finding)
    return list(incidents.values())


def tally(data, name):
    """The other alarms' sentences, the years, and for each labelled stop the incidents that told of it."""
    analysis, times = analysed(data, name), plant(data, name)[1]["ts"]
    stops, others = (spans(analysis.site, known.get(name, ())) for known in (STOPS, OTHER_FAULTS))
    needless, told = [], dict.fromkeys(stops, 0)
    for incident in alarms(analysis):
        own = [s for s in stops if any(f.kind == "outage" and overlaps(f, *s) for f in incident)]
        for stop in own:
            told[stop] += 1
        labelled = any(start <= incident[0].start < end for start, end in (*stops, *others))
        is_soiling = name == "lone-home" and incident[0].kind in ("soiling", *CHORES)
        if not (own or labelled or is_soiling):
            needless.append(incident[0].summary)
    return needless, (times.max() - times.min()) / timedelta(days=365.25), told


def long_plants(data, _, names=PLANTS):
    rows = []
    for name in names:
        needless, years, told = tally(data, name)
        cell = f"{len(needless) / years:.1f} ({len(needless)} in {years:.1f} years)"
        if told:
            cell += f"; stops {share(sum(count == 1 for count in told.values()), len(told))}"
        missed = [f"told {n} times: the stop of {stop[0]:%Y-%m-%d}" for stop, n in told.items() if n != 1]
        target = "at most 1 other alarm a year; each labelled stop once"
        rows.append(Row(f"`{name}`", target, {OURS: cell}, [*needless, *missed]))
    return rows


def right_causes(data, _):
    rows = []

    def row(case, target, cell, met):
        rows.append(Row(case, target, {OURS: cell}, [] if met else [f"missed: {cell}"]))

    close = analysed(data, "close-rows")
    winter, summer, light = Counter(), Counter(), Counter()
    for month in close.report(PerformanceReport).months:
        is_winter = month.start.month in (10, 11, *WINTER)
        (winter if is_winter else summer).update(month.lost_kwh)
        light[is_winter] += month.insolation_kwh_m2
    lost = winter.total() - winter["heat"] - winter["conversion"]
    # The plant is some per cent under any usual level all year, which is no loss of the winter's.
    shade = winter["shade"] / (lost - summer["unexplained"] * light[True] / light[False])
    blamed = sum(finding.kind in DROP_KINDS for finding in close.findings)
    cell = f"{shade:.0%}, or {winter['shade'] / lost:.0%} with what it lacks all year; {blamed} blamed"
    target = "80 %; no fuse blamed"
    row("`close-rows`: the winter's loss that is shade", target, cell, shade >= 0.8 and not blamed)

    home = analysed(data, "lone-home")
    soiling = [finding for finding in home.findings if finding.kind == "soiling"]
    summer = [f for f in soiling if 3 <= f.start.month <= 9]
    months = home.report(PerformanceReport).months
    cold = sum(m.lost_kwh["dirt"] for m in months if m.start.month in WINTER)
    cold /= sum(m.energy_kwh or 0 for m in months if m.start.month in WINTER)
    cell = f"{len(summer)} in summer, {len(soiling) - len(summer)} in winter; {cold:.1%} of winter's energy"
    row(
        "`lone-home`: soiling findings",
        "the summer's, and none in winter",
        cell,
        summer and summer == soiling,
    )

    low = sum(finding.kind in DROP_KINDS for finding in analysed(data, "colorado").findings)
    row("`colorado`: underperformance", "none", str(low), not low)
    shifted = analysed(data, "colorado", "readings-summer-clock.csv.gz")
    clocks = [f for f in shifted.findings if f.kind == "sensor_fault" and "clock" in f.summary]
    cell = f"{len(clocks)} findings in 3 summers; {len(alarms(shifted))} alarms in all"
    row("`colorado` with a summer clock", "told", cell, clocks)
    return rows


def _starts(site, readings, name, rng, every, lasting):
    """Local midnights about that far apart, clear of labelled faults, after which every day has readings."""
    producing = readings[readings["p_ac"] > 0]
    days = set(producing["ts"].dt.tz_convert(site.tz).dt.date)
    known = spans(site, [*STOPS.get(name, ()), *OTHER_FAULTS.get(name, ())])
    day = min(days) + timedelta(days=21 + int(rng.integers(every.days)))
    while day + lasting < max(days):
        start = pd.Timestamp(day, tz=site.tz)
        reported = sum(day + n * DAY in days for n in range(lasting.days))
        clear = not any(first < start + lasting and start < last + 21 * DAY for first, last in known)
        if clear and reported >= 0.8 * lasting.days:
            yield start
        day += every


def _scaled(readings, faults):
    broken = readings.copy()
    columns = [name for name in broken if name.startswith(("p_", "i_"))]
    for devices, start, end, factor in faults:
        during = broken["device"].isin(devices) & broken["ts"].between(start, end, inclusive="left")
        broken.loc[during, columns] *= factor
    return broken


def _inverters(site):
    return [device.id for device in site.devices if device.kind == "inverter"]


def _season_rows(case, target, outcomes):
    """outcomes: the plant, the start, and whether it was told."""
    rows = []
    for label, in_winter in (("April to October", False), ("November to March", True)):
        own = [one for one in outcomes if (one[1].month in SNOW_SEASON) == in_winter]
        missed = [f"missed: {name} from {start:%Y-%m-%d}" for name, start, told in own if not told]
        cell = share(len(own) - len(missed), len(own))
        rows.append(Row(f"{case}, {label}", "reported" if in_winter else target, {OURS: cell}, missed))
    return rows


def long_stops(data, rng, names=PLANTS):
    """A whole day, of one inverter or of all."""
    outcomes = []
    for name in names:
        site, readings = plant(data, name)
        faults = [
            (_inverters(site) if n % 2 else [rng.choice(_inverters(site))], start, start + DAY, 0.0)
            for n, start in enumerate(_starts(site, readings, name, rng, 11 * DAY, DAY))
        ]
        found = analyse(site, _scaled(readings, faults), daily_job=False).findings
        told = [f for f in found if f.kind == "outage" and f.severity != "info"]
        for devices, start, end, _ in faults:
            outcomes.append((name, start, any(f.device in devices and overlaps(f, start, end) for f in told)))
    return _season_rows("injected stops of a day", "95 %", outcomes)


def long_drops(data, rng, names=PLANTS, rounds=2):
    outcomes = {True: [], False: []}
    for name in (name for name in names for _ in range(rounds)):
        site, readings = plant(data, name)
        has_peer = len(_inverters(site)) > 1
        faults = [
            ([rng.choice(_inverters(site))], start, start + DROP_LASTS, 0.9 if has_peer else 0.75)
            for start in _starts(site, readings, name, rng, 47 * DAY, TOLD_WITHIN)
        ]
        found = analyse(site, _scaled(readings, faults), daily_job=False).findings
        told = [f for f in found if f.kind in DROP_KINDS and f.severity != "info"]
        for devices, start, _, _ in faults:
            hit = any(f.device in devices and start <= f.detected <= start + TOLD_WITHIN for f in told)
            outcomes[has_peer].append((name, start, hit))
    return [
        *_season_rows("injected drops of 10 % against a peer", "90 % within 14 days", outcomes[True]),
        *_season_rows("injected drops of 25 % in a lone unit", "90 % within 14 days", outcomes[False]),
    ]


CASES = (long_plants, right_causes, long_stops, long_drops)
