"""The day's row of the site, of each device and of each string."""

import math

import numpy as np

from heliowatch.model.indices import Daily
from heliowatch.model.plant import Device
from heliowatch.pv.arrays import Flags, Floats, filled
from heliowatch.pv.r_ratio import r_ratio
from heliowatch.pv.totals import total, weighted_mean
from heliowatch_analytics.baseline.learned import Unit
from heliowatch_analytics.baseline.pce import Pce
from heliowatch_analytics.indices.charges import CHARGE_COLUMNS, Charges
from heliowatch_analytics.indices.yields import WHOLE_DAY, Yields, rain_columns
from heliowatch_analytics.inputs.day import SLOT_S
from heliowatch_analytics.inputs.day_inputs import Today
from heliowatch_analytics.inputs.energy import Energy, day_energy, from_power
from heliowatch_analytics.inputs.output import Output
from heliowatch_analytics.inputs.weather import Weather

_ADDED_UP = ("reference_kwh", "expected_kwh", "clipped_kwh", "at_limit_kwh", *CHARGE_COLUMNS)

_RAN = 0.02
"""A unit that made less than this share of what it lacked shows only the offsets of its meters."""

_Key = tuple[str | None, int | None]


class DailyRows:
    def __init__(self, today: Today, weather: Weather, outputs: dict[str, Output]) -> None:
        self._today, yields = today, Yields(today, weather)
        self._values: dict[_Key, dict[str, float]] = {}
        self._energy: dict[str, Energy] = {}
        for name, feed in today.feeds.items():
            if not feed.device.is_producer:
                continue
            output = outputs.get(name)
            if energy := day_energy(today, feed, output.series if output and output.is_power else None):
                self._energy[name] = energy
                columns = yields.columns(feed.device, output, energy)
                self._set(name, None, energy_kwh=energy.kwh, coverage=energy.coverage, **columns)
            elif output:
                self._set(name, None, coverage=from_power(today, output.series).coverage)
        self._tops = today.topology.roots(today.devices[name] for name in self._energy)

    @property
    def site_kwh(self) -> float:
        return sum(self._energy[device.id].kwh for device in self._tops)

    def add(self, device: str | None, **columns: float) -> None:
        """Any columns of `Daily` for a device's row, or the site's. NaN leaves one empty."""
        self._set(device, None, **columns)

    def add_expected(self, units: dict[str, Unit], pces: dict[str, Pce], lacked: dict[str, float]) -> None:
        """lacked: what each unit lacked against its clean model [kWh], where it has one."""
        for name, unit in units.items():
            self._set(name, None, shaded_hours=np.count_nonzero(_shaded(unit)) * SLOT_S / 3600)
            if name not in self._energy:
                continue
            made, lacking = self._energy[name].kwh, lacked.get(name, math.nan)
            if math.isnan(lacking):
                lacking = float(filled((unit.restored - unit.output) * unit.watts).sum()) * SLOT_S / 3.6e6
            else:
                # The model is of the DC side where there is one, and the energy of the AC side.
                drawn, given = _both_sides(unit, pces[name])
                if drawn > 0 and made > _RAN * lacking:
                    lacking *= given / drawn
            self._set(name, None, expected_kwh=made + lacking)

    def add_charges(self, charges: Charges) -> None:
        """A device bears those of what feeds it, and its share of the whole site's."""
        today = self._today
        for name in self._energy:
            self._set(name, None, **dict.fromkeys(CHARGE_COLUMNS, 0.0))
        sizes = {device.id: device.peak_w or 1.0 for device in self._tops}
        whole = sum(sizes.values())
        for (charged, column), kwh in charges.items():
            if device := today.devices.get(charged or ""):
                shares = {bearer.id: 1.0 for bearer in (device, *today.topology.ancestors(device))}
            else:
                shares = {name: size / whole for name, size in sizes.items()}
            for name, share in shares.items():
                if name in self._energy:
                    self._values[name, None][column] += share * kwh

    def add_peers(self, units: dict[str, Unit]) -> None:
        for name, unit in units.items():
            strings = [part for part in unit.parts if part.string is not None]
            self._r_ratios(strings, [1.0] * len(strings))
            if strings:
                self._string_energies(name, strings)
        for devices in self._today.topology.peer_groups(siblings=False):
            # A unit without a nameplate cannot be set against those that have one.
            for rated in (True, False):
                self._device_ratios([d for d in devices if bool(d.peak_w) == rated], units)

    def rows(self) -> list[Daily]:
        self._add_site()
        day, site = self._today.day, self._today.site.id
        return [
            Daily(
                day.date,
                day.midnight,
                site,
                device,
                string,
                **{k: v for k, v in values.items() if math.isfinite(v)},
            )
            for (device, string), values in sorted(
                self._values.items(), key=lambda row: (row[0][0] or "", row[0][1] or 0)
            )
        ]

    def _set(self, device: str | None, string: int | None, **values: float) -> None:
        self._values.setdefault((device, string), {}).update(values)

    def _string_energies(self, name: str, strings: list[Unit]) -> None:
        watts = np.maximum([part.output * part.watts for part in strings], 0)
        sums = np.where(np.isnan(watts).all(axis=1), np.nan, filled(watts).sum(axis=1)) * SLOT_S / 3.6e6
        for part, kwh in zip(strings, sums.tolist(), strict=True):
            self._set(name, part.string, energy_kwh=kwh, coverage=self._values[name, None]["coverage"])

    def _device_ratios(self, devices: list[Device], units: dict[str, Unit]) -> None:
        for quantity in ("power", "current"):
            same = [d for d in devices if d.id in units and units[d.id].quantity == quantity]
            self._r_ratios([units[d.id] for d in same], [d.peak_w or 1.0 for d in same])
        metered = [d for d in devices if d.id in self._energy]
        if len(metered) > 1 and all(self._energy[d.id].coverage >= WHOLE_DAY for d in metered):
            totals = np.array([[self._energy[d.id].kwh / (d.peak_w or 1.0)] for d in metered])
            shaded = any(units[d.id].baseline.shape.shaded.any() for d in metered if d.id in units)
            for device, ratio in zip(metered, r_ratio(totals).tolist(), strict=True):
                self._set(device.id, None, r_ratio=ratio)
                if not shaded:
                    self._set(device.id, None, r_ratio_masked=ratio)

    def _r_ratios(self, units: list[Unit], sizes: list[float]) -> None:
        if len(units) < 2:
            return
        table = np.maximum(np.array([unit.output for unit in units]), 0) / np.array(sizes)[:, None]
        table[:, self._today.day.sun.elevation <= 0] = np.nan
        shaded = np.array([_shaded(unit) for unit in units])
        plain = r_ratio(table)
        masked = r_ratio(np.where(shaded, np.nan, table)) if shaded.any() else plain
        for unit, ratio, unshaded in zip(units, plain.tolist(), masked.tolist(), strict=True):
            self._set(unit.subject("").device, unit.string, r_ratio=ratio, r_ratio_masked=unshaded)

    def _add_site(self) -> None:
        today = self._today
        if rain := rain_columns(today):
            self._set(None, None, **rain)
        if not self._tops:
            return
        rows = [self._values[device.id, None] for device in self._tops]
        sizes = np.array([device.peak_w or 1.0 for device in self._tops])

        def column(name: str) -> Floats:
            return np.array([row.get(name, math.nan) for row in rows])

        absent = [
            device
            for name in today.roster.fields.keys() - self._energy.keys()
            if (device := today.devices.get(name)) and device.kind == "inverter"
        ]
        whole = float(sizes.sum()) + sum(device.peak_w or 1.0 for device in absent)
        reference = column("reference_kwh")
        self._set(
            None,
            None,
            energy_kwh=self.site_kwh,
            coverage=float(sizes @ column("coverage")) / whole,
            performance_ratio=weighted_mean(column("performance_ratio"), reference),
            temp_cell=weighted_mean(column("temp_cell"), sizes if np.isnan(reference).all() else reference),
            **{name: weighted_mean(column(name), sizes) for name in ("insolation_kwh_m2", "gap_kwh_m2")},
            **{name: total(column(name)) for name in _ADDED_UP},
        )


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
