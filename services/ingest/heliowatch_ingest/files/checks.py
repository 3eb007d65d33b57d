"""The checks that live readings pass, on whole frames."""

import re
from itertools import groupby
from operator import attrgetter

import numpy as np
import pandas as pd

from heliowatch.errors import UserError
from heliowatch.model import fields
from heliowatch_ingest.files.account import Account
from heliowatch_ingest.files.devices import DeviceIds
from heliowatch_ingest.files.ordering import readings_of
from heliowatch_ingest.probes import HotProbes

_CODES = np.array(sorted(fields.NO_VALUE_CODES.union(*fields.SHORT_CODES.values())))
_SMALLEST_CODE = np.abs(_CODES).min()
_KEYS = ["ts", "device"]
# More than a few corrected rows: the rows are of different devices or times, and the file does not show it.
_MOST_CONFLICTS, _FEWEST_TO_STOP = 0.3, 6
_UNIT_IN_DOUBT = 0.2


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
