"""A cleaning plan from a store that no service may be keeping up: is it current, and what to make one of."""

from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from typing import TYPE_CHECKING

from heliowatch.model.events import Event, work_done
from heliowatch.model.plant import Site
from heliowatch.reports.cleaning import CleaningPlan
from heliowatch.store.protocol import Store

if TYPE_CHECKING:
    import pandas as pd

LOOK_BACK_DAYS = 731
"""Every month twice. Older readings would add more time than knowledge."""
_DAYS_AT_ONCE = 7


def is_current(store: Store, site: Site, plan: CleaningPlan, newest: datetime) -> bool:
    """Whether it has seen all but the last day's readings, and every wash and import."""
    if plan.as_of is None or (newest.astimezone(site.tz).date() - plan.as_of).days > 1:
        return False
    changes = [event.logged for event in store.events(site.id) if event.kind in ("wash", "retraction")]
    changes += [entry.at for entry in store.imports() if entry.site == site.id]
    return all(moment.astimezone(site.tz).date() < plan.as_of for moment in changes)


def first_reading(store: Store, site: Site, newest: datetime) -> datetime:
    """The time of the oldest that a plan needs."""
    return store.readings(site.id, start=newest - timedelta(days=LOOK_BACK_DAYS), limit=1)[0].ts


def read_frame(
    store: Store, site: Site, first: datetime, days: int, advance: Callable[[float], None]
) -> "pd.DataFrame | None":
    """The readings with a known time, as `batch.analyse` takes them. advance: is given the days read."""
    import pandas as pd  # A plan that is current need not wait for it.

    frames = []
    for day in range(0, days, _DAYS_AT_ONCE):
        start = first + timedelta(days=day)
        readings = store.readings(site.id, start=start, end=start + timedelta(days=_DAYS_AT_ONCE))
        if timed := [reading for reading in readings if reading.time_source != "unknown"]:
            frames.append(pd.DataFrame({**one.fields, "ts": one.ts, "device": one.device} for one in timed))
        advance(_DAYS_AT_ONCE)
    return pd.concat(frames, ignore_index=True) if frames else None


def as_of(newest: datetime, events: Sequence[Event], now: datetime) -> datetime:
    """Work that was done since the newest reading counts too."""
    return max([newest, *(event.at for event in work_done(events) if event.at <= now)])
