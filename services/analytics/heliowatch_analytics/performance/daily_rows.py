"""The day's row of the site, of each device and of each string."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from itertools import chain, product
from typing import Any

import numpy as np

from heliowatch.model.indices import WHOLE_DAY, Daily, overall_performance_ratio
from heliowatch.model.losses import CHARGE_COLUMNS
from heliowatch.model.topology import Topology
from heliowatch.pv.arrays import Flags, Floats, filled
from heliowatch.pv.performance import r_ratio
from heliowatch.pv.robust import total, weighted_mean
from heliowatch_analytics.account import Charges
from heliowatch_analytics.baseline.pce import ModelFit, Pce
from heliowatch_analytics.baseline.units import Unit
from heliowatch_analytics.inputs.day import SLOT_S, Day
from heliowatch_analytics.inputs.day_inputs import DayInputs
from heliowatch_analytics.inputs.energy import Energy, from_power, site_kwh
from heliowatch_analytics.inputs.output import Output
from heliowatch_analytics.inputs.stations import Measurement
from heliowatch_analytics.inputs.weather import Weather
from heliowatch_analytics.performance.yields import Yields, rain_columns

_ADDED_UP = ("reference_kwh", "expected_kwh", "clipped_kwh", "at_limit_kwh", *CHARGE_COLUMNS.values())

_RAN = 0.02
"""A unit that made less than this share of what it lacked shows only the offsets of its meters."""

_Key = tuple[str | None, int | None]


Columns = dict[str, float]
"""Of `Daily`. NaN leaves one empty."""
_Cells = Iterator[tuple[_Key, Columns]]


def daily_rows(
    inputs: DayInputs,
    weather: Weather,
    outputs: Mapping[str, Output],
    energies: Mapping[str, Energy],
    stations: Mapping[str, Measurement],
    units: Mapping[str, Unit],
    pces: Mapping[str, Pce],
    fits: Mapping[str, ModelFit],
    soiling_indices: Mapping[str, Columns],
    charges: Charges,
) -> list[Daily]:
    values: dict[_Key, Columns] = defaultdict(dict)
    for key, columns in chain(
        _yields(inputs, weather, outputs, energies),
        (((name, None), measured.columns) for name, measured in stations.items()),
        (((name, None), columns) for name, columns in soiling_indices.items()),
        _against_peers(inputs, units, energies),
        _expected(units, energies, pces, fits),
        _charged(inputs.topology, energies, charges),
    ):
        values[key] |= columns
    for name, unit in units.items():
        for string, kwh in _string_energies(unit).items():
            values[name, string] |= {"energy_kwh": kwh, "coverage": values[name, None]["coverage"]}
    if of_site := rain_columns(inputs) | _site_totals(inputs, energies, values):
        values[None, None] = of_site
    return [
        _row(inputs, key, values[key]) for key in sorted(values, key=lambda key: (key[0] or "", key[1] or 0))
    ]


def _row(inputs: DayInputs, key: _Key, columns: Columns) -> Daily:
    known: dict[str, Any] = {name: value for name, value in columns.items() if math.isfinite(value)}
    return Daily(inputs.day.date, inputs.day.midnight, inputs.site.id, *key, **known)


def _yields(
    inputs: DayInputs, weather: Weather, outputs: Mapping[str, Output], energies: Mapping[str, Energy]
) -> _Cells:
    yields = Yields(inputs, weather)
    for name, feed in inputs.feeds.items():
        output = outputs.get(name)
        if energy := energies.get(name):
            measured = {"energy_kwh": energy.kwh, "coverage": energy.coverage}
            yield (name, None), measured | yields.columns(feed.device, output, energy)
        elif output:
            yield (name, None), {"coverage": from_power(inputs, output.series).coverage}


def _expected(
    units: Mapping[str, Unit],
    energies: Mapping[str, Energy],
    pces: Mapping[str, Pce],
    fits: Mapping[str, ModelFit],
) -> _Cells:
    for name, unit in units.items():
        error, lacking = fits.get(name, (math.nan, math.nan))
        columns = {"shaded_hours": np.count_nonzero(_shaded(unit)) * SLOT_S / 3600, "model_error_pct": error}
        if energy := energies.get(name):
            if math.isnan(lacking):
                lacking = float(filled((unit.restored - unit.output) * unit.watts).sum()) * SLOT_S / 3.6e6
            else:
                # The model is of the DC side where there is one, and the energy of the AC side.
                drawn, given = _both_sides(unit, pces[name])
                if drawn > 0 and energy.kwh > _RAN * lacking:
                    lacking *= given / drawn
            columns["expected_kwh"] = energy.kwh + lacking
        yield (name, None), columns


def _charged(topology: Topology, metered: Collection[str], charges: Charges) -> _Cells:
    """A device bears the charges of what feeds it, and its share of the whole site's."""
    totals = {name: dict.fromkeys(CHARGE_COLUMNS.values(), 0.0) for name in metered}
    roots = topology.roots(topology.devices[name] for name in metered)
    weights = topology.weights(roots)
    whole = sum(weights)
    of_site = {root.id: weight / whole for root, weight in zip(roots, weights, strict=True)}
    for (charged, column), kwh in charges.items():
        shares = {bearer.id: 1.0 for bearer in topology.lineage(topology.device(charged))} or of_site
        for name in shares.keys() & totals.keys():
            totals[name][column] += shares[name] * kwh
    return (((name, None), columns) for name, columns in totals.items())


def _strings(unit: Unit) -> list[Unit]:
    return [part for part in unit.parts if part.string is not None]


def _string_energies(unit: Unit) -> dict[int | None, float]:
    """[kWh]"""
    if not (strings := _strings(unit)):
        return {}
    watts = np.maximum([part.output * part.watts for part in strings], 0)
    sums = np.where(np.isnan(watts).all(axis=1), np.nan, filled(watts).sum(axis=1)) * SLOT_S / 3.6e6
    return dict(zip((part.string for part in strings), sums.tolist(), strict=True))


def _against_peers(inputs: DayInputs, units: Mapping[str, Unit], energies: Mapping[str, Energy]) -> _Cells:
    for unit in units.values():
        strings = _strings(unit)
        yield from _r_ratios(inputs.day, strings, [1.0] * len(strings))
    topology = inputs.topology
    # A unit without a nameplate cannot be set against those that have one.
    for group, rated in product(topology.peer_groups(siblings=False), (True, False)):
        devices = [device for device in group if bool(device.peak_w) == rated]
        for quantity in ("power", "current"):
            same = [d for d in devices if d.id in units and units[d.id].quantity == quantity]
            yield from _r_ratios(inputs.day, [units[d.id] for d in same], topology.weights(same))
        metered = [device for device in devices if device.id in energies]
        if len(metered) > 1 and all(energies[d.id].coverage >= WHOLE_DAY for d in metered):
            totals = np.array([energies[d.id].kwh for d in metered]) / topology.weights(metered)
            shaded = any(units[d.id].baseline.shape.shaded.any() for d in metered if d.id in units)
            for device, ratio in zip(metered, r_ratio(totals[:, None]).tolist(), strict=True):
                yield (device.id, None), {"r_ratio": ratio} | ({} if shaded else {"r_ratio_masked": ratio})


def _r_ratios(day: Day, units: list[Unit], sizes: list[float]) -> _Cells:
    if len(units) < 2:
        return
    table = np.maximum(np.array([unit.output for unit in units]), 0) / np.array(sizes)[:, None]
    table[:, day.sun.elevation <= 0] = np.nan
    shaded = np.array([_shaded(unit) for unit in units])
    plain = r_ratio(table)
    masked = r_ratio(np.where(shaded, np.nan, table)) if shaded.any() else plain
    for unit, ratio, unshaded in zip(units, plain.tolist(), masked.tolist(), strict=True):
        yield (unit.subject("").device, unit.string), {"r_ratio": ratio, "r_ratio_masked": unshaded}


def _site_totals(
    inputs: DayInputs, energies: Mapping[str, Energy], values: Mapping[_Key, Columns]
) -> Columns:
    topology = inputs.topology
    if not (roots := topology.roots(topology.devices[name] for name in energies)):
        return {}
    sizes = np.array(topology.weights(roots))

    def column(name: str) -> Floats:
        return np.array([values[root.id, None].get(name, math.nan) for root in roots])

    absent = [d for d in topology.of_kind("inverter") if d.id in topology.reported and d.id not in energies]
    reference = column("reference_kwh")
    ratio = overall_performance_ratio(_row(inputs, (root.id, None), values[root.id, None]) for root in roots)
    return {
        "energy_kwh": site_kwh(inputs, energies),
        "coverage": float(sizes @ column("coverage")) / (float(sizes.sum()) + sum(topology.weights(absent))),
        "performance_ratio": math.nan if ratio is None else ratio,
        "temp_cell": weighted_mean(column("temp_cell"), sizes if np.isnan(reference).all() else reference),
        **{name: weighted_mean(column(name), sizes) for name in ("insolation_kwh_m2", "gap_kwh_m2")},
        **{name: total(column(name)) for name in _ADDED_UP},
    }


def _both_sides(unit: Unit, pce: Pce) -> tuple[float, float]:
    """The sums of the power that is modelled and of that delivered, over the slots that have both."""
    drawn = pce.power.in_slots()
    both = ~np.isnan(drawn + unit.output)
    return float(np.fmax(drawn, 0) @ both), float(np.fmax(unit.output, 0) @ both)


def _shaded(unit: Unit) -> Flags:
    """A shadow on one string is a shadow on its box."""
    shaded = unit.baseline.shape.shaded
    for part in unit.parts:
        shaded = shaded | _shaded(part)
    return shaded
