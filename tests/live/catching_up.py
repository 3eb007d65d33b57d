"""What the service does for a site after a start, in one call and without its bus and its clock."""

from heliowatch_analytics.service.catch_up import Run
from heliowatch_analytics.service.context import SiteContext, WorkLog
from heliowatch_analytics.service.day_task import View


def catch_up(site, store, ledger, as_of):
    context, progress = SiteContext(site, store, ledger), ledger.progress(site.id)
    context.open()
    run = Run.late(context) or Run.live(context)
    view = View(max(as_of, progress.as_of if progress else as_of), WorkLog(store).work(site.id))
    while run.step(view):
        pass
    run.conclude(view)
    run.write_indices()
    return run.caught
