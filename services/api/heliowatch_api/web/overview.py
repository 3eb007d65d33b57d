"""What the first page tells: what is wrong now, what has ended, how each site does, and what was refused."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime, timedelta

from heliowatch.model.indices import Daily
from heliowatch.model.reading import Reject
from heliowatch.store.deliveries import DestinationState, destination_states
from heliowatch_api.fleet import Fleet
from heliowatch_api.production import Totals, totals
from heliowatch_api.ranking import Case, by_cost
from heliowatch_api.site_view import DAY, Days, SiteView

# Long enough for someone who looks once a week.
_RECENT = timedelta(days=14)
_RECENT_SHOWN = 10
_REJECTS_COUNTED = 200
_WEEK = 7


@dataclass(frozen=True, slots=True)
class SiteState:
    """heard: the time of its newest reading. week: its rows of the days up to that."""

    view: SiteView
    heard: datetime | None
    week: list[Daily]
    open: list[Case]

    @property
    def totals(self) -> Totals:
        return totals(self.week)

    def kwh(self, days_ago: int) -> float | None:
        day = self.view.day_of(self.view.now) - DAY * days_ago
        return next((row.energy_kwh for row in self.week if row.date == day), None)


@dataclass(frozen=True, slots=True)
class Overview:
    """rejects: the newest of each sort, and their number. failing: where alerts do not arrive."""

    sites: list[SiteState]
    open: list[Case]
    ended: list[Case]
    rejects: list[tuple[Reject, int]]
    failing: list[DestinationState]

    @property
    def totals(self) -> Totals:
        return totals([row for site in self.sites for row in site.week])

    def kwh(self, days_ago: int) -> float | None:
        known = [kwh for site in self.sites if (kwh := site.kwh(days_ago)) is not None]
        return sum(known) if known else None


def overview(fleet: Fleet) -> Overview:
    store, now = fleet.store, fleet.clock()
    lasting = [Case(finding, fleet.view(finding.site)) for finding in store.findings(statuses=["open"])]
    sites, ended = [], []
    for view in map(fleet.view, fleet.site_ids()):
        site = view.site.id
        # A device's clock is trusted a day ahead. Naming an end spares InfluxDB its older shards.
        newest = store.readings(site, end=now + DAY, limit=1, newest_first=True)
        heard = newest[0].ts if newest else None
        # Counted back from the site's own data, so that history which was just loaded shows too.
        last = min(heard or now, now)
        ended += [Case(one, view) for one in store.findings(site, statuses=["closed"], start=last - _RECENT)]
        week = view.daily(Days.up_to(view.day_of(last), _WEEK), None)
        sites.append(SiteState(view, heard, week, [case for case in lasting if case.finding.site == site]))
    ended.sort(key=lambda case: case.finding.end or case.finding.last_seen, reverse=True)
    failing = [one for one in destination_states(store) if one.problem or one.is_stale(now)]
    return Overview(sites, by_cost(lasting), ended[:_RECENT_SHOWN], recent_rejects(fleet), failing)


def recent_rejects(fleet: Fleet) -> list[tuple[Reject, int]]:
    """One broken probe must not push every other reject off the page."""
    rejects = fleet.store.rejects(start=fleet.clock() - _RECENT, limit=_REJECTS_COUNTED)
    sorts = [(reject.source, reject.field, "" if reject.field else reject.reason) for reject in rejects]
    newest = dict(zip(reversed(sorts), reversed(rejects), strict=True))
    return [(newest[sort], count) for sort, count in Counter(sorts).items()][:_RECENT_SHOWN]
