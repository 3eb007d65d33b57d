"""What the columns mean together: whose they are, and which of several stands for a field."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable

import numpy as np

from heliowatch_ingest.files.account import Account, listed, quoted
from heliowatch_ingest.files.columns.column import Column
from heliowatch_ingest.files.columns.counters import is_running_sum, settle_energy
from heliowatch_ingest.files.columns.naming import INPUTS
from heliowatch_ingest.files.columns.sample import Sample

_WEATHER = {"poa_global", "ghi", "relative_humidity", "wind_speed", "precipitation"}
_SAYS_PRODUCTION = {"production", "pv", "ac", "dc", "device"}
_PHASES = 3
_MAINS_V = ((100, 135), (200, 260), (380, 420))
_LONGEST_IRRADIATION_S = 3600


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
        settle_energy(column, sample, account)
    elif (is_irradiation or column.field == "precipitation") and is_running_sum(column, sample):
        column.leave_out("a running sum")
    elif is_irradiation and not 0 < sample.step.seconds <= _LONGEST_IRRADIATION_S:
        column.leave_out("sunlight summed over more than an hour")
    elif sample.sums_up_days and column.dimension in ("power", "irradiance", "voltage", "current"):
        column.leave_out(f"one value a {sample.step}, which stands for no instant")
    elif column.field == "wind_speed" and sample.peak(column) > 150 * (
        1 if not column.unit else 0.5 / column.unit.scale
    ):
        column.leave_out("too high for a speed, so a direction")


def _follows_the_sun(column: Column, sample: Sample) -> bool | None:
    """None if the sample has no night, or the column is a counter."""
    values = np.abs(sample.of(column))
    night = values[(np.abs(sample.hours - 12) > 9) & np.isfinite(values)]
    if sample.step.is_coarse or column.field not in ("p_ac", "p_dc", "energy") or not len(night):
        return None
    return bool(night.mean() <= 0.01 * sample.peak(column))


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
            f"{listed(map(quoted, names))} are taken to be devices that produce. If one is not, ignore its "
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
        if not np.allclose(sample.of(c) * c.factor, sample.of(best) * best.factor, 0.01, equal_nan=True)
    ]
    if differing and not best.part:
        labels = listed(quoted(column.label) for column in (best, *differing))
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
