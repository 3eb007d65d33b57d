"""Values that each could be true, but together cannot be right for the plant."""

from collections import defaultdict
from collections.abc import Callable
from datetime import tzinfo

import numpy as np
import pandas as pd

from heliowatch_ingest.files.account import Account, listed
from heliowatch_ingest.files.devices import DeviceIds
from heliowatch_ingest.files.options import ReadOptions

# Even a dark winter's noon brings this share of the nameplate, and this much light.
_LEAST_SHARE_AT_NOON, _LEAST_IRRADIANCE = 0.003, 2.0
# No inverter is this small, so without a nameplate such watts are kilowatts.
_SMALLEST_INVERTER_W = 30.0
_NOON_HOURS, _NIGHT_HOURS = 2.0, 9.5
_FEWEST_AT_NOON = 4
# A clock that is right leaves less of the output than this near midnight, even under a midnight sun.
_MOST_AT_NIGHT = 0.03
# Arrays that face east or west, and zones far from their meridian, shift the middle of the day by less.
_MOST_SHIFT_HOURS = 3.5
_DC_OVER_AC = (0.7, 2.0)
_SUMS = ("at_noon", "lit", "night", "cos", "sin", "dc", "ac")


class Plausibility:
    def __init__(self, options: ReadOptions, ids: DeviceIds, zone_of: Callable[[str], tzinfo | None]) -> None:
        self._options, self._ids, self._zone_of = options, ids, zone_of
        self._totals: list[pd.DataFrame] = []

    def _hours_from_noon(self, frame: pd.DataFrame) -> np.ndarray:
        """By the sun where the site is known, else by its clock; NaN where neither is."""
        hours = np.full(len(frame), np.nan)
        for site_id, where in frame.groupby("site").indices.items():
            ts = pd.DatetimeIndex(frame["ts"].array[where])
            site, zone = self._options.listed(str(site_id)), self._zone_of(str(site_id))
            ahead = site.longitude / 15 if site else np.nan
            if zone and not site:
                ahead = ts[0].tz_convert(zone).utcoffset().total_seconds() / 3600  # type: ignore[union-attr]
            hours[where] = (ts.as_unit("s").astype("int64") / 3600 + ahead) % 24 - 12
        return hours

    def add(self, frame: pd.DataFrame) -> None:
        def field(name: str) -> np.ndarray:
            return frame[name].to_numpy() if name in frame else np.full(len(frame), np.nan)

        hours, seconds = self._hours_from_noon(frame), field("interval_s")
        ac, dc = field("p_ac"), field("p_dc")
        power = np.fmax(
            np.where(np.isnan(ac), dc, ac),
            np.where(seconds <= 3600, field("energy") * 3600 / seconds, np.nan),
        )
        light = np.fmax(field("poa_global"), field("ghi"))
        lit = np.where(np.isnan(hours), 0, np.nan_to_num(np.where(np.isnan(power), light, power)).clip(0))
        angle, both = np.nan_to_num(hours) * np.pi / 12, (ac > 0) & (dc > 0)
        sums = (
            (np.abs(hours) < _NOON_HOURS) & (lit > 0),
            lit,
            lit * (np.abs(hours) > _NIGHT_HOURS),
            lit * np.cos(angle),
            lit * np.sin(angle),
            np.where(both, dc, 0),
            np.where(both, ac, 0),
        )
        rows = frame[["site", "device"]].assign(
            **dict(zip(_SUMS, sums, strict=True)), power=power, light=light, hours=hours, minus_hours=-hours
        )
        self._totals = [_combined(pd.concat([*self._totals, _combined(rows)]))]

    def point_out(self, account: Account) -> None:
        devices = defaultdict(list)
        for totals in self._totals[0].to_dict("records") if self._totals else []:
            for problem in self._problems(
                {str(name): value for name, value in totals.items() if name not in ("site", "device")},
                totals["site"],
                totals["device"],
            ):
                devices[problem].append(totals["device"])
        for problem, names in devices.items():
            account.doubt(f"{listed(names)}: {problem}")

    def _problems(self, totals: dict[str, float], site: str, device: str) -> list[str]:
        entry, problems = self._ids.listed(site, device), []
        if totals["at_noon"] >= _FEWEST_AT_NOON:
            if entry and entry.peak_w and totals["power"] < _LEAST_SHARE_AT_NOON * entry.peak_w:
                problems.append(
                    "the output never reaches 1 % of peak_w. Are its kW read as W? A mapping file can give the unit."
                )
            elif (
                not (entry and (entry.peak_w or entry.kind != "inverter"))
                and totals["power"] < _SMALLEST_INVERTER_W
            ):
                problems.append(
                    f"the output never reaches {_SMALLEST_INVERTER_W:g} W. Are its kW read as W? A mapping file can give the unit."
                )
            if totals["light"] < _LEAST_IRRADIANCE:
                problems.append(
                    f"the irradiance never reaches {_LEAST_IRRADIANCE:g} W/m². Is it in kW/m²? A mapping file can give the unit."
                )
        shift = abs(np.arctan2(totals["sin"], totals["cos"])) * 12 / np.pi
        has_whole_day = totals["hours"] + totals["minus_hours"] > 10
        # A sensor's offset at night is all that a file of one night holds.
        is_noise = not totals["power"] > _SMALLEST_INVERTER_W and not totals["light"] > 20
        if totals["night"] > _MOST_AT_NIGHT * totals["lit"] and not is_noise:
            problems.append(
                "there is sun at midnight. Check --timezone and the site's longitude, and that this is production."
            )
        elif has_whole_day and shift > _MOST_SHIFT_HOURS and not is_noise:
            problems.append(
                f"the middle of its day is {shift:.0f} hours from noon. Check --timezone and the site's longitude."
            )
        if totals["ac"] and not _DC_OVER_AC[0] < (ratio := totals["dc"] / totals["ac"]) < _DC_OVER_AC[1]:
            problems.append(
                f"DC power is {float(f'{ratio:.2g}'):g} times AC power, which no inverter allows without a battery. A mapping file can give a unit or a scale."
            )
        return problems


def _combined(rows: pd.DataFrame) -> pd.DataFrame:
    groups = rows.groupby(["site", "device"], sort=False)
    return (
        groups[list(_SUMS)].sum().join(groups[["power", "light", "hours", "minus_hours"]].max()).reset_index()
    )
