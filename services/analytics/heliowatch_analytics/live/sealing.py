"""Letting a site's old readings go, once what they taught is safe."""

from datetime import date

from heliowatch.store.retention import expire, retention_watermark
from heliowatch_analytics.findings import moment
from heliowatch_analytics.live import sealed_memory
from heliowatch_analytics.live.day_task import View
from heliowatch_analytics.live.desk import DAY, Desk
from heliowatch_analytics.memory import Memory


def seal(desk: Desk, days: int, view: View, *, despite_changes: bool = False) -> bool:
    """Expire what is older than `days` and analysed. Returns False if late readings have held some back.

    No run may be under way. despite_changes: for a device whose clock stays in the past for good.
    """
    site, store, ledger, now = desk.site, desk.store, desk.ledger, moment(view.as_of)
    newest, head = store.readings(site.id, end=now, limit=1, newest_first=True), desk.head()
    if not newest or not head:
        return True
    due = through = min(desk.date_of(newest[0].ts.timestamp()) - (days + 1) * DAY, head.after)
    if (change := ledger.change(site.id)) and not despite_changes:
        through = min(due, desk.date_of(change.start) - DAY)
    # `expire` moves the seal on the same condition.
    if through > desk.sealed and store.readings(site.id, end=desk.end_of(through), limit=1):
        place = desk.place_by(through)
        while (day := desk.day_after(place, through + DAY)) <= through:
            place, _ = desk.work_whole(place, day, view)
        if place.snapshot:
            sealed_memory.keep(store, site, Memory.thaw(place.snapshot), through, desk.sealed)
            ledger.save_snapshot(site.id, through, place.snapshot)
    store.summarise(site.id, site.tz)
    # If this fails half way, only the store knows whether the seal has moved.
    desk.is_open = False
    expire(store, site, days, through, now)
    desk.sealed, desk.is_open = retention_watermark(store, site.id) or date.min, True
    ledger.drop_snapshots_before(site.id, desk.sealed)
    return through == due
