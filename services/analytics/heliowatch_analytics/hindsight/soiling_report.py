"""One subject's estimate, put into the document that people read."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Literal, Self

import numpy as np

from heliowatch.model.events import Event
from heliowatch.pv import soiling_summary
from heliowatch.pv.arrays import Floats
from heliowatch.pv.soiling_estimate import DAYS_NEEDED, Estimate, estimate, estimates, usable
from heliowatch.pv.soiling_record import Basis, Record
from heliowatch.pv.soiling_station import period_ratio
from heliowatch.pv.soiling_summary import RAINY_MM, Spell
from heliowatch.reports.soiling import BuildUp, Cleaning, Interval, RainCleaning, Ratios, Soiling, WashGain
from heliowatch_analytics.hindsight.history import History
from heliowatch_analytics.hindsight.soiling_records import STALE_DAYS, Records

AGEING_DAYS = 730
"""With less than two years, a season cannot be told from a decline."""
USELESS_RAIN = 0.05
"""Rain that takes less than this share of the dirt on a usual rainy day does not clean."""

_GOOD_DAYS: dict[Basis, str] = {
    "station": "days on which the station measured around noon",
    "irradiance": "days with power and irradiance through some sunny hours",
    "clear_sky": "days with power readings, at least hourly, through some cloudless hours",
}


@dataclass
class Subject:
    """A station, a unit or the site. Its arrays run from its first usable day, `first` of the history's."""

    device: str | None
    first: int
    record: Record
    found: Estimate | None
    notes: list[str] = field(default_factory=list)

    @classmethod
    def fitted(cls, device: str | None, record: Record) -> Self:
        first, record = _from_first_usable(record)
        return cls(device, first, record, estimate(record))

    @classmethod
    def each_fitted(cls, records: Mapping[str, Record]) -> Iterator[Self]:
        """From the records of a site's units, in any order.

        Dust falls on them all. So where half of them show it, one whose record proves less, as after a
        fault or a gap, is not called clean for that.
        """
        soiled, unproven = 0, {}
        for unit in cls._side_by_side(records, presumed=False):
            if unit.found and not unit.found.soiled:
                unproven[unit.device or ""] = unit
            else:
                soiled += unit.found is not None
                yield unit
        if soiled >= len(unproven):
            yield from cls._side_by_side({name: records[name] for name in unproven}, presumed=True)
        else:
            yield from unproven.values()

    @classmethod
    def _side_by_side(cls, records: Mapping[str, Record], *, presumed: bool) -> Iterator[Self]:
        names, cut = list(records), [_from_first_usable(record) for record in records.values()]
        for n, found in estimates([record for _, record in cut], presumed=presumed):
            yield cls(names[n], *cut[n], found)

    def along_history(self) -> Floats:
        ratio = self.found.ratio if self.found else np.full(len(self.record.index), np.nan)
        return np.append(np.full(self.first, np.nan), ratio)

    @property
    def days_unseen(self) -> int:
        """Since its last usable day."""
        return int(np.argmax(self.found.used[::-1])) if self.found else len(self.record.index)


def _from_first_usable(record: Record) -> tuple[int, Record]:
    first = int(np.argmax(usable(record))) if len(record.index) else 0
    return first, record.since(first)


def describe(subject: Subject, history: History, records: Records, days_shown: int | None = None) -> Soiling:
    """days_shown: how many of the latest days to list, with their cleanings; all when left out."""
    record, found, days = subject.record, subject.found, history.days[subject.first :]
    used, needed = int(usable(record).sum()), DAYS_NEEDED[record.basis]
    answer = Soiling(
        device=subject.device,
        source=record.basis,
        status="not_enough_data",
        days_used=used,
        days_needed=needed,
    )
    if found is None:
        message = f"Not enough data: it needs {needed} {_GOOD_DAYS[record.basis]}, and has {used}."
        return answer.model_copy(update={"message": message})

    device = history.devices.get(subject.device or "")
    kwh = history.column("energy_kwh", subject.device)[subject.first :]
    # Dirt costs nothing while an inverter is at its limit anyway.
    kwh -= np.nan_to_num(history.column("at_limit_kwh", subject.device)[subject.first :])
    light = records.light[subject.first :]
    mean = period_ratio(found.ratio, light) if np.nansum(light) > 0 else float(found.ratio.mean())
    shown = max(len(days) - (len(days) if days_shown is None else days_shown), 0)
    washes = history.events_on(device, "wash")
    washed = [records.shows_on(wash) - subject.first for wash in washes]
    logged = (
        washed
        if device
        else [records.shows_on(e) - subject.first for e in history.events if e.kind == "wash"]
    )
    spells = soiling_summary.cleanings(found, found.ratio)
    return answer.model_copy(
        update={
            "status": "ok",
            "ratio": _interval(found.ratio[-1], found.low[-1], found.high[-1]),
            "last_observed": days[-1 - subject.days_unseen],
            "mean_ratio": round(mean, 4),
            "lost_kwh": None if np.isnan(kwh).all() else round(float(np.nansum(kwh / found.ratio - kwh)), 1),
            "rate_per_day": round(soiling_summary.dry_rate(found), 6),
            "build_up": _build_up(found),
            "rain": _rain(found, record),
            "cleanings": [_cleaning(spell, record, days, logged) for spell in spells if spell.day >= shown],
            "washes": [
                _gain(wash, history, found, day, min([d for d in washed if d > day] + [len(days)]), kwh)
                if (wash, day) == next((w, d) for w, d in zip(washes, washed, strict=True) if d == day)
                else unjudged(wash, history)
                for wash, day in zip(washes, washed, strict=True)
                if day >= 0
            ],
            "ageing_per_year": _spread(found.draws.ageing)
            if record.basis != "station" and len(days) - subject.days_unseen >= AGEING_DAYS
            else None,
            "notes": [*subject.notes, *_notes(subject, found, spells, days)],
            "daily": _ratios(found, days, shown),
        }
    )


def unjudged(wash: Event, history: History) -> WashGain:
    return WashGain(event=wash.id, date=history.day_of(wash.at), recovered=None, gained_kwh=None, days=0)


def _notes(subject: Subject, found: Estimate, spells: list[Spell], days: list[date]) -> list[str]:
    notes = []
    if subject.days_unseen >= STALE_DAYS:
        notes.append(
            f"The last usable day was {days[-1 - subject.days_unseen]}; the ratio since is a forecast."
        )
    if subject.record.basis != "station":
        if not found.soiled:
            notes.append("No build-up of dirt can be told from the noise.")
        elif not spells and not subject.record.washed.any():
            notes.append(
                f"No cleaning has been seen yet, so dirt that lay there before {days[0]} may be missing."
            )
    return notes


def _ratios(found: Estimate, days: list[date], shown: int) -> Ratios | None:
    if shown >= len(days):
        return None
    ratio, low, high = (values[shown:].round(4).tolist() for values in (found.ratio, found.low, found.high))
    return Ratios(start=days[shown], ratio=ratio, low=low, high=high, observed=found.used[shown:].tolist())


def _build_up(found: Estimate) -> BuildUp | None:
    if not (found.soiled and found.dust.rate > 0):
        return None
    rate = _spread(found.draws.rate)
    rate = rate.model_copy(update={"low": max(rate.low, 0.0)})
    if found.dust.bend == 0:
        return BuildUp(shape="linear", rate_per_day=rate, scale=None)
    return BuildUp(shape="logarithmic", rate_per_day=rate, scale=round(1 / found.dust.bend, 4))


def _rain(found: Estimate, record: Record) -> RainCleaning | None:
    effect = soiling_summary.rain_effect(found, record)
    if effect is None:
        return None
    share, count = effect
    halves = round(found.dust.rain_mm * float(np.log(2)), 1) if share >= USELESS_RAIN else None
    return RainCleaning(share_removed=round(share, 3), mm_to_halve=halves, rainy_days=count)


def _cleaning(spell: Spell, record: Record, days: list[date], washed: list[int]) -> Cleaning:
    rain = record.rain_mm[spell.days]
    fallen = None if np.isnan(rain).all() else round(float(np.nansum(rain)), 1)
    cause: Literal["rain", "wash", "unknown"] = "unknown"
    if any(spell.days.start <= day < spell.days.stop for day in washed):
        cause = "wash"
    elif fallen and fallen >= RAINY_MM / 2:
        cause = "rain"
    elif not np.isnan(rain).any():
        cause = "wash"
    return Cleaning(
        date=days[spell.day],
        cause=cause,
        ratio_before=round(spell.before, 4),
        ratio_after=round(spell.after, 4),
        share_removed=round((spell.after - spell.before) / (1 - spell.before), 3),
        rain_mm=fallen,
    )


def _gain(wash: Event, history: History, found: Estimate, day: int, until: int, kwh: Floats) -> WashGain:
    gain = soiling_summary.wash_gain(found, day, until, kwh)
    if gain is None:
        return unjudged(wash, history)
    return WashGain(
        event=wash.id,
        date=history.day_of(wash.at),
        recovered=_interval(*gain[0]),
        gained_kwh=None if np.isnan(kwh).all() else _interval(*gain[1], decimals=1),
        days=until - day,
    )


def _spread(draws: Floats) -> Interval:
    mean, doubt = draws.mean(), 1.96 * draws.std()
    return _interval(mean, mean - doubt, mean + doubt, decimals=6)


def _interval(value: float, low: float, high: float, *, decimals: int = 4) -> Interval:
    value, low, high = (round(float(figure), decimals) + 0.0 for figure in (value, low, high))
    return Interval(value=value, low=low, high=high)
