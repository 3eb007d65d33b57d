"""`soiling` of an instrumented module, `sensor_fault` of a station, and one finding for a dusty zone.

A station's own `soiling` finding is the daily job's, which reads it off the soiling series.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from heliowatch.model.plant import Device
from heliowatch.pv.arrays import divide, filled
from heliowatch.pv.efficiency import STATES
from heliowatch.pv.soiling_station import is_uneven
from heliowatch_analytics.baseline.pce import Pce
from heliowatch_analytics.baseline.units import Unit
from heliowatch_analytics.detectors.gradual_loss import EXPLAINS
from heliowatch_analytics.episodes import Episode, Episodes, Rule, Signs, Subject, follow
from heliowatch_analytics.inputs.day import LOW_SUN, Day
from heliowatch_analytics.inputs.day_inputs import DayInputs
from heliowatch_analytics.inputs.stations import Measurement
from heliowatch_analytics.memory import Table
from heliowatch_analytics.stored_names import stored

LEAST_W_M2 = 200.0
"""In less irradiance, a clean module loses efficiency too."""
CLEAN_AGAIN = 0.75
CLEAN_AGAIN_S = 360.0
"""Dust ends when PCE has stayed this long under that share of its limit, so that noise cannot reopen it."""
SURE_S = 4 * 3600.0
"""By then a shadow would have moved on."""
_FOLDED = "_folded"


def watch_modules(
    inputs: DayInputs, episodes: Episodes, units: Mapping[str, Unit], pces: Mapping[str, Pce]
) -> None:
    for name, pce in pces.items():
        if inputs.topology.is_instrumented(pce.device):
            _watch_module(inputs, episodes, units[name], pce)


def _watch_module(inputs: DayInputs, episodes: Episodes, unit: Unit, pce: Pce) -> None:
    times = pce.power.times
    excused = unit.baseline.shape.shaded | (np.isnan(unit.running) & ~np.isnan(unit.output))
    telling = (pce.irradiance >= LEAST_W_M2) & (pce.power.timeline.elevation > LOW_SUN)
    telling &= np.interp(times, inputs.day.slots, excused) == 0
    limit = inputs.thresholds.pce_partial_shade
    # The glass reflects a grazing sun and the sensor's dome does not, which a new clean model has yet to
    # learn.
    sky = inputs.day.clear_sky(inputs.topology.plane(pce.device))
    reflected = np.interp(times, inputs.day.slots, filled(divide(sky.reflected, sky.total)))
    dusty = telling & (pce.change > limit + (100 - limit) * reflected)
    kwh = np.maximum(pce.modelled - pce.power.values, 0) * pce.power.hours / 1000
    signs = Signs(times, pce.power.interval, dusty, telling & (pce.change < CLEAN_AGAIN * limit), kwh)
    rule = Rule(
        "dust",
        lambda _, index: bool(STATES[pce.state_codes[index]] == "dust"),
        SURE_S,
        mended_s=CLEAN_AGAIN_S,
    )
    for episode in follow(episodes, unit.subject("dust"), signs, rule):
        during = dusty & (times >= episode.start) & (times < (episode.end or np.inf))
        if during.any():
            episode.depth = float(np.median(pce.change[during])) / 100
            episode.evidence = {"pce_pct": 100 * episode.depth}


@stored("StationLoss", "share")
@dataclass
class StationLoss:
    """The latest that a station measured."""

    share: float = 0.0


def known_loss(inputs: DayInputs, losses: Table[StationLoss]) -> float:
    """That of the site's dirtiest station."""
    return max((losses.of(one.id).share for one in inputs.topology.of_kind("soiling_station")), default=0.0)


def watch_stations(
    inputs: DayInputs, episodes: Episodes, losses: Table[StationLoss], stations: Mapping[str, Measurement]
) -> None:
    for name, measured in stations.items() if inputs.is_evening else ():
        _watch_channels(inputs.day, episodes, name, measured)
        if daily := measured.daily:
            by_power = measured.by_power or daily
            losses.of(name).share = 1 - (by_power if is_uneven(daily.ratio, by_power.ratio) else daily).ratio


def fold(inputs: DayInputs, episodes: Episodes, losses: Table[StationLoss], unit: Unit, least: float) -> None:
    """Keep a unit's build-up against its peers untold while its stations, or its zone's finding, tell it.

    least: the smallest gradual loss that is worth a finding. A build-up that has been told stays told, but a
    drop that turns out to be such a one is taken back. The zone's finding takes over its loss.
    """
    episode, topology = episodes.open.get(unit.subject("decline")), inputs.topology
    if not (episode and unit.device and unit.string is None and unit.basis == "peers"):
        return
    is_new = _FOLDED not in episode.evidence
    if episode.cause != "build_up" or not (is_new or episode.evidence.get(_FOLDED)):
        return
    loss, zone = episode.evidence.get("_least_loss", 0.0), topology.wash_zone(unit.device)

    def at_stations(device: Device) -> list[float]:
        return [losses.of(station.id).share for station in topology.stations_of(device)] or [0.0]

    peers = topology.peers(unit.device)
    cleanest = min((min(at_stations(peer)) for peer in peers), default=0.0)
    folded = (loss < least and not is_new) or max(at_stations(unit.device)) - cleanest >= EXPLAINS * loss
    for peer in peers if zone and not folded else ():
        other = episodes.open.get(unit.subject("decline")._replace(device=peer.id))
        if not other or other.cause != "build_up" or other.evidence.get(_FOLDED):
            continue
        if topology.wash_zone(peer) == zone and other.depth >= EXPLAINS * loss:
            also, kwh = other.evidence.get("also_kwh", {}), episode.loss_kwh or 0.0
            other.evidence["also_kwh"] = also | {
                unit.device.id: round(also.get(unit.device.id, 0.0) + kwh, 3)
            }
            if kwh:
                other.charge(round(kwh, 3))
                episode.loss_kwh = 0.0
            folded = True
            break
    episode.evidence[_FOLDED] = folded


def told(episodes: Iterable[Episode]) -> list[Episode]:
    """Those that are findings of their own."""
    return [episode for episode in episodes if not episode.evidence.get(_FOLDED)]


def _watch_channels(day: Day, episodes: Episodes, name: str, measured: Measurement) -> None:
    subject = Subject("station_channel", name)
    if measured.dead:
        episode = episodes.open.get(subject) or episodes.begin(subject, "stuck", day.noon, day.evening)
        # Snow can blind one module for a day, so a person is told on the second.
        episode.sure, episode.last_seen = episode.start < day.start, day.evening
        episode.evidence = {"field": measured.dead[0], "value": measured.dead[1]}
    elif measured.daily:
        episodes.close(subject, day.start)
