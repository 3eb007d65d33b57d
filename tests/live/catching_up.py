"""What the service does for a site after a start, in one call and without its bus and its clock."""

from heliowatch_analytics.live.catch_up import Run
from heliowatch_analytics.live.day_task import View
from heliowatch_analytics.live.desk import Desk
from heliowatch_analytics.live.journal import Journal


def catch_up(site, store, ledger, as_of):
    desk, progress = Desk(site, store, ledger), ledger.progress(site.id)
    desk.open()
    run = Run.late(desk) or Run.live(desk)
    view = View(max(as_of, progress.as_of if progress else as_of), Journal(store).work(site.id))
    while run.step(view):
        pass
    run.conclude(view)
    run.write_indices()
    return run.caught
