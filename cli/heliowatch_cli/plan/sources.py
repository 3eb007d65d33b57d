"""The answer: what is known from nothing, files or the store, with the typed numbers put in its place."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import TYPE_CHECKING

from pydantic import BaseModel

from heliowatch.errors import UserError
from heliowatch.model.documents import Document
from heliowatch.model.plant import Plant, Site
from heliowatch.model.topology import Topology
from heliowatch.planning.cleaning import make_plan, rank_zones
from heliowatch.planning.investment import appraise
from heliowatch.reports import current
from heliowatch.reports.cleaning import Assumptions, CleaningPlan, Investment, Zones, changed, with_economics
from heliowatch.runtime.clock import wall_clock
from heliowatch.settings import Settings
from heliowatch.store.protocol import Store
from heliowatch_analytics import stored_plan
from heliowatch_cli import file_options as reader

if TYPE_CHECKING:
    from heliowatch_ingest.files import FileReading


@dataclass(frozen=True)
class Known:
    """plan: holds the assumptions, and says whether they rest on enough data."""

    site: Site | None
    plan: CleaningPlan
    zones: Zones | None = None


def nothing(values: Mapping[str, object]) -> Known:
    if not {"daily_kwh", "price_per_kwh"} <= values.keys():
        raise UserError(
            "With no plant file, a plan needs --daily-kwh and --price, and for the dates --wash-cost. "
            "Such as: heliowatch plan --daily-kwh 2800 --price 0.08 --wash-cost 450 --rain 5"
        )
    notes = {"rate_pct": "Assumed.", "rain_cleans_pct": "Assumed.", "rain_pct": "Assumed. Give --rain."}
    assumptions = Assumptions(start=wall_clock().astimezone().date(), notes=notes)
    return Known(None, CleaningPlan(summary="", assumptions=assumptions))


def plant_with_sites(settings: Settings) -> Plant:
    plant = settings.load_plant()
    if not plant.sites:
        raise UserError(
            "The plan needs to know where the plant is. Give --plant; `heliowatch init` writes one."
        )
    return plant


def from_files(plant: Plant, files: "Sequence[FileReading]", site: str | None) -> Known:
    from heliowatch_cli.analysis import analyse_files

    reader.require_sites(files)
    analyses = [one for one in analyse_files(plant, files) if site in (None, one.site.id)]
    if not analyses:
        raise UserError(f"The files hold no readings of {site}.")
    if len(analyses) > 1:
        raise UserError(f"Say with --site which to plan: {', '.join(one.site.id for one in analyses)}.")
    return _from_documents(analyses[0].site, analyses[0].documents)


def from_store(settings: Settings, site_id: str | None) -> Known:
    """The daily job's result where it is current; else that of the readings, as after `import`."""
    plant = plant_with_sites(settings)
    site = reader.chosen_site(plant, site_id) or plant.sites[0]
    if not isinstance(site, Site) or (site_id is None and len(plant.sites) > 1):
        raise UserError(f"Say with --site which to plan: {', '.join(one.id for one in plant.sites)}.")
    if settings.store_url is None and not settings.embedded_store.exists():
        return _without_readings(site, f"There is no store in {settings.data}")
    with closing(settings.open_store()) as store:
        if not (newest := store.readings(site.id, limit=1, newest_first=True)):
            return _without_readings(site, "The store has none")
        plan = current(store, site.id, CleaningPlan)
        if plan and stored_plan.is_current(store, site, plan, newest[0].ts):
            return Known(site, plan, current(store, site.id, Zones))
        return _from_readings(store, site, newest[0].ts)


def _from_readings(store: Store, site: Site, newest: datetime) -> Known:
    from heliowatch_analytics.batch import analyse

    events, first = store.events(site.id), stored_plan.first_reading(store, site, newest)
    days = (newest - first).days + 1
    with reader.progress("Reading the store", days) as advance:
        frame = stored_plan.read_frame(store, site, first, days, advance)
    if frame is None:
        return _without_readings(site, "The store has none with a known time")
    with reader.progress(f"Analysing {site.label}", 1) as advance:
        analysis = analyse(site, frame, stored_plan.as_of(newest, events, wall_clock()), advance, events)
    return _from_documents(site, analysis.documents)


def _without_readings(site: Site, why: str) -> Known:
    from heliowatch_analytics.cleaning.assumptions import assumptions
    from heliowatch_analytics.history import History

    yesterday = wall_clock().astimezone(site.tz).date() - timedelta(days=1)
    said = f"Not enough data: the loss is measured from readings. {why}."
    known = assumptions(History(Topology(site), yesterday, []), None)
    return Known(site, CleaningPlan(not_enough_data=said, summary=said, assumptions=known))


def _from_documents(site: Site, documents: Sequence[Document]) -> Known:
    by_kind = {document.kind: document for document in documents}
    return Known(site, CleaningPlan.read(by_kind[CleaningPlan.KIND]), Zones.read(by_kind[Zones.KIND]))


class Answer(BaseModel):
    """`zones` is null with fewer than two, and `investment` with nothing to appraise."""

    site: str | None
    plan: CleaningPlan
    zones: Zones | None = None
    investment: Investment | None = None


def work_out(known: Known, values: Mapping[str, object], *, yearly: bool) -> Answer:
    assert known.plan.assumptions
    site, assumptions = known.site, known.plan.assumptions
    assumptions = changed(with_economics(assumptions, site.economics) if site else assumptions, values)
    site_id, as_of = site.id if site else None, known.plan.as_of
    if known.plan.not_enough_data and not yearly and assumptions.loss_pct is None:
        return Answer(site=site_id, plan=known.plan)
    return Answer(
        site=site_id,
        plan=make_plan(assumptions.model_copy(update={"loss_pct": None}) if yearly else assumptions, as_of),
        zones=rank_zones(known.zones, assumptions) if known.zones and known.zones.zones else None,
        investment=appraise(assumptions, as_of) if assumptions.economics.programmes else None,
    )
