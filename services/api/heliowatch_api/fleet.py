"""What the routes look at: the plant file's sites together with those that only the store knows."""

from datetime import UTC, datetime, tzinfo
from typing import Annotated

from fastapi import Depends, HTTPException, Request

from heliowatch.model.finding import Finding
from heliowatch.model.plant import Plant, Site
from heliowatch.runtime.clock import Clock
from heliowatch.store import Store
from heliowatch_api.site_view import SiteView


class Fleet:
    def __init__(self, plant: Plant, store: Store, clock: Clock) -> None:
        self.plant = plant
        self.store = store
        self.clock = clock
        self.listed = {site.id: site for site in plant.sites}

    def site_ids(self) -> list[str]:
        return sorted({*self.listed, *self.store.sites()})

    def tz(self, site: str) -> tzinfo:
        """A site that is not listed has no known time zone, and keeps UTC."""
        return self.listed[site].tz if site in self.listed else UTC

    def timezones(self, site: str | None) -> set[tzinfo]:
        """Those in which a time of this site, or else of any site, may be meant."""
        return set(map(self.tz, self.listed if site is None else [site])) or {UTC}

    def view(self, site: str) -> SiteView:
        """Nothing is worked out for a site that is not listed, so its place is never used."""
        entry = self.listed.get(site) or Site.model_construct(
            id=site, latitude=0, longitude=0, timezone="UTC"
        )
        return SiteView(entry, self.store, self.clock())

    def local(self, site: str, moment: datetime) -> datetime:
        return moment.astimezone(self.tz(site))

    def local_finding(self, finding: Finding) -> Finding:
        times = {name: value for name, value in finding if isinstance(value, datetime)}
        return finding.model_copy(update={name: self.local(finding.site, at) for name, at in times.items()})


async def _fleet(request: Request) -> Fleet:
    fleet: Fleet = request.app.state.fleet
    return fleet


TheFleet = Annotated[Fleet, Depends(_fleet)]


def known_site(site: str, fleet: TheFleet) -> str:
    if site not in fleet.listed and site not in fleet.store.sites():
        raise HTTPException(404, f"The site {site!r} is not in the plant file, and has sent no reading.")
    return site


KnownSite = Annotated[str, Depends(known_site)]
