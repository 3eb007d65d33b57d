"""The findings of devices that send a total a day and no usable power."""

from collections.abc import Mapping

from heliowatch_analytics.baseline.totals import DailyUnit, compare
from heliowatch_analytics.detectors.totals import drops, stops, weak
from heliowatch_analytics.episodes import Episodes
from heliowatch_analytics.inputs.day import Day
from heliowatch_analytics.inputs.day_inputs import DayInputs
from heliowatch_analytics.inputs.output import Output
from heliowatch_analytics.inputs.totals import RUNNING, Totals, has_series, record
from heliowatch_analytics.inputs.weather import Weather
from heliowatch_analytics.memory import Table

LOWEST_NOON = 10.0
"""[degrees] A sun that stays lower may be behind the horizon all day, so its totals say nothing."""
HANDOVER_DAYS = 3
"""A device has begun to send its power after so many days of it. One or two are a trial, or a visit."""


def watch(
    inputs: DayInputs,
    episodes: Episodes,
    table: Table[Totals],
    weather: Weather,
    outputs: Mapping[str, Output],
) -> None:
    for name in [str(name) for (name,) in table.states if has_series(outputs.get(str(name)))]:
        _hand_over(inputs, episodes, table, name, outputs[name])
    for day, known in record(inputs, table, weather, outputs):
        if day.sun.elevation.max() >= LOWEST_NOON:
            _judge(inputs, episodes, table, day, known)


def _hand_over(
    inputs: DayInputs, episodes: Episodes, table: Table[Totals], name: str, output: Output
) -> None:
    """It sends its power today, and the other detectors judge that. If it goes on, its totals are dropped."""
    totals = table.of(name)
    totals.series_days += (inputs.day.start,)
    if (output.series.values > RUNNING * output.capacity).any():
        episodes.close(stops.subject_of(name), inputs.day.start)
    if len(totals.series_days) < HANDOVER_DAYS:
        return
    table.forget(name)
    for subject in (stops.subject_of(name), weak.subject_of(name), *drops.subjects_of(name)):
        episodes.close(subject, totals.series_days[0])
    if not table.states:
        episodes.close(stops.SNOW, totals.series_days[0])


def _judge(
    inputs: DayInputs, episodes: Episodes, table: Table[Totals], day: Day, known: Mapping[str, float]
) -> None:
    """known: when each new total came. Others of that date were judged before, and are only witnesses."""
    topology = inputs.topology
    units = {
        device.id: DailyUnit(device, totals, known.get(device.id, day.evening))
        for (name,), totals in table.states.items()
        if totals.last == day.date and (device := topology.device(str(name)))
    }
    new = [units[name] for name in known]
    verdicts = stops.find(episodes, new, list(units.values()))
    groups = [[units[d.id] for d in group if d.id in units] for group in topology.peer_groups()]
    for group in filter(None, groups):
        compare(group, alike=topology.stated_plane(group[0].device) is not None)
    stops.tell(inputs, episodes, day, verdicts)
    # What feeds a device is the smaller unit, and its finding is the one to tell.
    fed = {parent.id for unit in units.values() for parent in topology.ancestors(unit.device)}
    for group in groups:
        judged = [unit for unit in group if unit.device.id in known and unit.device.id not in fed]
        healthy_kwh = {unit.device.id: drops.judge(inputs, episodes, day, unit) for unit in judged}
        weak.judge(inputs, episodes, day, group, healthy_kwh)
