"""`snow`: the whole site gives little or nothing, from the morning on, when snow can be lying.

It lasts until every unit is bare again, and meanwhile nothing else is judged or learned. Modules under deep
snow give exactly what stopped ones do. Such a spell is told as either, and as an outage once it has lasted.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from heliowatch.pv.arrays import Flags, divide, filled
from heliowatch_analytics.baseline.irradiance import GAIN_SENSED
from heliowatch_analytics.baseline.learned import Baseline
from heliowatch_analytics.baseline.levels import offset_share
from heliowatch_analytics.baseline.units import Unit, groups
from heliowatch_analytics.detectors import outage
from heliowatch_analytics.episodes import Episode, Episodes, Subject
from heliowatch_analytics.inputs.cold import Cold
from heliowatch_analytics.inputs.day import DAY_S, SLOT_S
from heliowatch_analytics.inputs.day_inputs import DayInputs
from heliowatch_analytics.inputs.output import Output
from heliowatch_analytics.inputs.weather import Weather
from heliowatch_analytics.memory import Table
from heliowatch_analytics.stored_names import stored

SUBJECT = Subject("snow", None)

LEAST_SUNS = 0.05
"""In less irradiance, a bare inverter may be asleep."""
FEWEST_SLOTS = 8
"""Frost and dew are gone within two hours of sun."""
BURIED = 0.12
"""Of what the irradiance allows. A shadow leaves the diffuse light, which is more than this."""
COVERED = 0.35
"""The same from noon on, when no morning shadow can have taken that much of the day."""
MOSTLY_COVERED = 0.6
BARE = 0.8
"""From this share up, what is missing may as well be the sensor's error."""
DARKER_THAN_CLOUD = 0.025
DULL = 0.06
"""Of a clear day. The darkest overcast leaves more than the first, and about the second."""
SUNNY = 0.55
"""An hour at this share of a clear sky shows that most of the glass is bare."""
STORMY = 0.4
"""Of a clear sky. A fall that is deep enough to let nothing through comes with a darker day than this."""
MOST_UNITS = 0.75
"""Snow falls on all the roofs, though the steepest may have shed it by dawn."""
EVEN = 0.1
"""Bare peers keep their usual proportions to within this share."""
DULL_DAYS = 4
"""With no sensor, so many days with no sign of snow end it, though none was sunny."""
PATCHY_DAYS = 10
"""What is left of a cover slides off within so many days. A longer loss is a fault."""
NOTHING_DAYS = 14
"""Where snow has lain before, so many days of nothing at all are likelier a stop."""
WITHOUT_PRECEDENT = 4
"""The same at a site that has never been seen under snow."""
BESIDE_BARE_PEERS = 2
IN_A_THAW = 7
"""A day counts this many times if other units were bare in the sun, or if it was warm."""
LINGERS_S = 10 * DAY_S
"""For so long afterwards, remains lie on lower edges and the ground, where they mislead satellites."""
CLEARNESS_OF_DAY = 0.05
"""The usual share of a clear day follows about the last three weeks."""


@stored("Snowfalls", "clearness last_seen is_snowy quiet patchy nothing was_stormy faded")
@dataclass
class Snowfalls:
    """clearness: the site's usual share of a clear day's energy, by default that of a temperate winter.

    last_seen: when snow last showed. is_snowy: it has been told from a stop at this site.
    quiet, patchy: the days of this spell since the last sign of snow, and since a unit was last covered.
    nothing: for each unit that gives nothing, since when, for how many days, and what it has lost [kWh].
    was_stormy: the last afternoon was dark, or nothing is known of it.
    faded: in it, the units faded to nothing while the sun was still high.
    """

    clearness: float = 0.35
    last_seen: float = -np.inf
    is_snowy: bool = False
    quiet: int = 0
    patchy: int = 0
    nothing: dict[str, tuple[float, int, float]] = field(default_factory=dict)
    was_stormy: bool = True
    faded: bool = False

    def lingers(self, now: float) -> bool:
        return now - self.last_seen < LINGERS_S


class UnitCover(NamedTuple):
    """A unit's day so far. Times are those at which it became plain, and infinity if it has not.

    given: its share of what the irradiance allows, or of a clear sky if not `sensed`.
    trickles: it gave more than a meter's offset, as no stopped unit does.
    has_faded: it ran, went down by degrees, and has given nothing for an hour of high sun or more.
    lacking_kwh: against the irradiance, or against a usual day.
    """

    covered_at: float
    low_at: float
    given: float
    sensed: bool
    is_sunny: bool
    trickles: bool
    has_faded: bool
    lacking_kwh: float


@dataclass(frozen=True)
class Cover:
    """lies: snow is on the modules today. units: those that can tell.

    may_bury: the weather may have brought enough of it to stop a unit altogether.
    """

    lies: bool
    units: Mapping[str, UnitCover]
    may_bury: bool = False
    detected: float = np.inf


def read_cover(
    inputs: DayInputs,
    episodes: Episodes,
    past: Snowfalls,
    baselines: Table[Baseline],
    cold: Cold,
    weather: Weather,
    outputs: Mapping[str, Output],
) -> Cover:
    is_open, was_stormy, had_faded = SUBJECT in episodes.open, past.was_stormy, past.faded
    if inputs.is_evening:
        past.faded = False
        past.was_stormy = not _clearness(inputs, weather, inputs.day.slots > inputs.day.noon) > STORMY
    if not (is_open or cold.may_snow.any()):
        return Cover(False, {})
    may_lie = cold.may_snow | is_open
    roots = inputs.topology.roots(one.device for one in outputs.values() if one.is_power)
    units, bare = {}, 0
    for device in roots:
        output = outputs[device.id]
        if output.capacity_is_known and not outage.is_out(episodes, device.id):
            gain = baselines.of(device.id, None, "power").gain.get(True)
            if found := _unit_cover(inputs, past, weather, output, gain, may_lie, cold):
                units[device.id] = found
                bare += found.low_at == np.inf
        if not is_open and bare > (1 - MOST_UNITS) * len(roots):
            break
    is_fair = not (was_stormy or cold.snowed) and _clearness(inputs, weather, inputs.day.high_sun) > STORMY
    # A stop comes at a stroke. So even early or late in the year, a fade to nothing is a fall of snow.
    faded = bool(units) and all(unit.has_faded for unit in units.values())
    if inputs.is_evening:
        past.faded = faded
    may_bury = (cold.is_wintry or faded or had_faded) and not is_fair
    if is_open or not units:
        return Cover(is_open, units, may_bury)
    low = sorted(unit.low_at for unit in units.values())
    covered = [unit.covered_at for unit in units.values() if unit.trickles or may_bury]
    detected = max(low[int(np.ceil(MOST_UNITS * len(low))) - 1], min(covered, default=np.inf))
    return Cover(detected < np.inf, units, may_bury, detected)


def _clearness(inputs: DayInputs, weather: Weather, slots: Flags) -> float:
    """The share of a clear sky that the site's sensor has seen in those slots; NaN without one."""
    poa = next(map(weather.irradiance, inputs.topology.producers), None)
    if poa is None:
        return np.nan
    read = poa.sensor.series.in_slots()
    slots = slots & inputs.day.high_sun & ~np.isnan(read)
    return float(divide(read[slots].sum(), inputs.day.clear_sky(poa.sensor.plane).total[slots].sum()))


def _unit_cover(
    inputs: DayInputs,
    past: Snowfalls,
    weather: Weather,
    output: Output,
    gain: float | None,
    may_lie: Flags,
    cold: Cold,
) -> UnitCover | None:
    """gain: its usual output in full measured sun [W]."""
    day, capacity, snowed = inputs.day, float(output.capacity[-1]), cold.snowed
    tripped = np.interp(day.slots, output.series.times, outage.tripped(output)) > 0
    watts = np.where(day.high_sun & ~tripped, np.maximum(output.slots, 0), np.nan)
    clear = capacity * weather.usable_suns(output.device, None)
    poa = weather.irradiance(output.device)
    suns = weather.usable_suns(output.device, poa) if poa else np.full(len(watts), np.nan)
    lit = (suns >= LEAST_SUNS) & ~np.isnan(watts)
    known = ~np.isnan(watts)
    if known.sum() < FEWEST_SLOTS:
        return None

    def first(flags: Flags) -> float:
        flags = flags & may_lie
        return min(float(day.slots[np.argmax(flags)]), inputs.now) if flags.any() else np.inf

    # A sensor that shows no light may lie under the same snow.
    if sensed := bool(lit.sum() >= FEWEST_SLOTS):
        expected = np.where(lit, np.fmin(suns * (gain or GAIN_SENSED * capacity), output.limit), 0)
        so_far = divide(np.cumsum(np.where(lit, watts, 0)), np.cumsum(expected))
        enough, past_noon = np.cumsum(lit) >= FEWEST_SLOTS, day.slots >= day.noon
        covered_at = first(
            enough & (so_far < np.where(past_noon, MOSTLY_COVERED if snowed else COVERED, BURIED))
        )
        low_at = first(enough & (so_far < (BARE if snowed else MOSTLY_COVERED)))
        given = float(so_far[-1])
    else:
        expected = past.clearness * clear
        given = float(watts[known].sum() / clear[known].sum())
        # On a mild day, a sensor that is as dark as the modules shows rain clouds.
        is_gloom = cold.is_mild and poa is not None
        evening = day.evening if inputs.is_evening and may_lie[known].any() and not is_gloom else np.inf
        covered_at = evening if given < (DULL if snowed and poa is None else DARKER_THAN_CLOUD) else np.inf
        low_at = evening if given < DULL else np.inf
    hour = np.ones(3600 // SLOT_S)
    is_sunny = np.convolve(filled(watts) - SUNNY * clear, hour, "same")[clear > clear.max() / 2].max() > 0
    lacking = float(filled(np.where(lit | (not sensed), expected - watts, 0)).sum()) * SLOT_S / 3.6e6
    trickles = np.fmax.reduce(watts) > outage.NOTHING_UNSENSED * capacity
    idle = np.logical_and.accumulate(watts[known][::-1] <= outage.NOTHING_UNSENSED * capacity)[::-1]
    has_faded = trickles and (idle & (day.sun.elevation[known] > outage.HIGH_SUN)).sum() >= len(hour)
    return UnitCover(
        covered_at, low_at, given, sensed, bool(is_sunny), bool(trickles), bool(has_faded), max(lacking, 0.0)
    )


def watch(
    inputs: DayInputs,
    episodes: Episodes,
    past: Snowfalls,
    cold: Cold,
    cover: Cover,
    units: dict[str, Unit],
) -> None:
    day, seen = inputs.day, cover.units.values()
    if not cover.lies:
        if inputs.is_evening and (unsensed := [unit.given for unit in seen if not unit.sensed]):
            past.clearness += CLEARNESS_OF_DAY * (float(np.median(unsensed)) - past.clearness)
        return
    dawn = float(day.slots[np.argmax(day.high_sun)])
    episode = episodes.open.get(SUBJECT)
    if episode is None:
        episode = episodes.begin(SUBJECT, "snow_or_stop", dawn, cover.detected)
        past.quiet, past.patchy, past.nothing = 0, 0, {}
    covered = [unit for unit in seen if unit.covered_at < np.inf]
    if cold.snowed or any(unit.trickles for unit in covered):
        certain = cold.snowed or any(unit.sensed and unit.trickles for unit in covered)
        episode.cause, past.is_snowy = "snow", True
        episode.evidence["certain"] = certain or episode.evidence.get("certain", False)
    lacking = _uneven_kwh(inputs, episodes, units)
    for name, unit in cover.units.items():
        if unit.covered_at < np.inf or (unit.sensed and unit.given < BARE):
            lacking[name] = max(unit.lacking_kwh, lacking.get(name, 0.0))
    if shows := bool(lacking):
        _charge(episode, lacking)
        episode.last_seen = past.last_seen = min(inputs.now, day.evening)
        episode.depth = 1.0
    if not (inputs.is_evening and seen):
        return

    past.quiet = 0 if shows else past.quiet + 1
    past.patchy = 0 if covered and not cold.thawed else past.patchy + (IN_A_THAW if cold.thawed else 1)
    if _hand_over_stops(inputs, episodes, past, cold, cover, lacking, dawn):
        return
    undecided = past.nothing.keys() & cover.units.keys()
    is_bare = not shows and all(unit.sensed or unit.is_sunny for unit in seen)
    if is_bare or past.quiet >= DULL_DAYS or (past.patchy >= PATCHY_DAYS and not undecided):
        episodes.close(SUBJECT, episode.last_seen)


def _charge(episode: Episode, kwh: Mapping[str, float]) -> None:
    """Each unit bears its own loss in the account."""
    borne = dict(episode.evidence.get("also_kwh", {}))
    for name, own in kwh.items():
        borne[name] = round(borne.get(name, 0.0) + own, 3)
    episode.evidence["also_kwh"], episode.loss_kwh = borne, sum(borne.values())


def _uneven_kwh(inputs: DayInputs, episodes: Episodes, units: dict[str, Unit]) -> dict[str, float]:
    """What each top unit, or its parts, lacked against the best peer: where more than bare ones differ."""
    day, topology = inputs.day, inputs.topology
    lacking: dict[tuple[str, int, bool], float] = defaultdict(float)
    for group in groups(inputs, units):
        members = [unit for unit in group.units if not _is_out(episodes, unit)]
        sizes = np.array([(unit.rated or unit.baseline.size) * unit.baseline.last for unit in members])
        if len(members) < 2 or np.isnan(sizes).any():
            continue
        table = np.array([unit.output / unit.baseline.shape.face for unit in members]) / sizes[:, None]
        shaded = np.any([unit.baseline.shape.shaded for unit in members], axis=0)
        common = day.high_sun & ~shaded & ~np.isnan(table).any(axis=0)
        holder = units[group.device.id] if group.device.id in units else members[0]
        if common.sum() < FEWEST_SLOTS or not (best := table[:, common].mean(axis=1).max()) > 0:
            continue
        suns = (
            best if members[0].string is None else np.mean(holder.output[common]) / (holder.rated or np.nan)
        )
        short = 1 - table[:, common].mean(axis=1) / best
        uneven = short > EVEN + (offset_share(float(suns)) if 0 < suns < 1 else 0)
        for n in np.flatnonzero(uneven).tolist():
            chain = [device.id for device in topology.lineage(members[n].device) if device.id in units]
            watts = filled(short[n] * best * sizes[n] * members[n].watts[common])
            lacking[chain[-1], len(chain), members[n].string is None] += float(watts.sum()) * SLOT_S / 3.6e6
    # Strings, boxes and inverters each show the same loss.
    return {top: kwh for (top, _, _), kwh in sorted(lacking.items(), key=lambda item: item[1]) if kwh}


def _is_out(episodes: Episodes, unit: Unit) -> bool:
    return any(unit.subject(detector) in episodes.open for detector in ("outage", "dead_string"))


def _hand_over_stops(
    inputs: DayInputs,
    episodes: Episodes,
    past: Snowfalls,
    cold: Cold,
    cover: Cover,
    lacking: Mapping[str, float],
    dawn: float,
) -> bool:
    """Open an outage for each unit that has given nothing for too long. Returns whether that was all.

    lacking: what the snow has been charged for each today [kWh].
    """
    episode = episodes.open[SUBJECT]
    beside_bare = any(unit.is_sunny for unit in cover.units.values())
    weight = max(1, BESIDE_BARE_PEERS * beside_bare, IN_A_THAW * cold.thawed)
    enough = NOTHING_DAYS if past.is_snowy else WITHOUT_PRECEDENT
    # Nothing has shown snow yet, and the day was too warm for any to have stayed.
    if is_stop := episode.cause == "snow_or_stop" and (cold.thawed or cold.is_mild):
        weight = NOTHING_DAYS
    stopped = []
    for name, unit in cover.units.items():
        if unit.trickles:
            past.nothing.pop(name, None)
            continue
        since, days, kwh = past.nothing.get(name, (dawn, 0, 0.0))
        past.nothing[name] = since, days + weight, kwh + lacking.get(name, 0.0)
        if days + weight >= enough:
            _charge(episode, {name: -past.nothing.pop(name)[2]})
            outage.take_over(
                episodes, name, "stopped" if is_stop else "stopped_or_snow", since, inputs.day.evening, kwh
            )
            stopped.append(since)
    if len(stopped) < len(cover.units):
        return False
    if max(stopped) <= episode.start:
        episodes.withdraw(SUBJECT)
    else:
        episodes.close(SUBJECT, max(stopped))
    return True
