"""One day of one site: a pure function of its readings, its plant file, its memory and the time.

Each stage takes the values of earlier ones and returns its own. Two things outlast a stage, and it is given
them by name: the tables in which it keeps what it learns, and the episodes, if it passes verdicts.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from heliowatch.model.events import Event
from heliowatch.model.indices import Daily
from heliowatch.model.plant import Site
from heliowatch_analytics import account, findings
from heliowatch_analytics.baseline import orientation
from heliowatch_analytics.baseline.learned import Baseline, Traces
from heliowatch_analytics.baseline.pce import Models, Pce, follow_models, pce_tables
from heliowatch_analytics.baseline.units import build_units
from heliowatch_analytics.detectors import hot_spot, outage, silent, snow, soiling, string_loss
from heliowatch_analytics.detectors.site import judge_plant
from heliowatch_analytics.detectors.totals import daily_totals
from heliowatch_analytics.episodes import Episode, Episodes, OpenEpisodes, Run
from heliowatch_analytics.inputs.cold import LastCold, read_cold
from heliowatch_analytics.inputs.day import Day
from heliowatch_analytics.inputs.day_inputs import DayInputs, Roster, day_inputs, readings_so_far
from heliowatch_analytics.inputs.output import Peak
from heliowatch_analytics.inputs.readings import SiteReadings
from heliowatch_analytics.inputs.stations import Pairing, measure_stations
from heliowatch_analytics.inputs.totals import Totals
from heliowatch_analytics.measurement import measure
from heliowatch_analytics.memory import Memory
from heliowatch_analytics.performance.daily_rows import daily_rows
from heliowatch_analytics.soiling import daily_index


@dataclass(frozen=True)
class DayResult:
    """episodes: those that are open, and those that closed today. Later days go on changing the open ones.

    withdrawn: those that today showed not to hold.
    """

    samples: list[Pce]
    daily: list[Daily]
    episodes: list[Episode]
    withdrawn: list[Episode]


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
    local_day, roster = Day.of(site, day), memory.table(Roster).of()
    readings = readings_so_far(local_day, readings, as_of)
    memory.last_day_had_readings = bool(readings)
    roster.enrol(readings)
    with np.errstate(invalid="ignore", divide="ignore"):
        return _analyse(day_inputs(site, local_day, readings, as_of, roster, events, downtime), memory)


def _analyse(inputs: DayInputs, memory: Memory) -> DayResult:
    table = memory.table
    peaks, baselines, string_inputs = table(Peak), table(Baseline), table(string_loss.StringInputs)
    episodes = Episodes(table(OpenEpisodes).of(), table(Run), inputs.now)
    charged_before = account.charged(soiling.told(episodes.open.values()))

    inputs, weather, steady_weather, outputs, energies = measure(inputs, episodes, memory)
    stations = measure_stations(inputs, table(Pairing), weather)
    of_stations = daily_index.of_stations(inputs, episodes, baselines, steady_weather, stations)
    cold, snowfalls = read_cold(inputs, table(LastCold).of()), table(snow.Snowfalls).of()
    cover = snow.read_cover(inputs, episodes, snowfalls, baselines, cold, weather, outputs)
    inputs = replace(inputs, may_snow=cold.is_wintry, after_snow=snowfalls.lingers(inputs.now))
    stops = outage.find_stops(
        inputs, episodes, weather, cold, outputs, under_snow=cover.lies, may_bury=cover.may_bury
    )
    strings = string_loss.read_strings(inputs, string_inputs, outputs, under_snow=cover.lies)

    # What each unit should have made.
    still = {name: found.still for name, found in stops.items()}
    dead = {name: found.dead_spells() for name, found in strings.items()}
    units = build_units(inputs, baselines, table(Traces), outputs, still, dead)
    tables = list(pce_tables(inputs, table(Models).of(), weather, outputs.values()))
    pces = dict(sorted((pce.device.id, pce) for one in tables for pce in one.pces))

    # What is wrong. A loss goes to the first detector that explains it.
    snow.watch(inputs, episodes, snowfalls, cold, cover, units)
    silent.watch(inputs, episodes, table(silent.Heard), table(silent.Wakefulness).of(), weather)
    if not cover.lies:
        hot_spot.watch(inputs, episodes, table(hot_spot.Offsets), weather)
    soiling.watch_stations(inputs, episodes, table(soiling.StationLoss), stations)
    soiling.watch_modules(inputs, episodes, units, pces)
    judge_plant(inputs, episodes, memory, weather, units)
    outage.watch(inputs, episodes, outputs, stops, units)
    daily_totals.watch(inputs, episodes, table(Totals), weather, outputs)
    string_loss.watch(inputs, episodes, string_inputs, strings, units)
    found = soiling.told(episodes.of_today())
    findings.grade(inputs, peaks, found)
    findings.name_unlike(inputs.topology, found)

    # The indices, and what the clean models learn from the healthy readings.
    fits = follow_models(inputs, episodes, baselines, weather, units, tables)
    indices = of_stations | daily_index.of_units(inputs, episodes, baselines, steady_weather, units)
    for name, mount in orientation.columns(table(Roster).of().mounts, inputs, units).items():
        indices[name] = indices.get(name, {}) | mount
    charged = account.increase(charged_before, account.charged(found))
    rows = daily_rows(inputs, weather, outputs, energies, stations, units, pces, fits, indices, charged)
    return DayResult(list(pces.values()), rows, found, episodes.withdrawn)
