"""What the columns mean together: whose they are, which are counters, and which stands for a field."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from typing import Literal

import numpy as np

from heliowatch.text.phrases import abridged
from heliowatch_ingest.files.account import Account, quoted
from heliowatch_ingest.files.columns.column import NIGHT_FROM_NOON_H, Column, Sample
from heliowatch_ingest.files.columns.headings import INPUTS

_WEATHER = {"poa_global", "ghi", "relative_humidity", "wind_speed", "precipitation"}
_SAYS_PRODUCTION = {"production", "pv", "ac", "dc", "device"}
_PHASES = 3
_MAINS_V = ((100, 135), (200, 260), (380, 420))  # Around 120, 230 and 400 V: such a voltage is AC.
_LONGEST_IRRADIATION_S = 3600  # The mean of a longer time stands for no instant.

_Accumulation = Literal["interval", "day", "total"]
_ENERGY_FIELDS: dict[_Accumulation, str] = {
    "interval": "energy",
    "day": "energy_today",
    "total": "energy_total",
}
# What each interval brings falls about as often as it rises; a counter falls only by a glitch.
_MOST_FALLS_OF_A_COUNTER = 0.1
# Fewer changes than this can all be rises by chance.
_FEWEST_CHANGES = 5
_PAST_NOON_H = 16  # By then the energy of each interval has begun to fall.
# Beyond a hurricane, in m/s and in km/h. A direction reaches 360.
_MOST_WIND_M_S, _MOST_WIND_IN_ANY_UNIT = 75, 150
_MOST_AT_NIGHT = 0.01  # Of the peak: an inverter's standby draw, or a sensor's offset.
_ROUNDING = 0.01  # Columns that differ by a smaller share hold the same values.
_MOST_RISING_MONTHS = 8  # Monthly totals rise from midwinter to midsummer, and not for longer.
_LIFETIME_SHARE = 0.9  # A lifetime's counter starts a short record near its highest value.
_RESTART_SHARE = 0.5  # A counter that falls under this share of its last value has started again.
_LEAP_SHARE = 0.05  # A lifetime's counter of more than some weeks grows by less in a day.


def choose(columns: list[Column], sample: Sample, account: Account) -> None:
    """Leaves one column for each device and field, or several parts that add up to it."""
    for column in _open(columns):
        _by_values(column, sample, account)
    _name_devices(_open(columns), sample, account)
    for own in _grouped(columns, lambda column: column.device):
        _sort_out_dc(own, sample)
        _number_inputs(own)
        _drop_unclear(own, sample, account)
    for rivals in _grouped(columns, lambda column: (column.device, column.field)):
        if len(rivals) > 1 and rivals[0].field != "?":
            _keep_best(rivals, sample, account)


def _open(columns: Iterable[Column], *fields: str) -> list[Column]:
    return [c for c in columns if c.field and not c.settled and (not fields or c.field in fields)]


def _grouped(columns: Iterable[Column], key: Callable[[Column], Hashable]) -> list[list[Column]]:
    groups = defaultdict(list)
    for column in columns:
        if column.field:
            groups[key(column)].append(column)
    return list(groups.values())


def _by_values(column: Column, sample: Sample, account: Account) -> None:
    is_irradiation = column.unit is not None and column.unit.dimension == "irradiation"
    if column.field == "energy":
        _settle_energy(column, sample, account)
    elif (is_irradiation or column.field == "precipitation") and _is_running_sum(column, sample):
        column.leave_out("a running sum")
    elif is_irradiation and not 0 < sample.step.seconds <= _LONGEST_IRRADIATION_S:
        column.leave_out("sunlight summed over more than an hour")
    elif sample.sums_up_days and column.dimension in ("power", "irradiance", "voltage", "current"):
        column.leave_out(f"one value a {sample.step}, which stands for no instant")
    elif column.field == "wind_speed" and sample.peak(column) > (
        _MOST_WIND_M_S / column.unit.scale if column.unit else _MOST_WIND_IN_ANY_UNIT
    ):
        column.leave_out("too high for a speed, so a direction")


def _follows_the_sun(column: Column, sample: Sample) -> bool | None:
    """None if the sample has no night, or the column is a counter."""
    values = np.abs(sample.of(column))
    night = values[(np.abs(sample.hours - 12) > NIGHT_FROM_NOON_H) & np.isfinite(values)]
    if sample.step.is_coarse or column.field not in ("p_ac", "p_dc", "energy") or not len(night):
        return None
    return bool(night.mean() <= _MOST_AT_NIGHT * sample.peak(column))


def _name_devices(columns: list[Column], sample: Sample, account: Account) -> None:
    """Unknown words are devices' names where several columns differ in nothing else."""
    production = [column for column in columns if column.is_production or column.field == "?"]
    for alike in _grouped(_open(columns, "p_ac"), lambda column: (column.device, column.rest, column.said)):
        if len(alike) > _PHASES and all(column.numbers for column in alike):
            for column in alike:
                column.device, column.part = (
                    f"{column.device or column.rest} {column.numbers[-1]}".strip(),
                    False,
                )
    is_said = any(column.said & _SAYS_PRODUCTION and sample.has_values(column) for column in production)
    for column in production:
        if column.rest and not column.device and not column.said & _SAYS_PRODUCTION:
            follows = _follows_the_sun(column, sample)
            if follows is False or (follows is None and is_said and column.field in ("p_ac", "energy")):
                column.leave_out("nothing shows it to be production")
    unnamed = [
        column
        for column in columns
        if column.rest and not column.device and column.dimension in ("power", "energy", "current")
    ]
    names = {
        column.rest: None
        for alike in _grouped(unnamed, lambda column: (column.field, column.said, column.numbers))
        if len({column.rest for column in alike}) > 1
        for column in alike
    }
    if names:
        account.doubt(
            f"{abridged(map(quoted, names))} are taken to be devices that produce. If one is not, ignore its "
            "columns in a mapping file."
        )
    for column in columns:
        if column.rest in names and not column.device:
            column.device, column.rest = column.rest, ""
    named = [column for column in columns if column.device and column.is_production]
    for column in columns:
        if column.is_production and not column.device and named:
            if len({each.device for each in named}) == 1 and all(
                each.dimension != column.dimension for each in named
            ):
                column.device = named[0].device
            elif any(each.field != "p_dc" for each in named):
                column.leave_out("the whole plant's, which its devices already give")


def _sort_out_dc(columns: list[Column], sample: Sample) -> None:
    bare = [column for column in _open(columns, "v_dc", "i_dc") if not column.said & INPUTS]
    volts = [sample.of(column) * column.factor for column in bare if column.field == "v_dc"]
    volts = [each[each > 0] for each in volts if (each > 0).any()]
    is_dc = (
        len(bare) == 2
        and len(volts) == 1
        and not any(low < np.median(volts[0]) < high for low, high in _MAINS_V)
    )
    for column in bare:
        if not is_dc:
            column.leave_out("not said to be DC")
    powers = [column for column in columns if column.field == "p_ac" and sample.has_values(column)]
    for column in _open(powers):
        says_ac = column.said & {"ac", "production", "phase"}
        # "PV power" is the array's beside an AC power, and the plant's output where it stands alone.
        others = [
            each
            for each in powers
            if "pv" not in each.said and (each.settled or each.said & _SAYS_PRODUCTION)
        ]
        if not says_ac and (is_dc or ("pv" in column.said and others)):
            column.field = "p_dc"


def _number_inputs(columns: list[Column]) -> None:
    has_strings = any("string" in column.said for column in _open(columns, "i_dc"))
    for field, name in (
        ("i_dc", "i_string"),
        ("v_dc", "v_string"),
        ("temp_module", "temp_module"),
        ("p_dc", ""),
    ):
        alike = _open(columns, field)
        repeated = len(alike) > 1 and len({column.label.split(" #")[0] for column in alike}) == 1
        inputs = [column for column in alike if column.numbers or repeated]
        if has_strings and field in ("i_dc", "v_dc"):
            for column in inputs:
                if "string" not in column.said:
                    column.leave_out("of a tracker, where strings have their own columns")
            inputs = _open(inputs)
        if len(inputs) == 1 and field == "temp_module":
            continue
        numbers = [column.numbers[0] if len(column.numbers) == 1 else 0 for column in inputs]
        if 0 in numbers or len(set(numbers)) < len(numbers):
            numbers = list(range(1, len(inputs) + 1))
        for column, number in zip(inputs, numbers, strict=True):
            column.field, column.part = f"{name}_{number}" if name else field, not name


def _drop_unclear(columns: list[Column], sample: Sample, account: Account) -> None:
    fields = {column.field for column in columns}
    is_weather_station = bool(fields & _WEATHER) and not any(column.is_production for column in columns)
    for column in _open(columns):
        if column.field == "temp_air" and "air" not in column.said and not is_weather_station:
            column.leave_out("a temperature of it does not say what")
        elif column.field == "energy_total" and sample.step.calendar and "energy" in fields:
            column.leave_out("a counter with no time of day, beside the totals themselves")


def _keep_best(rivals: list[Column], sample: Sample, account: Account) -> None:
    def merit(column: Column) -> tuple[bool, ...]:
        said = column.said
        return (
            column.settled,
            sample.has_values(column),
            sample.peak(column) > 0 or not column.is_production,
            not column.part,
            not column.rest or not column.is_production,
            bool(said & {"ac", "production", "air", "poa", "tilted", "ghi", "pv"}),
            "ac" in said,
            # What an inverter with a battery puts out is not what the array produced.
            {"pv", "production"} <= said,
            column.field == "p_dc" or not said & INPUTS,
            column.unit is not None,
            bool(said & {"power", "energy"}) or not column.is_production,
        )

    best = max(rivals, key=merit)
    equals = [column for column in rivals if merit(column) == merit(best)]
    kept = equals if best.part else [best]
    differing = [
        c
        for c in equals
        if not np.allclose(sample.of(c) * c.factor, sample.of(best) * best.factor, _ROUNDING, equal_nan=True)
    ]
    if differing and not best.part:
        labels = abridged(quoted(column.label) for column in (best, *differing))
        if best.settled or best.field in ("p_ac", "energy"):
            account.ask(
                f"{labels} could each be {best.field}. In a mapping file, give each its device, or ignore it."
            )
            return
        account.doubt(
            f"{labels} could each be {best.field}. The first is taken; a mapping file can choose another."
        )
    for column in rivals:
        if column not in kept:
            column.leave_out("another column gives the same field")


def _behaviour(column: Column, sample: Sample) -> _Accumulation | None:
    """What the values show, if there are enough of them."""
    # A counter that is not read often shows 0.
    kept = sample.of(column) > 0
    values, devices, days = sample.of(column)[kept], sample.devices[kept], sample.days[kept]
    steps, same_device = np.diff(values), devices[1:] == devices[:-1]
    overnight = same_device & (days[1:] != days[:-1])
    within = steps[same_device if sample.step.is_coarse else same_device & ~overnight]
    falls, changes = (within < 0).sum(), (within != 0).sum()
    if falls > max(_MOST_FALLS_OF_A_COUNTER * changes, changes >= _FEWEST_CHANGES):
        return "interval"
    if changes < _FEWEST_CHANGES:
        return None
    if sample.step.is_coarse:
        return (
            "total"
            if changes > _MOST_RISING_MONTHS
            or (not falls and values[0] > _LIFETIME_SHARE * values.max() and sample.step.calendar == "day")
            else None
        )
    if overnight.any():
        # A day's counter may still show yesterday's sum after midnight, and fall later.
        restarts = (same_device & (values[1:] < _RESTART_SHARE * values[:-1])).sum()
        return "day" if restarts >= overnight.sum() / 2 else "total"
    if (
        values[devices == devices[0]].min() > _LIFETIME_SHARE * values[devices == devices[0]].max()
        and not falls
    ):
        return "total" if "day" not in column.said else "day"
    hours = sample.hours[kept]
    return (
        ("total" if "total" in column.said else "day")
        if hours.min() < 12 and hours.max() >= _PAST_NOON_H
        else None
    )


def _settle_energy(column: Column, sample: Sample, account: Account) -> None:
    step = sample.step
    period = next((each for each in ("day", "month", "year") if each in column.said), "")
    shown = _behaviour(column, sample)
    kind: _Accumulation | None
    if period and period == step.calendar:
        kind = "interval"
    elif period in ("month", "year") and shown != "interval":
        return column.leave_out(f"a counter of the {period}")
    elif period == "day" and not step.is_coarse and shown != "interval":
        kind = "day"
    elif shown or "interval" in column.said:
        kind = shown or "interval"
    elif "total" in column.said and not (
        step.is_coarse and "production" in column.said and _leaps(column, sample)
    ):
        kind = "total"
    elif step.is_coarse or not sample.peak(column) or not _only_rises(column, sample):
        kind = "interval"
    else:
        column.field = "?"
        return account.ask(
            f"{quoted(column.label)} has too few values to tell a counter from the energy of each interval. "
            "Give its field in a mapping file: energy, energy_today or energy_total."
        )
    column.field = _ENERGY_FIELDS[kind]
    if (
        column.unit is None
        and not column.said & {"energy", "symbol energy", "interval"}
        and kind == "interval"
        and not step.is_coarse
    ):
        column.field = "?"
        account.ask(
            f"{quoted(column.label)} may be power or energy. Give its field and unit in a mapping file."
        )
    return None


def _leaps(column: Column, sample: Sample) -> bool:
    """Neighbouring values differ by more than a lifetime's counter would."""
    before, after = _neighbours(column, sample)
    return bool((np.abs(after - before) > _LEAP_SHARE * after).any())


def _only_rises(column: Column, sample: Sample) -> bool:
    before, after = _neighbours(column, sample)
    return not (after < before).any()


def _neighbours(column: Column, sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """Each value, and the next of its device, whatever rows lie between."""
    given = np.isfinite(sample.of(column))
    values, same_device = sample.of(column)[given], np.diff(sample.devices[given]) == 0
    return values[:-1][same_device], values[1:][same_device]


def _is_running_sum(column: Column, sample: Sample) -> bool:
    """Of rain or sunlight: a gauge's sum so far, which would count each drop many times over."""
    if sample.step.is_coarse:
        return (
            bool(column.said & {"month", "year"} - {sample.step.calendar})
            or _behaviour(column, sample) == "total"
        )
    return bool(column.said & {"day", "month", "year"}) or _behaviour(column, sample) in ("day", "total")
