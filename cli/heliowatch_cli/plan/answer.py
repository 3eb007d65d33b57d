"""The plan, the zones and the investments, with the typed numbers in place of what was known."""

from collections.abc import Mapping

from pydantic import BaseModel

from heliowatch.planning.cleaning import make_plan, rank_zones
from heliowatch.planning.investment import appraise
from heliowatch.reports.cleaning import CleaningPlan, Investment, Zones, changed, with_economics
from heliowatch_cli.plan.sources import Known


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
