"""What a site's plant file and sensors leave out, and what each addition would bring."""

from collections import Counter
from collections.abc import Iterator, Mapping, Set
from datetime import datetime, timedelta

from heliowatch.model.fields import FIELDS, is_probe, spec
from heliowatch.model.plant import Device, Site
from heliowatch.model.topology import IRRADIANCE_FIELDS, Topology
from heliowatch.text.phrases import abridged, nearest

# Western China, the widest real gap between clock and sun, is 3 h. A lost minus sign gives far more.
WIDEST_CLOCK_GAP = timedelta(hours=3.5)
MOST_NAMED = 5
# A hot spot is a probe that stands out from two others at least.
FEWEST_OF_A_GRID = 3
_PRICES = ("price_per_kwh", "wash_cost")

Sent = Mapping[str, Set[str]]
"""The fields that each device has sent lately."""


def doubts(site: Site, now: datetime) -> Iterator[str]:
    """What is valid in the plant file, but probably not meant."""
    clock = now.astimezone(site.tz).utcoffset() or timedelta()
    half_day = timedelta(hours=12)
    gap = abs((clock - timedelta(hours=site.longitude / 15) + half_day) % (2 * half_day) - half_day)
    if gap > WIDEST_CLOCK_GAP:
        yield (
            f"Noon in {site.timezone} is {gap / timedelta(hours=1):.0f} h from the sun's at longitude "
            f"{site.longitude:g}. Check both; west is negative."
        )
    for device in site.devices:
        for field in device.thingspeak.values():
            if spec(field) is None and (meant := nearest(field, FIELDS)):
                yield f'{device.id}: "{field}" will be stored but not analysed. Did you mean "{meant}"?'


def unlocks(site: Site, sent: Sent, *, traced: bool) -> Iterator[str]:
    """traced: the store has an I-V curve of the site."""
    fields = {field for names in sent.values() for field in names}
    topology = Topology(site, sent)
    # Those that send are named first.
    devices = filter(None, map(topology.device, dict.fromkeys([*sent, *topology.devices])))
    units = [device for device in devices if device.is_producer]

    if not units:
        yield "The power or energy of an inverter (p_ac, energy_total): yield, outages and underperformance."
    if fields.isdisjoint(IRRADIANCE_FIELDS):
        yield "An irradiance sensor (poa_global): performance ratio, efficiency and PCE with its states."
    elif "poa_global" not in fields:
        yield "A sensor in the modules' plane (poa_global): measured irradiance, not an estimate from ghi."
    if not any(map(is_probe, fields)):
        yield "A module temperature probe (temp_module): a clean model that allows for heat."
    if not {"temp_air", "relative_humidity"} <= fields:
        yield "Air sensors (temp_air, relative_humidity): the full PCE model and its rain state."
    if units and not any(field.startswith("i_string_") for field in fields):
        yield "String currents (i_string_<n>): which string is lost or shaded, within the hour."
    if units and max(Counter(unit.kind for unit in units).values()) == 1:
        yield "A second inverter or combiner box: the R-ratio, which compares units under the same sky."
    if units and not fields & {"p_ac", "p_dc"}:
        yield "Power (p_ac), hourly or finer: soiling and the cleaning plan, if energy comes only by the day."
    if not topology.of_kind("soiling_station"):
        yield "A soiling station (isc_test, isc_ref): a measured soiling ratio, not an estimate."
    if units and "precipitation" not in fields:
        yield "A rain gauge (precipitation): which cleanings were rain, and how much rain it takes."
    if not traced:
        yield "An I-V tracer (`heliowatch iv`, or the curve topic): uneven dirt and bypass diodes at work."
    yield from _keys_that_unlock(site, sent, units)


def _keys_that_unlock(site: Site, sent: Sent, units: list[Device]) -> Iterator[str]:
    if missing := [key for key in _PRICES if getattr(site.economics, key) is None]:
        yield f"{' and '.join(missing)} under economics in the plant file: the cleaning plan, in money."
    grids = [device for device, fields in sent.items() if sum(map(_is_of_grid, fields)) >= FEWEST_OF_A_GRID]
    if unshaped := [grid for grid in grids if not getattr(site.device(grid), "probe_columns", None)]:
        named = abridged(unshaped, MOST_NAMED)
        yield f"probe_columns in the plant file for {named}: hot spots by row and column."
    if unrated := [unit.id for unit in units if not unit.peak_w]:
        named = abridged(unrated, MOST_NAMED)
        yield f"peak_w in the plant file for {named}: performance ratio, and a fair match of unlike sizes."


def _is_of_grid(field: str) -> bool:
    return field.startswith("temp_module_") and is_probe(field)
