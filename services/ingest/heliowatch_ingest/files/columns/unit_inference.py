"""The unit of a column that states none, from nameplates, from the other columns and from its size."""

import numpy as np
import pandas as pd

from heliowatch.model.units import BY_NAME, UNITS, Unit, kept_unit
from heliowatch_ingest.files.account import Account, quoted
from heliowatch_ingest.files.columns.column import Column, Sample, peak_of

# Units lie a thousand apart, so even ranges as wide as these leave at most one that fits.
_SHARE_OF_NAMEPLATE = (0.02, 2.0)
_FULL_LOAD_HOURS_A_DAY = (0.05, 14.0)
_AGREEMENT = (0.3, 3.0)
# Gaps and coarse counters account for less than this.
_DISAGREEMENT = 8
# A wrong unit shows all day, and a counter that froze or stepped does not. So a day is compared in parts of
# equal energy, if it has the readings for that, and this share of the parts must show one factor.
_PARTS, _READINGS_FOR_PARTS, _STEADY = 4, 12, 0.75
# AC over DC, from a poor inverter to a sensor's error.
_EFFICIENCY = (0.8, 1.05)
# Hardly anything that is monitored peaks under 100 W, and hardly one unit over 5,000 kW.
_SURELY_KW, _SURELY_W = 100, 5000
# A fleet is of micro-inverters under 1 kW or of units over 5 kW; between them, it is central inverters in kW.
_FLEET, _LARGEST_MICRO_INVERTER_W = 10, 1000
# A logger that writes only on a change may leave a steady power unwritten for this long.
_LONGEST_HOLD_S = 900
_FIX = "If that is wrong, give the unit in a mapping file."
_DAYLIGHT_FROM_NOON_H = 4  # Within this of noon, an irradiance in W/m² is more than a few.
_MOST_KW_M2 = 2  # More than the sun gives.
_KELVIN = (200, 350)  # -73 to 77 °C.
_MOST_AIR_C, _MOST_MODULE_C = 60, 100  # Hotter than either gets, so it is °F.
_MOST_STRING_A = 500  # More than a harness of strings carries, so it is mA.
_ABOVE_NOISE = 0.2  # Of the peak. Under it, offsets and rounding bend a ratio.


def settle_units(columns: list[Column], sample: Sample, account: Account, *, needed: bool) -> None:
    used = [column for column in columns if column.dimension]
    order = ("voltage", "current", "power", "energy")
    for column in sorted(
        used, key=lambda c: (order.index(c.dimension) if c.dimension in order else 0, c.field)
    ):
        if column.unit:
            continue
        own = [each for each in used if each.device == column.device and each is not column]
        if column.dimension not in ("power", "energy"):
            column.unit, column.note = _by_size(column, sample), "by its size"
            if column.dimension == "speed":
                account.doubt(f"{quoted(column.label)} states no unit, and is read as m/s. {_FIX}")
        elif not sample.peak(column) and not column.is_production:
            column.unit = kept_unit(column.dimension)
        elif column.dimension == "power":
            _settle_power(column, own, used, sample, account)
        else:
            _settle_energy(column, own, sample)
    for column in used:
        if column.unit and column.dimension == "energy":
            _compare_with_power(column, used, sample, account)
        if column.field and column.unit is None:
            names = " or ".join(unit.name for unit in _units(column.dimension)[:2])
            tell = account.ask if needed else account.doubt
            tell(
                f"{quoted(column.label)} states no unit, and its values (up to {sample.peak(column):,g}) "
                f"could be {names}. Give the device's peak_w in the plant file, or the unit in a mapping "
                "file."
            )
            if not needed:
                column.unit, column.note = kept_unit(column.dimension), "for now"


def _compare_with_power(energy: Column, used: list[Column], sample: Sample, account: Account) -> None:
    powers = [each for each in used if (each.field, each.device) == ("p_ac", energy.device) and each.unit]
    if len(powers) == 1:
        ratio = _steady_factor(energy, powers[0], sample)
        if ratio and not 1 / _DISAGREEMENT < ratio < _DISAGREEMENT:
            account.doubt(
                f"{quoted(energy.label)} is {float(f'{ratio:.1g}'):g} times what {quoted(powers[0].label)} "
                "adds up to. One of their units is wrong; a mapping file can give it."
            )


def _steady_factor(energy: Column, power: Column, sample: Sample) -> float:
    """The energy over what the power adds up to; 0 unless that is much the same throughout."""
    made = np.fmax(_until_next(sample.of(power), sample) * power.factor, 0)
    rows = pd.DataFrame({"made": made, "counted": _rises(energy, sample) * energy.factor})
    day = [sample.devices, sample.days]
    so_far = rows["made"].groupby(day).cumsum() / _sum_of_day(made, sample)
    has_parts = _sum_of_day(np.isfinite(sample.of(energy)), sample) >= _READINGS_FOR_PARTS
    parts = rows.groupby([*day, np.ceil(_PARTS * so_far).clip(1, _PARTS) * has_parts]).sum()
    parts = parts[parts["made"] > _ABOVE_NOISE * peak_of(parts["made"].to_numpy())]
    ratios = parts["counted"] / parts["made"]
    usual = float(ratios.median()) if len(ratios) else 0.0
    return usual if ratios.between(_AGREEMENT[0] * usual, _AGREEMENT[1] * usual).mean() >= _STEADY else 0.0


def _units(dimension: str) -> list[Unit]:
    return [unit for unit in UNITS if unit.dimension == dimension]


def _fitting(dimension: str, ratio: float, limits: tuple[float, float]) -> Unit | None:
    return next((unit for unit in _units(dimension) if limits[0] <= ratio * unit.scale <= limits[1]), None)


def _by_size(column: Column, sample: Sample) -> Unit:
    peak, values = sample.peak(column), sample.of(column)
    lit_hours = np.abs(sample.hours[values > 0] - 12) < _DAYLIGHT_FROM_NOON_H
    match column.dimension:
        case "irradiance" if 0 < peak < _MOST_KW_M2 and lit_hours.any():
            return BY_NAME["kW/m²"]
        case "temperature" if peak > _KELVIN[0] and np.nanmedian(values) < _KELVIN[1]:
            return BY_NAME["K"]
        case "temperature" if peak > (_MOST_AIR_C if column.field == "temp_air" else _MOST_MODULE_C):
            return BY_NAME["°F"]
        case "share" if 0 < peak <= 1:
            return BY_NAME["fraction"]
        case "current" if column.field.startswith("i_string") and peak > _MOST_STRING_A:
            return BY_NAME["mA"]
    return kept_unit(column.dimension)


def _ratio(values: np.ndarray, reference: np.ndarray) -> float:
    """The usual ratio while both are well above their noise."""
    both = (values > _ABOVE_NOISE * peak_of(values)) & (reference > _ABOVE_NOISE * peak_of(reference))
    return float(np.median(values[both] / reference[both])) if both.any() else 0.0


def _settle_power(
    column: Column, own: list[Column], used: list[Column], sample: Sample, account: Account
) -> None:
    values, peak = sample.of(column), sample.peak(column)
    known = {each.field: each for each in own if each.unit}
    for other in (
        each for each in own if each.unit and each.dimension == "power" and not (each.part or column.part)
    ):
        ratio = _ratio(values, sample.of(other) * other.factor)
        if unit := _fitting("power", ratio, _AGREEMENT):
            column.unit, column.note = unit, f"to agree with {quoted(other.label)}"
            return
        for scale in (0.1, 0.01):
            if column.field == "p_dc" and (
                unit := _fitting("power", ratio * scale, (1 / _EFFICIENCY[1], 1 / _EFFICIENCY[0]))
            ):
                column.unit, column.scale, column.note = unit, scale, f"to agree with {quoted(other.label)}"
                account.doubt(
                    f"In {unit.name}, {quoted(column.label)} would be {1 / scale:g} times "
                    f"{quoted(other.label)}, which no inverter allows. It is divided by {1 / scale:g}. {_FIX}"
                )
                return
    clues = [(peak_of(values / sample.peak_w(column)), _SHARE_OF_NAMEPLATE, "by the nameplate")]
    if "v_dc" in known and "i_dc" in known:
        volts, amperes = (sample.of(known[name]) * known[name].factor for name in ("v_dc", "i_dc"))
        clues.append((_ratio(values, volts * amperes), _AGREEMENT, "by voltage times current"))
    for other in (each for each in own if each.dimension == "energy"):
        ratio = _ratio(_integral(values, sample), _per_day(other, sample) * other.factor)
        if other.unit:
            clues.append((ratio, _AGREEMENT, f"to agree with {quoted(other.label)}"))
        elif peak > _SURELY_KW and _AGREEMENT[0] < ratio / 1000 < _AGREEMENT[1]:
            # A power a thousand times its energy's rate is W beside kWh.
            clues.append((1.0, _AGREEMENT, f"to agree with {quoted(other.label)}"))
    for ratio, limits, note in clues:
        if unit := _fitting("power", ratio, limits):
            column.unit, column.note = unit, note
            return
    alike = [each for each in used if each.field == column.field and each is not column]
    if not peak or column.part:
        column.unit = next((each.unit for each in alike if each.unit), None)
    fleet = max(len(np.unique(sample.devices)), len({each.device for each in alike}))
    is_whole = bool((values[values > 0] % 1 == 0).all())
    if column.unit or not peak:
        column.unit, column.note = column.unit or BY_NAME["W"], "assumed"
        return
    if (peak < _SURELY_KW and not is_whole) or (
        fleet >= _FLEET and _LARGEST_MICRO_INVERTER_W < peak < _SURELY_W and not is_whole
    ):
        column.unit = BY_NAME["kW"]
    elif peak >= _SURELY_W or (is_whole and peak >= _SURELY_KW):
        column.unit = BY_NAME["W"]
    if column.unit:
        column.note = "by its size alone"
        account.doubt(
            f"{quoted(column.label)} states no unit. It is read as {column.unit.name}, by its size alone (up "
            f"to {peak:,.4g}). Give the device's peak_w in the plant file to be sure, or the unit in a "
            "mapping file."
        )


def _sum_of_day(values: np.ndarray, sample: Sample) -> np.ndarray:
    return pd.Series(values).groupby([sample.devices, sample.days]).transform("sum").to_numpy()


def _integral(power: np.ndarray, sample: Sample) -> np.ndarray:
    """For each row, its device's energy on its day."""
    return _sum_of_day(_until_next(power, sample), sample)


def _until_next(power: np.ndarray, sample: Sample) -> np.ndarray:
    """For each row, the energy of its power."""
    # A power holds until the next one, not until the next row, which may be of another quantity.
    given = np.isfinite(power)
    times, hours = sample.local[given], np.zeros(len(power))
    seconds = np.diff(times, append=times[-1:]) / np.timedelta64(1, "s")
    hours[given] = np.clip(seconds, 0, max(sample.step.seconds, _LONGEST_HOLD_S)) / 3600
    energy: np.ndarray = power * hours
    return energy


def _rises(column: Column, sample: Sample) -> np.ndarray:
    """For each row, the energy that it adds."""
    values = np.where(sample.of(column) > 0, sample.of(column), np.nan)
    if column.field != "energy":
        counter = pd.Series(values).groupby(sample.devices).ffill()
        values = counter.groupby(sample.devices).diff().clip(lower=0).to_numpy()
    return values


def _per_day(column: Column, sample: Sample) -> np.ndarray:
    days: np.ndarray = _sum_of_day(_rises(column, sample), sample) / max(1, sample.step.seconds / 86_400)
    return days


def _settle_energy(column: Column, own: list[Column], sample: Sample) -> None:
    per_day = _per_day(column, sample)
    clues = [
        (
            _ratio(
                per_day,
                (
                    _integral(sample.of(other), sample)
                    if other.dimension == "power"
                    else _per_day(other, sample)
                )
                * other.factor,
            ),
            _AGREEMENT,
            f"to agree with {quoted(other.label)}",
        )
        for other in sorted(own, key=lambda each: each.field != "p_ac")
        if other.unit and other.dimension in ("power", "energy") and not other.part
    ]
    clues.append((peak_of(per_day / sample.peak_w(column)), _FULL_LOAD_HOURS_A_DAY, "by the nameplate"))
    for ratio, limits, note in clues:
        if unit := _fitting("energy", ratio, limits):
            column.unit, column.note = unit, note
            return
    if not sample.peak(column):
        column.leave_out("it has no unit, and no values to tell one by")
