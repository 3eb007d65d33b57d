"""The soiling map, and the loss of each zone."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from heliowatch.model.plant import Device
from heliowatch.planning.cleaning import rank_zones
from heliowatch.pv.soiling_loss import loss_between
from heliowatch.reports.cleaning import Assumptions, CleaningPlan, MapPoint, SoilingMap, Zone, Zones
from heliowatch.reports.soiling import SiteSoiling
from heliowatch_analytics.cleaning.assumptions import with_soiling
from heliowatch_analytics.history import History

ONE_ZONE = (
    "Not enough data: an order to wash in needs two soiling stations, or two values of `zone` among the "
    "devices of the plant file."
)
UNMEASURED = "Not enough data: it needs readings from a soiling station or a unit in this zone."


def rank(history: History, soiling: SiteSoiling | None, plan: CleaningPlan) -> Zones:
    assert plan.assumptions
    as_of, site = plan.as_of, plan.assumptions
    members = _members(history)
    if len(members) < 2 or soiling is None:
        why = ONE_ZONE if len(members) < 2 else plan.summary
        return Zones(as_of=as_of, not_enough_data=why, summary=why)
    assumed = {
        device.id: with_soiling(site, history, own, device)
        for devices in members.values()
        for device in devices
        if (own := soiling.of(device.id)) and own.ratio
    }
    sizes = {unit.id: history.size(unit) for unit in history.tops}
    zones = [
        _zone(name, devices, share, assumed, history, soiling)
        for (name, devices), share in zip(members.items(), _shares(members, sizes), strict=True)
    ]
    why_not = None if assumed else zones[0].not_enough_data
    measured = Zones(
        as_of=as_of, not_enough_data=why_not, summary=why_not or "", zones=zones, map=_map(history, assumed)
    )
    return rank_zones(measured, site)


def _members(history: History) -> dict[str, list[Device]]:
    members = defaultdict(list)
    for device in (*history.stations, *history.producers):
        zone = history.topology.wash_zone(device)
        if zone or device.kind == "soiling_station":
            members[zone or device.id].append(device)
    return dict(sorted(members.items()))


def _shares(members: dict[str, list[Device]], sizes: dict[str, float]) -> list[float]:
    """Units in no zone are shared evenly between the zones that have none."""
    whole = sum(sizes.values()) or 1
    own = [sum(sizes.get(device.id, 0) for device in devices) / whole for devices in members.values()]
    return [share or max(1 - sum(own), 0) / own.count(0) for share in own]


def _zone(
    name: str,
    devices: Sequence[Device],
    share: float,
    assumed: dict[str, Assumptions],
    history: History,
    soiling: SiteSoiling,
) -> Zone:
    measuring = [device for device in devices if device.id in assumed]
    stations = [device for device in measuring if device.kind == "soiling_station"]
    used = history.topology.roots(device for device in measuring if device.is_producer) or stations
    by_station = any((own := soiling.of(device.id)) and own.source == "station" for device in used)
    serving = stations or [station for device in used[:1] for station in history.topology.stations_of(device)]
    label = next((d.label for d in devices if d.id == name and history.topology.wash_zone(d) is None), name)
    measured_by = [device.id for device in (serving if by_station else used)]
    zone = Zone(id=name, name=label, measured_by=measured_by, share=round(share, 4))
    if not used:
        why = next((own.message for d in devices if (own := soiling.of(d.id)) and own.message), UNMEASURED)
        return zone.model_copy(update={"not_enough_data": why})
    each = [assumed[device.id] for device in used]
    weights = [history.size(device) if device in history.metered else 0 for device in used]
    losses, rates = np.average(
        [(one.loss_pct or 0, one.rate_pct) for one in each], axis=0, weights=weights if all(weights) else None
    ).tolist()
    curves = [one.curve_pct for one in each if one.curve_pct]
    curve = round(float(np.mean(curves)), 3) if 2 * len(curves) > len(each) else None
    return zone.model_copy(
        update={"loss_pct": round(losses, 4), "rate_pct": round(rates, 4), "curve_pct": curve}
    )


def _map(history: History, assumed: dict[str, Assumptions]) -> SoilingMap | None:
    points = [
        MapPoint(
            station=station.id,
            name=station.label,
            latitude=station.latitude,
            longitude=station.longitude,
            loss_pct=assumed[station.id].loss_pct or 0,
        )
        for station in history.stations
        if station.id in assumed and station.latitude is not None and station.longitude is not None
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
