"""Values that each could be true, but together cannot be right for the plant."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import timedelta, tzinfo

import numpy as np
import pandas as pd

from heliowatch.model.plant import Device
from heliowatch_ingest.files.account import Account, listed
from heliowatch_ingest.files.devices import DeviceIds
from heliowatch_ingest.files.options import ReadOptions

# Even a dark winter's noon brings this share of the nameplate, and this much light.
_LEAST_SHARE_AT_NOON, _LEAST_IRRADIANCE = 0.003, 2.0
# No inverter is this small; in W or W/m², less than this may also be a sensor's offset at night.
_NEXT_TO_NOTHING = 30.0
_NOON_HOURS, _NIGHT_HOURS, _WHOLE_DAY_HOURS = 2.0, 9.5, 10.0
_FEWEST_AT_NOON = 4
# A clock that is right leaves less of the output than this near midnight, even under a midnight sun.
_MOST_AT_NIGHT = 0.03
# Arrays that face east or west, and zones far from their meridian, shift the middle of the day by less.
_MOST_SHIFT_HOURS = 3.5
# First and last light hardly depend on the way an array faces: hills and seasons move their middle less.
_MOST_DAYLIGHT_SHIFT_HOURS = 1.5
# A shorter record may lack a dawn or a dusk.
_FEWEST_DAYS = 2
_DC_OVER_AC = (0.7, 2.0)
_CHECK_UNIT = "A mapping file can give the unit."
_CHECK_ZONE = "Check --timezone and the site's longitude"


class Plausibility:
    def __init__(self, options: ReadOptions, ids: DeviceIds, zone_of: Callable[[str], tzinfo | None]) -> None:
        self._options, self._ids, self._zone_of = options, ids, zone_of
        self._totals: dict[str, np.ndarray] = {}
        """Sums and highest values, each by the number of the device."""

    def _hours_ahead(self, site_id: str, at: pd.Timestamp) -> float:
        """Of UTC: by the sun where the site is known, else by its clock in winter."""
        if site := self._options.listed(site_id):
            return site.longitude / 15
        zone = self._zone_of(site_id)
        if zone is None:
            return np.nan
        local = at.tz_convert(zone)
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
            middle = utc + np.where(seconds <= 3600, seconds / 7200, 0)
            power = np.fmax(power, np.where(seconds <= 3600, field("energy") * 3600 / seconds, np.nan))
        solar = middle + np.array([ahead[site] for site in sites])[devices]
        hours = solar - 24 * np.floor(solar / 24) - 12
        light = np.fmax(field("poa_global"), field("ghi"))
        output = np.where(np.isnan(power), light, power)
        self._add_highest(devices, power=power, light=light, after=hours, before=-hours)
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
            account.doubt(f"{listed(names)}: {problem}")


def _of_units(total: dict[str, float], device: Device | None) -> Iterator[str]:
    if total["at_noon"] >= _FEWEST_AT_NOON:
        least = _NEXT_TO_NOTHING if device is None or device.kind == "inverter" else 0
        least = _LEAST_SHARE_AT_NOON * device.peak_w if device and device.peak_w else least
        if total["power"] < least:
            yield f"its output never reaches {least:,.0f} W. Are its kW read as W? {_CHECK_UNIT}"
        if total["light"] < _LEAST_IRRADIANCE:
            yield f"its irradiance never reaches {_LEAST_IRRADIANCE:g} W/m². Is it in kW/m²? {_CHECK_UNIT}"
    if total["drawn"] > total["output"] and total["after"] + total["before"] > _WHOLE_DAY_HOURS:
        yield "its output is mostly negative. If that is production, give `scale: -1` in a mapping file."
    if total["ac"] and not _DC_OVER_AC[0] < (ratio := total["dc"] / total["ac"]) < _DC_OVER_AC[1]:
        times = float(f"{ratio:.1g}")
        yield f"DC power is {times:g} times AC power, which only a battery could explain. {_CHECK_UNIT}"


def _of_clock(total: dict[str, float], is_placed: bool) -> Iterator[str]:
    """is_placed: the hours are the sun's at a known longitude, not a zone's."""
    if not np.fmax(total["power"], total["light"]) > _NEXT_TO_NOTHING:
        return
    late = np.arctan2(total["sin"], total["cos"]) * 12 / np.pi
    shift, daylight_late = abs(late), (total["last_light"] - total["first_light"]) / 2
    if total["night"] > _MOST_AT_NIGHT * total["output"]:
        yield f"there is sun at midnight. {_CHECK_ZONE}, and that this is production."
    elif total["after"] + total["before"] > _WHOLE_DAY_HOURS and shift > _MOST_SHIFT_HOURS:
        yield f"the middle of its day is {shift:.0f} hours from noon. {_CHECK_ZONE}."
    elif (
        is_placed
        and total["last_day"] + total["first_day"] >= _FEWEST_DAYS
        and min(shift, daylight_late * np.sign(late)) > _MOST_DAYLIGHT_SHIFT_HOURS
    ):
        side = "after" if late > 0 else "before"
        yield (
            f"its days begin and end about {abs(daylight_late):.0f} hours {side} the sun's, "
            f"as when times in UTC are read as local. {_CHECK_ZONE}."
        )
