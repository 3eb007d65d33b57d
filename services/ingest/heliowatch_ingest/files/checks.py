"""The checks that live readings pass, on whole frames, and whether the values are plausible together."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import timedelta, tzinfo
from itertools import groupby
from operator import attrgetter

import numpy as np
import pandas as pd

from heliowatch.errors import UserError
from heliowatch.model import fields
from heliowatch.model.plant import Device
from heliowatch.text.phrases import abridged
from heliowatch_ingest.files.account import Account
from heliowatch_ingest.files.devices import DeviceIds
from heliowatch_ingest.files.options import ReadOptions
from heliowatch_ingest.files.ordering import readings_of
from heliowatch_ingest.payload import HotProbes

_CODES = np.array(sorted(fields.ALL_CODES))
_SMALLEST_CODE = np.abs(_CODES).min()
_KEYS = ["ts", "device"]
# More than a few corrected rows: the rows are of different devices or times, and the file does not show it.
_MOST_CONFLICTS, _FEWEST_TO_STOP = 0.3, 6
# A sensor's glitches are a smaller share of its values than this.
_UNIT_IN_DOUBT = 0.2

# Even a dark winter's noon brings this share of the nameplate, and this much light.
_LEAST_SHARE_AT_NOON, _LEAST_IRRADIANCE = 0.003, 2.0
# No inverter is this small; in W or W/m², less than this may also be a sensor's offset at night.
_NEXT_TO_NOTHING = 30.0
# From solar noon: within the first is noon, and beyond the second night. The third spans a whole day's rows.
_NOON_HOURS, _NIGHT_HOURS, _WHOLE_DAY_HOURS = 2.0, 9.5, 10.0
_FEWEST_AT_NOON = 4  # Rows. Fewer may all lie under one cloud.
# A clock that is right leaves less of the output than this near midnight, even under a midnight sun.
_MOST_AT_NIGHT = 0.03
# Arrays that face east or west, and zones far from their meridian, shift the middle of the day by less.
_MOST_SHIFT_HOURS = 3.5
# First and last light hardly depend on the way an array faces: hills and seasons move their middle less.
_MOST_DAYLIGHT_SHIFT_HOURS = 1.5
# A shorter record may lack a dawn or a dusk.
_FEWEST_DAYS = 2
# From sensors that disagree to an inverter that clips half: beyond these, a unit is wrong.
_DC_OVER_AC = (0.7, 2.0)
# The mean power of a longer interval says too little of the time of day.
_LONGEST_INSTANT_S = 3600
_CHECK_UNIT = "A mapping file can give the unit."
_CHECK_TZ = "Check --timezone and the site's longitude"


class Checks:
    def __init__(self, ids: DeviceIds, account: Account) -> None:
        self._ids, self._account, self._probes = ids, account, HotProbes()

    def passed(self, frame: pd.DataFrame, *, may_repeat: bool) -> pd.DataFrame:
        """The frame without refused values and the rows that they leave empty.

        may_repeat: rows of one device and time are meant to merge, however many there are.
        """
        names = [name for name in frame.columns if name not in _KEYS]
        values = np.array(frame[names].to_numpy(float), order="F")
        devices, entries = frame["device"].to_numpy(), self._ids.entries
        peak_w = np.array([entry and entry.peak_w for entry in entries], float)[devices]
        for position, name in enumerate(names):
            column, known = values[:, position], fields.spec(name)
            if known is None:
                if (overflown := np.isinf(column)).any():
                    self._account.skip("value", f"{name} is too large", frame.index[overflown].tolist())
                    column[overflown] = np.nan
                continue
            # Only values that could fail are put to the check itself, which takes one at a time.
            suspect = (column < known.low) | (column > known.high)
            large = np.flatnonzero(np.abs(column) >= _SMALLEST_CODE)
            suspect[large] |= _CODES[np.searchsorted(_CODES[:-1], column[large])] == column[large]
            if known.per_peak_w:
                suspect |= np.abs(column) > peak_w * known.per_peak_w * fields.MAX_TIMES_NAMEPLATE
            refused: dict[str, tuple[str, list[int]]] = {}
            for row in np.flatnonzero(suspect).tolist():
                if reason := fields.refusal(name, column[row], entries[devices[row]]):
                    refused.setdefault(re.sub(r"^\S+( \S+(?= is))? is ", "", reason), (reason, []))[1].append(
                        row
                    )
            for kind, (reason, rows) in refused.items():
                self._refuse(name, kind, reason, frame.index[rows].tolist(), int((column > 0).sum()))
                column[rows] = np.nan
        self._drop_lone_probe_values(frame, names, values)
        frame = pd.concat([frame[_KEYS], pd.DataFrame(values, frame.index, names, copy=False)], axis=1)
        kept = ~np.isnan(values[:, [name != "interval_s" for name in names]]).all(axis=1)
        frame = frame if kept.all() else frame.iloc[np.flatnonzero(kept)]
        if not _has_repeats(frame):
            return frame
        repeated = frame.duplicated(_KEYS, keep=False)
        self._count_conflicts(frame, frame[repeated], names, may_repeat)
        copies = frame.duplicated(keep="last")
        self._account.skip("row", "the same as another", frame.index[copies].tolist())
        return frame[~copies]

    def _refuse(self, name: str, kind: str, reason: str, rows: list[int], of: int) -> None:
        self._account.skip("value", f"{name} is {kind}", rows, reason.partition(" is ")[0])
        if len(rows) > max(_UNIT_IN_DOUBT * of, 2) and "code" not in kind:
            self._account.doubt(
                f"Much of {name} cannot be right, so its unit may be wrong. A mapping file can give it."
            )

    def _drop_lone_probe_values(self, frame: pd.DataFrame, names: list[str], values: np.ndarray) -> None:
        probes = [position for position, name in enumerate(names) if fields.is_probe(name)]
        hot = np.flatnonzero((values[:, probes] >= fields.HOT_PROBE_C).any(axis=1))
        if not len(hot):
            return
        rows = (
            frame[_KEYS].iloc[hot].assign(**{names[position]: values[hot, position] for position in probes})
        )
        readings = readings_of(self._ids.named(rows))
        row_of = {id(reading): row for reading, row in zip(readings, hot.tolist(), strict=True)}
        readings.sort(key=attrgetter("site", "device", "ts"))
        by_device = groupby(readings, key=attrgetter("site", "device"))
        for reading, name in [lone for _, own in by_device for lone in self._probes.lone_values(list(own))]:
            values[row_of[id(reading)], names.index(name)] = np.nan
            self._account.skip(
                "value", f"{name} is a probe's power-on value", [frame.index[row_of[id(reading)]]], "85"
            )

    def _count_conflicts(
        self, frame: pd.DataFrame, repeated: pd.DataFrame, names: list[str], may_repeat: bool
    ) -> None:
        groups = repeated.groupby(_KEYS)[names]
        differing = (repeated[names].notna() & (repeated[names] != groups.transform("last"))).any(axis=1)
        rows = repeated.index[differing].tolist()
        producing = max(1, int((frame[names] > 0).any(axis=1).sum()))
        are_many = len(rows) >= max(_FEWEST_TO_STOP, _MOST_CONFLICTS * producing)
        if are_many and may_repeat:
            self._account.doubt("Many rows are replaced by later ones. Do two devices share one id?")
        elif are_many:
            raise UserError(
                f"many rows have the device and time of another but other values, as row {rows[0]} has. If a "
                "column tells devices apart, call it `device` in a mapping file. If the times have lost "
                "their seconds or their AM and PM, export the file again."
            )
        self._account.skip("row", "replaced by a later one of the same device and time", rows)


def _has_repeats(frame: pd.DataFrame) -> bool:
    """False if no two rows have one device and time. Far quicker than finding which have."""
    devices = frame["device"].to_numpy()
    keys = np.sort(
        frame["ts"].to_numpy("datetime64[ms]").view("int64") * (devices.max(initial=0) + 1) + devices
    )
    return bool((keys[1:] == keys[:-1]).any())


class Plausibility:
    """Finds values that each could be true, but together cannot be right for the plant."""

    def __init__(self, options: ReadOptions, ids: DeviceIds, tz_of: Callable[[str], tzinfo | None]) -> None:
        self._options, self._ids, self._tz_of = options, ids, tz_of
        self._totals: dict[str, np.ndarray] = {}
        """Sums and highest values, each by the number of the device."""

    def _hours_ahead(self, site_id: str, at: pd.Timestamp) -> float:
        """Of UTC: by the sun where the site is known, else by its clock in winter."""
        if site := self._options.listed(site_id):
            return site.longitude / 15
        tz = self._tz_of(site_id)
        if tz is None:
            return np.nan
        local = at.tz_convert(tz)
        return ((local.utcoffset() or timedelta()) - (local.dst() or timedelta())) / timedelta(hours=1)

    def add(self, frame: pd.DataFrame) -> None:
        def field(name: str) -> np.ndarray:
            return frame[name].to_numpy() if name in frame else np.full(len(frame), np.nan)

        devices, sites = frame["device"].to_numpy(), [site for site, _ in self._ids.numbers]
        ahead = {site: self._hours_ahead(site, frame["ts"].iloc[0]) for site in set(sites)}
        ac, dc = field("p_ac"), field("p_dc")
        utc = frame["ts"].to_numpy("datetime64[m]").astype("int64") / 60
        middle, power = utc, np.where(np.isnan(ac), dc, ac)
        if "interval_s" in frame:
            seconds = field("interval_s")
            middle = utc + np.where(seconds <= _LONGEST_INSTANT_S, seconds / 7200, 0)
            power = np.fmax(
                power, np.where(seconds <= _LONGEST_INSTANT_S, field("energy") * 3600 / seconds, np.nan)
            )
        solar = middle + np.array([ahead[site] for site in sites])[devices]
        hours = solar - 24 * np.floor(solar / 24) - 12
        irradiance = np.fmax(field("poa_global"), field("ghi"))
        output = np.where(np.isnan(power), irradiance, power)
        self._add_highest(devices, power=power, irradiance=irradiance, after=hours, before=-hours)
        drawn, both = np.flatnonzero(power < -_NEXT_TO_NOTHING), np.flatnonzero((ac > 0) & (dc > 0))
        self._add_sums(devices[drawn], drawn=-power[drawn])
        self._add_sums(devices[both], dc=dc[both], ac=ac[both])
        lit = np.flatnonzero((output > 0) & ~np.isnan(hours))
        devices, hours, output, days = devices[lit], hours[lit], output[lit], utc[lit] / 24
        self._add_highest(devices, last_light=hours, first_light=-hours, last_day=days, first_day=-days)
        # Single precision is good to a second here, and many times as quick.
        angle = (hours * (np.pi / 12)).astype(np.float32)
        self._add_sums(
            devices,
            at_noon=np.abs(hours) < _NOON_HOURS,
            output=output,
            night=output * (np.abs(hours) > _NIGHT_HOURS),
            cos=output * np.cos(angle),
            sin=output * np.sin(angle),
        )

    def _add_sums(self, devices: np.ndarray, **columns: np.ndarray) -> None:
        for name, values in columns.items():
            self._total(name, 0.0)[:] += np.bincount(devices, values, len(self._ids.numbers))

    def _add_highest(self, devices: np.ndarray, **columns: np.ndarray) -> None:
        for name, values in columns.items():
            np.fmax.at(self._total(name, np.nan), devices, values)

    def _total(self, name: str, at_first: float) -> np.ndarray:
        known = self._totals.get(name, np.empty(0))
        self._totals[name] = np.append(known, np.full(len(self._ids.numbers) - len(known), at_first))
        return self._totals[name]

    def point_out(self, account: Account) -> None:
        devices, keys = defaultdict(list), list(self._ids.numbers)
        for number, values in enumerate(np.column_stack(list(self._totals.values())).tolist()):
            total = dict(zip(self._totals, values, strict=True))
            is_placed = self._options.listed(keys[number][0]) is not None
            for problem in (*_of_units(total, self._ids.entries[number]), *_of_clock(total, is_placed)):
                devices[problem].append(keys[number][1])
        for problem, names in devices.items():
            account.doubt(f"{abridged(names)}: {problem}")


def _of_units(total: dict[str, float], device: Device | None) -> Iterator[str]:
    if total["at_noon"] >= _FEWEST_AT_NOON:
        least = _NEXT_TO_NOTHING if device is None or device.kind == "inverter" else 0
        least = _LEAST_SHARE_AT_NOON * device.peak_w if device and device.peak_w else least
        if total["power"] < least:
            yield f"its output never reaches {least:,.0f} W. Are its kW read as W? {_CHECK_UNIT}"
        if total["irradiance"] < _LEAST_IRRADIANCE:
            yield f"its irradiance never reaches {_LEAST_IRRADIANCE:g} W/m². Is it in kW/m²? {_CHECK_UNIT}"
    if total["drawn"] > total["output"] and total["after"] + total["before"] > _WHOLE_DAY_HOURS:
        yield "its output is mostly negative. If that is production, give `scale: -1` in a mapping file."
    if total["ac"] and not _DC_OVER_AC[0] < (ratio := total["dc"] / total["ac"]) < _DC_OVER_AC[1]:
        times = float(f"{ratio:.1g}")
        yield f"DC power is {times:g} times AC power, which only a battery could explain. {_CHECK_UNIT}"


def _of_clock(total: dict[str, float], is_placed: bool) -> Iterator[str]:
    """is_placed: the hours are the sun's at a known longitude, not a zone's."""
    if not np.fmax(total["power"], total["irradiance"]) > _NEXT_TO_NOTHING:
        return
    late = np.arctan2(total["sin"], total["cos"]) * 12 / np.pi
    shift, daylight_late = abs(late), (total["last_light"] - total["first_light"]) / 2
    if total["night"] > _MOST_AT_NIGHT * total["output"]:
        yield f"there is sun at midnight. {_CHECK_TZ}, and that this is production."
    elif total["after"] + total["before"] > _WHOLE_DAY_HOURS and shift > _MOST_SHIFT_HOURS:
        yield f"the middle of its day is {shift:.0f} hours from noon. {_CHECK_TZ}."
    elif (
        is_placed
        and total["last_day"] + total["first_day"] >= _FEWEST_DAYS
        and min(shift, daylight_late * np.sign(late)) > _MOST_DAYLIGHT_SHIFT_HOURS
    ):
        side = "after" if late > 0 else "before"
        yield (
            f"its days begin and end about {abs(daylight_late):.0f} hours {side} the sun's, "
            f"as when times in UTC are read as local. {_CHECK_TZ}."
        )
