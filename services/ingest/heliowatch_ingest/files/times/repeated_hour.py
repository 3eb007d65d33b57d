"""The hour that a clock shows twice when summer time ends."""

import numpy as np
import pandas as pd

from heliowatch_ingest.files.account import Account


def settle(rows: pd.DataFrame, newest_first: bool, account: Account) -> pd.DataFrame:
    """Rows of such hours, in the file's order, with `ts` moved to `late` in those of the second pass."""
    rows = rows.iloc[::-1] if newest_first else rows
    second = np.zeros(len(rows), bool)
    for where in rows.groupby(["site", "device", rows["local"].dt.normalize()]).indices.values():
        local = rows["local"].iloc[where]
        steps_back = np.flatnonzero(np.diff(local.to_numpy()) < np.timedelta64(0))
        if len(steps_back):
            second[where[steps_back[0] + 1 :]] = True
        elif local.duplicated().any():
            second[where] = local.duplicated()
        else:
            account.doubt(
                f"Clocks went back on {local.iloc[0]:%Y-%m-%d}, but the file has that hour only once: it is "
                "read as summer time. If the logger ignores summer time, give --timezone as its offset, "
                "such as UTC+1."
            )
    return rows.assign(ts=rows["ts"].mask(second, rows["late"]))
