"""The order in which to wash a site's zones, and what each loses meanwhile."""

from heliowatch.planning.cleaning import needs
from heliowatch.planning.year import Year
from heliowatch.reports.cleaning import Assumptions
from heliowatch.reports.zones import Zone, Zones
from heliowatch.text.phrases import listed

_NAMED = 5


def rank_zones(measured: Zones, site: Assumptions) -> Zones:
    """The dirtiest first, whatever their sizes.

    A wash takes time and money in proportion to a zone's size, so that order wins back most for each day
    of a crew's work.
    """
    known = sorted(
        (zone for zone in measured.zones if zone.loss_pct is not None),
        key=lambda zone: (-(zone.loss_pct or 0), zone.id),
    )
    if not known:
        return measured
    ranked = [_priced(zone, site).model_copy(update={"order": n}) for n, zone in enumerate(known, 1)]
    names = [f"{zone.name} ({zone.loss_pct:.1f} %)" for zone in ranked[:_NAMED]]
    if len(ranked) > _NAMED:
        names.append(f"{len(ranked) - _NAMED} more")
    return measured.model_copy(
        update={
            "summary": f"The order to wash in, dirtiest first: {listed(names)}.",
            "currency": site.economics.currency,
            "zones": ranked + [zone for zone in measured.zones if zone.loss_pct is None],
        }
    )


def _priced(zone: Zone, site: Assumptions) -> Zone:
    # Energy and wash cost both go with the zone's share, so the whole site's give the same dates.
    year = Year(site.model_copy(update=zone.model_dump(include={"loss_pct", "rate_pct", "curve_pct"})))
    missing, lost = needs(site), zone.share * (year.loss or 0)
    days = None if missing else year.planner().best(site.economics.wash_cost or 0).days
    return zone.model_copy(
        update={
            "lost_kwh_per_day": None if "daily_kwh" in missing else round(lost * float(year.kwh[0]), 2),
            "lost_money_per_day": None
            if {*missing} - {"wash_cost"}
            else round(lost * float(year.worth[0]), 2),
            "next_wash": year.dates[days[0]] if days else None,
            "washes": None if days is None else len(days),
        }
    )
