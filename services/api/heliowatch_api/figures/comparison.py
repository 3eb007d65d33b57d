"""A unit beside what it should be like: its sibling strings, its peers, its model or the light."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from datetime import date
from statistics import median

from heliowatch.model.finding import Finding
from heliowatch.model.indices import WHOLE_DAY
from heliowatch_api.figures.course import Course, course
from heliowatch_api.figures.figure import Points, divided, prefixed
from heliowatch_api.site_view import Days, SiteView

_PEERS = 5  # Their median stands two that are faulty too, and a plot costs the same in any fleet.
_UNUSED = 0.05  # An input with less than this share of the best one's peak has no string on it.


@dataclass(frozen=True, slots=True)
class Comparison:
    quantity: str
    unit: str
    own: Points
    against: str = ""
    reference: Points | None = None

    def readable(self) -> "Comparison":
        unit, size = prefixed(self.unit, self.own, self.reference or {})
        reference = divided(self.reference or {}, size)
        return Comparison(self.quantity, unit, divided(self.own, size), self.against, reference)


def of_string(view: SiteView, device: str, string: int, days: Days, *, voltage: bool) -> Comparison:
    stem, quantity, unit = ("v_string", "Voltage", "V") if voltage else ("i_string", "Current", "A")
    strings = course(view, device, days).numbered(stem)
    own = strings.pop(string, {})
    best = max((max(points.values()) for points in strings.values()), default=0)
    used = [points for points in strings.values() if max(points.values()) > _UNUSED * best]
    return Comparison(quantity, unit, own, "Other strings (median)", _median(used))


def of_probe(view: SiteView, device: str, probe: int, days: Days) -> Comparison:
    probes = course(view, device, days).numbered("temp_module")
    own = probes.pop(probe, {})
    return Comparison("Temperature", "°C", own, "Other probes (median)", _median(probes.values()))


def of_device(
    view: SiteView, device: str, days: Days, *, voltage: bool, peers: Collection[str]
) -> Comparison:
    """peers: those to draw it against. With none, that is the irradiance."""
    own = course(view, device, days)
    choices: list[tuple[str, str, Callable[[Course], Points]]] = [
        ("Power", "W", Course.power),
        ("Current", "A", Course.current),
        ("Irradiance", "W/m²", lambda one: one.field("poa_global") or one.field("ghi")),
        ("Current of the soiled module", "A", lambda one: one.field("isc_test")),
        ("Air temperature", "°C", lambda one: one.field("temp_air")),
    ]
    if voltage:
        choices.insert(0, ("Voltage", "V", lambda one: one.field("v_dc")))
    quantity, unit, pick = next((choice for choice in choices if choice[2](own)), choices[0])
    if peers and unit in ("W", "A", "V"):
        others = [
            divided(pick(course(view, peer, days)), 1 if unit == "V" else _size_ratio(view, peer, device))
            for peer in _most_ordinary(view, peers, days)
        ]
        if reference := _median(others):
            return Comparison(quantity, unit, pick(own), "Its peers (median)", reference)
    if unit == "W":
        samples = course(view, device, days, "samples")
        if modelled := samples.field("power_model_w"):
            return Comparison(quantity, unit, samples.field("power_w"), "Expected from irradiance", modelled)
    return Comparison(quantity, unit, pick(own))


def share_of_peers(view: SiteView, device: str, peers: Collection[str], days: Days) -> Points:
    """Each day's energy per nameplate, over the median of its peers'."""
    unit, site = view.topology.device(device), view.site
    if unit is None:
        return {}
    # A unit without a nameplate cannot be set against those that have one.
    group = [
        unit,
        *(
            peer
            for peer in map(view.topology.devices.__getitem__, peers)
            if bool(peer.peak_w) == bool(unit.peak_w)
        ),
    ]

    def column(name: str) -> list[dict[date, float]]:
        found = view.history.daily_figure(site.id, None, name, days.every(), site.tz, strings=False)
        return [found.get((one.id, None), {}) for one in group]

    columns = zip(column("energy_kwh"), column("coverage"), view.topology.weights(group), strict=True)
    yields = [
        {day: kwh / size for day, kwh in energy.items() if coverage.get(day, 0) >= WHOLE_DAY}
        for energy, coverage, size in columns
    ]
    # A box that sends only current has no energy. The site's best, which R-ratios are shares of, cancels.
    return _share(*yields) or _share(*column("r_ratio"))


def _share(own: Points, *others: Points) -> Points:
    usual = _median(others)
    return {day: own[day] / usual[day] for day in usual if day in own and usual[day] > 0}


def peers_of(view: SiteView, device: str, finding: Finding | None = None) -> list[str]:
    """Those that the detectors compare it with."""
    known, unlike = view.topology.device(device), finding and finding.evidence.get("faces_unlike")
    peers = view.topology.peers(known) if known else []
    return [peer.id for peer in peers if not (isinstance(unlike, list) and peer.id in unlike)]


def _most_ordinary(view: SiteView, peers: Collection[str], days: Days) -> list[str]:
    oddness: dict[str, float] = defaultdict(float)
    for row in view.history.daily(view.site.id, start=days.first, end=days.end, strings=False):
        if row.device and row.device in peers:
            oddness[row.device] = max(oddness[row.device], 1 if row.r_ratio is None else abs(row.r_ratio - 1))
    return sorted(oddness, key=oddness.__getitem__)[:_PEERS]


def _size_ratio(view: SiteView, peer: str, device: str) -> float:
    topology = view.topology
    theirs, ours = (topology.capacity_w([topology.devices[name]]) for name in (peer, device))
    return theirs / ours if theirs and ours else 1


def _median(series: Iterable[Points]) -> Points:
    values = defaultdict(list)
    for points in series:
        for when, value in points.items():
            values[when].append(value)
    return {when: median(values[when]) for when in sorted(values)}
