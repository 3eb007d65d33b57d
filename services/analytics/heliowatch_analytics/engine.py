"""One day of one site: a pure function of its readings, its plant file, its memory and the time."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from heliowatch.model.events import Event
from heliowatch.model.indices import Daily
from heliowatch.model.plant import Site
from heliowatch.pv.arrays import Flags
from heliowatch_analytics import severity
from heliowatch_analytics.baseline import pce as samples
from heliowatch_analytics.baseline import units as unit_building
from heliowatch_analytics.baseline.learned import Unit, sensor_baseline
from heliowatch_analytics.detectors import hot_spot, outage, sensor_fault, silent, soiling, string_loss
from heliowatch_analytics.detectors.site import judge_site
from heliowatch_analytics.detectors.units import judge_group, reference_for
from heliowatch_analytics.episodes import Episode
from heliowatch_analytics.indices import charges, cleanliness
from heliowatch_analytics.indices.daily import DailyRows
from heliowatch_analytics.inputs.day_inputs import Today
from heliowatch_analytics.inputs.output import Output, read_outputs
from heliowatch_analytics.inputs.readings import SiteReadings
from heliowatch_analytics.inputs.series import Series
from heliowatch_analytics.inputs.stations import measure
from heliowatch_analytics.inputs.weather import Weather
from heliowatch_analytics.memory import Memory


@dataclass(frozen=True)
class DayResult:
    """episodes: those that are open, and those that closed today. Later days go on changing the open ones."""

    samples: list[samples.Pce]
    daily: list[Daily]
    episodes: list[Episode]


def analyse_day(
    site: Site,
    day: date,
    readings: SiteReadings,
    as_of: float,
    memory: Memory,
    events: Sequence[Event] = (),
    downtime: Sequence[tuple[float, float]] = (),
) -> DayResult:
    """Takes `memory` from the start of the day to `as_of`. Only that of a whole day can be resumed from."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return _analyse(Today(site, day, readings, as_of, memory, events, downtime))


def _analyse(today: Today) -> DayResult:
    charged_before = charges.charged(today.cases.open.values())
    sensor_fault.watch(today)
    weather = Weather(today)
    silent.watch(today, weather)
    hot_spot.watch(today, weather)
    outputs = read_outputs(today, weather)
    rows = DailyRows(today, weather, outputs)
    _watch_stations(today, weather, rows)

    finder = outage.StopFinder(today, weather, outputs)
    stops = {name: finder.find(output) for name, output in outputs.items()}
    units = {
        name: unit_building.device_unit(today, output, stops[name].still) for name, output in outputs.items()
    }
    strings = {name: found for name in units if (found := string_loss.read_strings(today, today.feeds[name]))}
    for name, found in strings.items():
        units[name].parts += [
            unit_building.string_unit(today, found.feed, units[name], n, found.out(n))
            for n in found.working_from
        ]
    unit_building.wire(today, units)

    tables = list(samples.compute(today, weather, outputs.values()))
    pces = dict(sorted((pce.device.id, pce) for table in tables for pce in table.pces))
    for name, pce in pces.items():
        if today.topology.is_instrumented(pce.device):
            soiling.watch_module(today, units[name], pce)
    _compare(today, weather, units)
    for name, output in outputs.items():
        outage.watch(today, output, stops[name], units[name], _fed_stood_still(today, output, outputs, stops))
    for name, found in strings.items():
        string_loss.watch(today, found, units[name])

    lacking = _follow_models(today, weather, units, tables, rows)
    if today.is_evening:
        telling = [(today.devices[name], cleanliness.telling_output(today, u)) for name, u in units.items()]
        for name, columns in zip(units, cleanliness.columns(today, weather, telling), strict=True):
            rows.add(name, **columns)
    rows.add_peers(units)
    episodes = today.cases.of_today()
    rows.add_expected(units, pces, lacking)
    rows.add_charges(charges.increase(charged_before, charges.charged(episodes)))
    severity.grade(today, episodes)
    return DayResult(list(pces.values()), rows.rows(), episodes)


def _watch_stations(today: Today, weather: Weather, rows: DailyRows) -> None:
    stations = [feed for feed in today.feeds.values() if feed.device.kind == "soiling_station"]
    for feed in stations:
        measured = measure(today, weather, feed)
        rows.add(feed.device.id, **measured.columns)
        if today.is_evening:
            soiling.watch_station(today, feed.device.id, measured, rows.site_kwh / len(stations))


def _compare(today: Today, weather: Weather, units: dict[str, Unit]) -> None:
    parts = {id(part) for unit in units.values() for part in unit.parts}
    tops = []
    for group in unit_building.groups(today, units):
        reference = reference_for(today, weather, group)
        judge_group(today, weather, group, reference)
        tops += [(unit, reference) for unit in group.units if id(unit) not in parts]
    if today.is_evening and tops:
        judge_site(today, weather, tops)


def _follow_models(
    today: Today, weather: Weather, units: dict[str, Unit], tables: list[samples.PceTable], rows: DailyRows
) -> dict[str, float]:
    """Score and teach the clean models. Returns what each unit lacked against its own [kWh]."""
    drifted = {subject.device for subject in today.cases.open if subject.detector == "sensor_drift"}
    lacking: dict[str, float] = {}
    for table in tables:
        names = [pce.device.id for pce in table.pces]
        healthy = table.flags(
            [_healthy_samples(today, weather, units[pce.device.id], pce.power, drifted) for pce in table.pces]
        )
        for name, error in zip(names, table.model_errors(healthy), strict=True):
            rows.add(name, model_error_pct=error)
        lacking.update(zip(names, table.lacking_kwh(), strict=True))
        if today.is_evening:
            table.learn(healthy)
    return lacking


def _fed_stood_still(
    today: Today, output: Output, outputs: dict[str, Output], stops: dict[str, outage.Stops]
) -> Flags:
    times = output.series.times
    still = np.zeros(len(times), dtype=bool)
    for parent in today.topology.ancestors(output.device):
        if parent.id in outputs and stops[parent.id].stopped.any():
            still |= np.interp(times, outputs[parent.id].series.times, ~stops[parent.id].running) > 0
    return still


def _healthy_samples(
    today: Today, weather: Weather, unit: Unit, power: Series, drifted: set[str | None]
) -> Flags:
    """Those with no stop, clipping, shadow or known loss, on the unit or on its sensor."""
    assert unit.device
    poa = weather.irradiance(unit.device)
    assert poa
    if unit.baseline.suspect or unit.subject("dust") in today.cases.open or poa.sensor.device.id in drifted:
        return np.zeros(len(power.times), dtype=bool)
    doubtful = np.isnan(unit.fair) | (unit.regain > 1.02) | unit.baseline.shape.shaded
    doubtful |= sensor_baseline(today.memory, poa.sensor.device.id).shape.shaded
    return np.interp(power.times, today.day.slots, doubtful) < 0.5
