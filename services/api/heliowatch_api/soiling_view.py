"""All that is known of a site's soiling, and what to do about it."""

from dataclasses import dataclass

from heliowatch.reports.cleaning import CleaningPlan, Investment, Zones
from heliowatch.reports.soiling import SiteSoiling
from heliowatch_api.figures import soiling as draw
from heliowatch_api.figures.figure import Figure
from heliowatch_api.site_view import SiteView


@dataclass(frozen=True, slots=True)
class SoilingView:
    """A result is None until the daily job has run."""

    report: SiteSoiling | None
    plan: CleaningPlan | None
    zones: Zones | None
    investment: Investment | None
    history: Figure | None
    plan_figures: list[Figure]
    zone_map: Figure | None


def soiling_view(view: SiteView) -> SoilingView:
    soiling, plan, zones = view.current(SiteSoiling), view.current(CleaningPlan), view.current(Zones)
    return SoilingView(
        soiling,
        plan,
        zones,
        view.current(Investment),
        draw.history(soiling.overall) if soiling else None,
        draw.plan_figures(plan, view.site.economics.currency) if plan else [],
        draw.zone_map(zones.map) if zones and zones.map else None,
    )
