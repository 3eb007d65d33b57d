"""What is known of a plant before the typed numbers: nothing, its files, or its store."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import TYPE_CHECKING

from heliowatch.errors import UserError
from heliowatch.model.documents import Document
from heliowatch.model.events import work_done
from heliowatch.model.plant import Plant, Site
from heliowatch.model.topology import Topology
from heliowatch.reports.cleaning import Assumptions, CleaningPlan, Zones
from heliowatch.reports.stored import current
from heliowatch.runtime.clock import wall_clock
from heliowatch.settings import Settings
from heliowatch.store.protocol import Store
from heliowatch_cli import file_options as reader

if TYPE_CHECKING:
    from heliowatch_ingest.files import FileReading

LOOK_BACK_DAYS = 731
"""Every month twice. Older readings would add more time than knowledge."""
_DAYS_AT_ONCE = 7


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
        if plan and _is_current(store, site, plan, newest[0].ts):
            return Known(site, plan, current(store, site.id, Zones))
        return _from_readings(store, site, newest[0].ts)


def _is_current(store: Store, site: Site, plan: CleaningPlan, newest: datetime) -> bool:
    if plan.as_of is None or (newest.astimezone(site.tz).date() - plan.as_of).days > 1:
        return False
    changes = [event.logged for event in store.events(site.id) if event.kind in ("wash", "retraction")]
    changes += [entry.at for entry in store.imports() if entry.site == site.id]
    return all(moment.astimezone(site.tz).date() < plan.as_of for moment in changes)


def _from_readings(store: Store, site: Site, newest: datetime) -> Known:
    import pandas as pd

    from heliowatch_analytics.batch import analyse

    events = store.events(site.id)
    first = store.readings(site.id, start=newest - timedelta(days=LOOK_BACK_DAYS), limit=1)[0].ts
    frames = []
    with reader.progress("Reading the store", (newest - first).days + 1) as advance:
        for day in range(0, (newest - first).days + 1, _DAYS_AT_ONCE):
            start = first + timedelta(days=day)
            readings = store.readings(site.id, start=start, end=start + timedelta(days=_DAYS_AT_ONCE))
            timed = [reading for reading in readings if reading.time_source != "unknown"]
            if timed:
                frames.append(
                    pd.DataFrame({**one.fields, "ts": one.ts, "device": one.device} for one in timed)
                )
            advance(_DAYS_AT_ONCE)
    if not frames:
        return _without_readings(site, "The store has none with a known time")
    as_of = max([newest, *(event.at for event in work_done(events) if event.at <= wall_clock())])
    with reader.progress(f"Analysing {site.label}", 1) as advance:
        analysis = analyse(site, pd.concat(frames, ignore_index=True), as_of, advance, events)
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
