"""What really happened: each fault, the finding that it should give and the energy that it cost."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from heliowatch.model.kinds import Kind
from heliowatch_simulator.chance import Floats
from heliowatch_simulator.covers import cover_of
from heliowatch_simulator.equipment import Inverter, SoilingStation
from heliowatch_simulator.faults import (
    ArrayFault,
    Dirt,
    Fault,
    InverterStop,
    Shadow,
    ShortedModules,
    Snow,
    WrongClock,
)
from heliowatch_simulator.generation import Conditions, Field
from heliowatch_simulator.layout import Unit
from heliowatch_simulator.scenario import HOUR_S

# A loss is summed over this many steps, whatever the sampling. The longest step does not divide a day,
# so that over a long fault the steps visit every position of the sun.
_STEPS = 1500
_STEP_RANGE_S = (30, 3300)


@dataclass(frozen=True)
class Truth:
    """type: the fault's type, or `dust` or `snowfall` for what the climate brought.
    kind: the finding that it should give. also: others that are a fair reading of the same signs.
    device, string: where it is, whether or not a sensor there can show it. No device is the whole site.
    inverter: the inverter that the device is or feeds.
    end: None if it outlasts the run.
    loss_kwh: what the plant would have given more without it, all else the same.
    """

    type: str
    kind: Kind
    also: tuple[Kind, ...]
    device: str | None
    string: int | None
    inverter: str | None
    start: datetime
    end: datetime | None
    loss_kwh: float


def ground_truth(field: Field) -> list[Truth]:
    planted = [truth for fault in field.scenario.faults for truth in _planted(field, fault)]
    return [*planted, *_snowfalls(field), *_dust(field)]


def soiling_ratios(field: Field) -> pd.DataFrame:
    """The share of the light that gets through dust and dirt: a row a local day, a column a device."""
    deposits, scenario = field.deposits, field.scenario
    dirt = [fault for fault in scenario.faults if isinstance(fault, Dirt)]
    ratios = {}
    for unit in field.layout.units:
        through = np.tile(1 - deposits.dust(unit, deposits.hours), (len(unit.strings), 1))
        for fault in filter(unit.suffers, dirt):
            cover = cover_of(fault, scenario.period(fault), deposits.sky, unit.plane)
            assert cover
            through[[unit.reaches(fault, string) for string in unit.strings]] *= 1 - cover.share * (
                1 - cover.beam
            )
        for device in unit.devices:
            ratios[device] = through[[device in (unit.id, s.device) for s in unit.strings]].mean(axis=0)
    # The small floor gives a polar night its plain mean.
    weight = deposits.sky.ghi_clear + 1e-6
    daily = _by_day(field, pd.DataFrame(ratios).mul(weight, axis=0))
    return daily.div(_by_day(field, pd.DataFrame({"weight": weight}))["weight"], axis=0)


def daily_rain(field: Field) -> "pd.Series[float]":
    return _by_day(field, pd.DataFrame({"rain_mm": field.deposits.rain_mm}))["rain_mm"]


def _by_day(field: Field, hourly: pd.DataFrame) -> pd.DataFrame:
    scenario = field.scenario
    midnights = [scenario.midnight(day) for day in range(scenario.days + 1)]
    day = np.searchsorted(midnights, field.deposits.hours, side="right") - 1
    dates = pd.Index([scenario.start + timedelta(days=n) for n in range(scenario.days)], name="date")
    return hourly.groupby(day).sum().reindex(range(scenario.days)).set_axis(dates)


def _planted(field: Field, fault: Fault) -> Iterator[Truth]:
    if isinstance(fault, WrongClock) and fault.summer_time:
        hours = field.deposits.hours
        off = field.scenario.has_summer_time(hours) & (field.active(fault, hours) > 0)
        for first, after in _stretches(off):
            yield from _planted_in(field, fault, (hours[first], hours[after - 1] + HOUR_S))
    else:
        yield from _planted_in(field, fault, field.scenario.period(fault))


def _stretches(flags: ArrayLike) -> list[list[int]]:
    """The first index of each run of true values, and the one after its last."""
    edges: list[list[int]] = (
        np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2).tolist()
    )
    return edges


def _planted_in(field: Field, fault: Fault, period: tuple[float, float]) -> Iterator[Truth]:
    without = Conditions([other for other in field.scenario.faults if other is not fault])
    units = [unit for unit in field.layout.units if unit.suffers(fault)]
    places: list[tuple[str | None, list[Unit]]] = [(fault.device, units)]
    if fault.device is None and isinstance(fault, InverterStop | Shadow):
        places = [(unit.id, [unit]) for unit in units]
    for device, affected in places:
        unit = field.layout.unit_of(device)
        kinds = _kinds(fault, unit)
        yield Truth(
            fault.type,
            kinds[0],
            kinds[1:],
            device,
            fault.string if isinstance(fault, ArrayFault) else None,
            unit.id if unit and isinstance(unit.spec, Inverter) else None,
            *_within_run(field, period),
            _loss_kwh(field, affected, period, without),
        )


def _kinds(fault: Fault, unit: Unit | None) -> tuple[Kind, ...]:
    if isinstance(fault, ShortedModules) and unit and isinstance(spec := unit.spec, Inverter):
        shows_voltage = len(unit.strings) == 1 or (spec.strings_per_tracker == 1 and spec.string_voltages)
        if not shows_voltage:
            # Held at its neighbours' voltage, the string gives up current instead, or all of it.
            return ("underperformance", "short_circuit", "string_loss")
    return fault.KINDS


def _snowfalls(field: Field) -> Iterator[Truth]:
    hours = field.deposits.hours
    lying = np.any([field.deposits.snow.on_unit(unit, hours) > 0 for unit in field.layout.units], axis=0)
    for first, after in _stretches(lying):
        period = (hours[first] - HOUR_S, hours[after - 1] + HOUR_S)
        yield _natural(field, "snowfall", Snow.KINDS, period, Conditions(field.scenario.faults, snow=False))


def _dust(field: Field) -> Iterator[Truth]:
    if field.deposits.dust_per_day:
        yield _natural(
            field, "dust", ("soiling",), field.scenario.span, Conditions(field.scenario.faults, dust=False)
        )


def _natural(
    field: Field, name: str, kinds: tuple[Kind, ...], period: tuple[float, float], without: Conditions
) -> Truth:
    loss = _loss_kwh(field, field.layout.units, period, without)
    return Truth(name, kinds[0], kinds[1:], None, None, None, *_within_run(field, period), loss)


def _within_run(field: Field, period: tuple[float, float]) -> tuple[datetime, datetime | None]:
    (start, end), (first, last) = period, field.scenario.span
    return datetime.fromtimestamp(max(start, first), UTC), datetime.fromtimestamp(
        end, UTC
    ) if end < last else None


def _loss_kwh(field: Field, units: Sequence[Unit], period: tuple[float, float], without: Conditions) -> float:
    first, last = np.clip(period, *field.scenario.span)
    steps = max(1, round((last - first) / np.clip((last - first) / _STEPS, *_STEP_RANGE_S)))
    step_s = (last - first) / steps
    t: Floats = first + (np.arange(steps) + 0.5) * step_s
    watts = sum(
        field.generate(unit, t, step_s, without).p_ac.sum()
        - field.generate(unit, t, step_s, Conditions(field.scenario.faults)).p_ac.sum()
        for unit in units
        if not isinstance(unit.spec, SoilingStation)
    )
    return float(watts * step_s / HOUR_S / 1000)
