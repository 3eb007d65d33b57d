"""The daily job's soiling map, and the loss of each zone."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from heliowatch.model.plant import Device
from heliowatch.planning.cleaning import rank_zones
from heliowatch.pv.soiling_loss import loss_between
from heliowatch.reports.cleaning import Assumptions, CleaningPlan, MapPoint, SoilingMap, Zone, Zones
from heliowatch.reports.soiling import SiteSoiling
from heliowatch_analytics.hindsight.cleaning_inputs import with_dirt
from heliowatch_analytics.hindsight.history import History
from heliowatch_analytics.hindsight.results import Hindsight

ONE_ZONE = (
    "Not enough data: an order to wash in needs two soiling stations, or two values of `zone` among the "
    "devices of the plant file."
)
UNMEASURED = "Not enough data: it needs readings from a soiling station or a unit in this zone."


def rank(history: History, found: Hindsight) -> None:
    soiling, plan = found.outlook(SiteSoiling), found.outlook(CleaningPlan)
    assert plan
    assert plan.assumptions
    as_of, site = plan.as_of, plan.assumptions
    members = _members(history)
    if len(members) < 2 or soiling is None:
        why = ONE_ZONE if len(members) < 2 else plan.summary
        found.outlooks.append(Zones(as_of=as_of, not_enough_data=why, summary=why))
        return
    dirt = {
        device.id: with_dirt(site, history, own, device)
        for devices in members.values()
        for device in devices
        if (own := soiling.of(device.id)) and own.ratio
    }
    sizes = _sizes(history)
    zones = [
        _zone(name, devices, share, dirt, sizes, soiling)
        for (name, devices), share in zip(members.items(), _shares(members, sizes), strict=True)
    ]
    why_not = None if dirt else zones[0].not_enough_data
    measured = Zones(
        as_of=as_of, not_enough_data=why_not, summary=why_not or "", zones=zones, map=_map(history, dirt)
    )
    found.outlooks.append(rank_zones(measured, site))


def _members(history: History) -> dict[str, list[Device]]:
    members = defaultdict(list)
    for device in (*history.stations, *history.producers):
        zone = next((link.zone for link in (device, *history.topology.ancestors(device)) if link.zone), None)
        if zone or device.kind == "soiling_station":
            members[zone or device.id].append(device)
    return dict(sorted(members.items()))


def _sizes(history: History) -> dict[str, float]:
    """Of the units whose energy adds up to the site's: nameplates, or else the energy of a good day."""
    if all(unit.peak_w for unit in history.tops):
        return {unit.id: unit.peak_w or 0 for unit in history.tops}
    return {
        unit.id: float(np.nanquantile(history.column("energy_kwh", unit.id), 0.9)) for unit in history.tops
    }


def _shares(members: dict[str, list[Device]], sizes: dict[str, float]) -> list[float]:
    """Units in no zone are shared evenly between the zones that have none."""
    whole = sum(sizes.values()) or 1
    own = [sum(sizes.get(device.id, 0) for device in devices) / whole for devices in members.values()]
    return [share or max(1 - sum(own), 0) / own.count(0) for share in own]


def _zone(
    name: str,
    devices: Sequence[Device],
    share: float,
    dirt: dict[str, Assumptions],
    sizes: dict[str, float],
    soiling: SiteSoiling,
) -> Zone:
    measuring = [device for device in devices if device.id in dirt]
    used = [device for device in measuring if device.kind == "soiling_station"] or measuring
    label = next((d.label for d in devices if d.id == name and d.zone is None), name)
    zone = Zone(id=name, name=label, measured_by=[device.id for device in used], share=round(share, 4))
    if not used:
        why = next((own.message for d in devices if (own := soiling.of(d.id)) and own.message), UNMEASURED)
        return zone.model_copy(update={"not_enough_data": why})
    each = [dirt[device.id] for device in used]
    weights = [sizes.get(device.id, 0) for device in used]
    losses, rates = np.average(
        [(one.loss_pct or 0, one.rate_pct) for one in each], axis=0, weights=weights if all(weights) else None
    ).tolist()
    curves = [one.curve_pct for one in each if one.curve_pct]
    curve = round(float(np.mean(curves)), 3) if 2 * len(curves) > len(each) else None
    return zone.model_copy(
        update={"loss_pct": round(losses, 3), "rate_pct": round(rates, 4), "curve_pct": curve}
    )


def _map(history: History, dirt: dict[str, Assumptions]) -> SoilingMap | None:
    points = [
        MapPoint(
            station=station.id,
            name=station.label,
            latitude=station.latitude,
            longitude=station.longitude,
            loss_pct=dirt[station.id].loss_pct or 0,
        )
        for station in history.stations
        if station.id in dirt and station.latitude is not None and station.longitude is not None
    ]
    if len({(point.latitude, point.longitude) for point in points}) < 2:
        return None
    north, east, losses = loss_between(*np.array([(p.latitude, p.longitude, p.loss_pct) for p in points]).T)
    return SoilingMap(
        stations=points,
        latitudes=north.round(7).tolist(),
        longitudes=east.round(7).tolist(),
        loss_pct=losses.round(2).tolist(),
    )
