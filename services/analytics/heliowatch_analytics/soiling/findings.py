"""The `soiling` findings that are read off the series, and each one's share of the energy lost to soiling.

A kWh is charged once: to what a detector measured on the unit itself, else to the finding of its stations,
else to a gradual loss that the series bears out, else to a dry spell that the series shows.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from heliowatch.model.finding import Finding
from heliowatch.model.kinds import KIND_OF, KINDS
from heliowatch.model.plant import Device, Site
from heliowatch.pv.arrays import Flags, Floats, divide, filled
from heliowatch.pv.robust import median
from heliowatch.pv.soiling_estimate import LEAST_RISE
from heliowatch_analytics import account
from heliowatch_analytics.episodes import Episode, Subject
from heliowatch_analytics.findings import DETECTOR_KWH, awaits_verdict, restated
from heliowatch_analytics.history import History
from heliowatch_analytics.inputs.day import Day
from heliowatch_analytics.soiling import dry_spells
from heliowatch_analytics.soiling import stations as station_fits
from heliowatch_analytics.soiling.records import STALE_DAYS, Series
from heliowatch_analytics.soiling.series import Soiled

CLEAN_SHARE = 0.5
"""A finding ends once the loss is under this share of the limit, so that noise cannot reopen it."""
PLAINLY_DIRTY = 3
"""A station whose first day loses this many times the limit needs no second day."""
AS_CLEAN = 0.002
"""A ratio this near the best of its spell is as clean: a good station repeats itself no better."""
BORNE_OUT = 0.5
"""A gradual loss is soiling if the series has this share of its energy: more of it than not."""
_DETECTOR_SEVERITY = "detector_severity"


class Verdict(NamedTuple):
    """What the series says of a gradual loss.

    kwh: what soiling took in its days; None if the series does not bear it out.
    pct: the loss now, or the deepest once it has ended.
    """

    kwh: float | None
    pct: float | None


@dataclass(frozen=True)
class SoilingFindings:
    """verdicts: by the id of the engine's finding.

    charged_kwh: the site's soiling loss on each day that is in some finding.
    """

    episodes: list[Episode]
    verdicts: dict[str, Verdict]
    charged_kwh: Floats


def find(history: History, soiled: Mapping[str | None, Soiled]) -> SoilingFindings:
    free = {
        unit.id: filled(soiled[unit.id].lost_kwh) - account.charges(history, "measured_soiling_kwh", unit)
        for unit in history.tops
    }
    zones = {stations[0].id: stations for stations in history.topology.station_zones()}
    series = {name: station_fits.mean([soiled[s.id].fit for s in zone]) for name, zone in zones.items()}
    claims = _claims(history, zones, series, free)
    episodes = []
    for name, stations in zones.items():
        for episode, days in _episodes(history, stations, series[name], soiled):
            episodes.append(episode)
            for unit, kwh in claims[name].items():
                episode.charge(float(kwh[days].sum()))
                free[unit][days] -= kwh[days]

    verdicts = {}
    # The site's come last, and get what those of its units have left.
    for finding in sorted(filter(awaits_verdict, history.findings), key=lambda one: one.device is None):
        days, own = history.days_of(finding), soiled.get(finding.device) or soiled[None]
        units = [unit.id for unit in history.bearers(history.topology.device(finding.device))]
        lost = float(np.nansum(own.lost_kwh[days]))
        measured = (finding.loss_kwh or 0.0) if finding.evidence.get("measured") else 0.0
        left = sum(float(free[unit][days].sum()) for unit in units)
        more = float(np.clip(lost - measured, 0, max(left, 0)))
        if measured + more < BORNE_OUT * (finding.loss_kwh or 0):
            verdicts[finding.id] = Verdict(None, None)
            continue
        pct = 100 * (1 - own.series.ratio[days])
        pct = pct[-1] if finding.end is None else np.fmax.reduce(pct)
        verdicts[finding.id] = Verdict(
            round(measured + more, 3), None if np.isnan(pct) else round(float(pct), 2)
        )
        for unit in units if more else ():
            free[unit][days] *= 1 - more / left
    told = [one for one in history.findings if one.id in verdicts and verdicts[one.id].kwh is not None]
    for episode, days, members in dry_spells.find(history, soiled, free, told):
        episodes.append(episode)
        for unit in members:
            episode.charge(float(free[unit][days].sum()))
            free[unit][days] = 0
    return SoilingFindings(episodes, verdicts, filled(soiled[None].lost_kwh) - sum(free.values()))


def with_verdict(site: Site, finding: Finding, verdict: Verdict) -> Finding:
    """The engine's finding with the series' figures, or as a gradual loss whose cost is not known."""
    cause = "decline" if verdict.kwh is None else "build_up"
    evidence = finding.evidence | {"cause": cause, "soiling_pct": verdict.pct, DETECTOR_KWH: finding.loss_kwh}
    severity = evidence.pop(_DETECTOR_SEVERITY, finding.severity)
    if verdict.kwh is None:
        # Nobody is called out for what may be the season. A later verdict may give the severity back.
        evidence[_DETECTOR_SEVERITY], severity = severity, "info"
    changes = {"kind": KIND_OF[cause], "severity": severity, "loss_kwh": verdict.kwh, "evidence": evidence}
    return restated(site, finding.model_copy(update=changes))


def with_earlier_verdict(site: Site, was: Finding, now: Finding) -> Finding:
    """A finding that the engine has worked out again keeps its verdict until the job has a new one."""
    if DETECTOR_KWH not in was.evidence or not awaits_verdict(now):
        return now
    pct = was.evidence["soiling_pct"]
    return with_verdict(site, now, Verdict(was.loss_kwh, pct if isinstance(pct, int | float) else None))


def _claims(
    history: History,
    zones: Mapping[str, list[Device]],
    series: Mapping[str, Series],
    free: Mapping[str, Floats],
) -> dict[str, dict[str, Floats]]:
    """For each zone, the loss of each unit that it answers for. Zones that share one go by their losses."""
    claims: dict[str, dict[str, Floats]] = {name: {} for name in zones}
    for unit in history.tops:
        serving = {station.id for station in history.topology.stations_of(unit)}
        names = [name for name, stations in zones.items() if stations[0].id in serving]
        losses = np.array([filled(1 - series[name].ratio) for name in names])
        for name, loss in zip(names, losses, strict=True):
            claims[name][unit.id] = free[unit.id] * filled(divide(loss, losses.sum(axis=0)), 1 / len(names))
    return claims


def _episodes(
    history: History, stations: Sequence[Device], series: Series, soiled: Mapping[str | None, Soiled]
) -> Iterator[tuple[Episode, slice]]:
    """Those of one zone, under its first station, each with its days."""
    errors = median(np.array([history.column("soiling_uncertainty", one.id) for one in stations]), axis=0)
    limit = history.site.thresholds.soiling_pct / 100
    # Which day was the cleanest shows only in the readings, as the series stops at 1.
    read = median(np.array([soiled[one.id].fit.readings for one in stations]), axis=0)
    ratio = np.where(series.ratio < 1, series.ratio, np.fmax(read, 1))
    for first, detected, end in _dirty_spells(ratio, series.observed, filled(errors), limit):
        days = slice(first, end)
        seen = first + int(np.flatnonzero(series.observed[days])[-1])
        shown = len(history.days) - 1 if end is None and len(history.days) - 1 - seen < STALE_DAYS else seen
        loss, deepest = 1 - float(series.ratio[shown]), 1 - float(np.nanmin(series.ratio[first : shown + 1]))
        rates = [soiled[station.id].rate for station in stations if soiled[station.id].fit.found]
        episode = Episode(
            Subject("station", stations[0].id),
            "station",
            start=Day.of(history.site, history.days[first]).noon,
            detected=history.evening(history.days[detected]),
            last_seen=history.evening(history.days[seen]),
            end=None if end is None else Day.of(history.site, history.days[end]).start,
            depth=loss,
            severity="warning" if deepest >= KINDS["soiling"].warns_from else "info",
            evidence={
                "soiling_ratio": 1 - loss,
                "uncertainty": float(filled(errors)[seen]),
                "deficit_pct": 100 * loss,
                "deepest_pct": 100 * deepest,
                # The rate is that of the record so far, which a finding that has ended should not follow.
                "rate_pct_per_day": 100 * float(np.mean(rates)) if rates and end is None else None,
                "source": series.source_on(seen),
                "stations": [station.id for station in stations],
            },
        )
        episode.evidence |= _by_both(history, stations, seen, series)
        yield episode, days


def _by_both(history: History, stations: Sequence[Device], day: int, series: Series) -> dict[str, object]:
    for station in stations:
        current, power = (
            history.column(n, station.id)[day] for n in ("soiling_ratio", "soiling_ratio_power")
        )
        if not np.isnan(current + power):
            uneven = series.source_on(day) == "station_power"
            return {"ratio_by_current": float(current), "ratio_by_power": float(power), "uneven": uneven}
    return {}


def _dirty_spells(
    ratio: Floats, observed: Flags, errors: Floats, limit: float
) -> Iterator[tuple[int, int, int | None]]:
    """The last clean day before each, the day that settled it, and the first clean day after it."""
    spell: list[int] = []
    detected = None
    for day in np.flatnonzero(observed).tolist():
        loss = 1 - ratio[day]
        if loss < CLEAN_SHARE * limit:
            if detected is not None:
                yield spell[0], detected, day
                spell, detected = [], None
            elif spell and ratio[day] >= min(ratio[spell[-1]] + LEAST_RISE, ratio[spell].max() - AS_CLEAN):
                spell = []
        elif detected is None and loss - 2 * errors[day] >= limit:
            # Two days, as a bird or a shadow can spoil one.
            again = 1 - ratio[spell[-1]] >= limit if spell else loss >= PLAINLY_DIRTY * limit
            detected = day if again else None
        spell.append(day)
    if detected is not None:
        yield spell[0], detected, None
