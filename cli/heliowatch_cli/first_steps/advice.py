"""What a site's plant file and sensors leave out, and what each addition would bring."""

from collections import Counter
from collections.abc import Iterator, Mapping, Set
from datetime import datetime, timedelta

from heliowatch.fields import FIELDS, is_probe, kind_from_fields, spec
from heliowatch.nearest import nearest
from heliowatch.plant import Site

# Western China, the widest real gap between clock and sun, is 3 h. A lost minus sign gives far more.
WIDEST_CLOCK_GAP = timedelta(hours=3.5)
MOST_NAMED = 5
_PRODUCING = ("inverter", "string_box", "module")

Sent = Mapping[str, Set[str]]
"""The fields that each device has sent lately."""


def doubts(site: Site, now: datetime) -> Iterator[str]:
    """What is valid in the plant file, but probably not meant."""
    clock = now.astimezone(site.zone).utcoffset() or timedelta()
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


def unlocks(site: Site, sent: Sent) -> Iterator[str]:
    fields = {field for names in sent.values() for field in names}
    kinds = {device: kind_from_fields(names) for device, names in sent.items()}
    kinds |= {device.id: device.kind for device in site.devices}
    units = [device for device, kind in kinds.items() if kind in _PRODUCING]

    if not units:
        yield "The power or energy of an inverter (p_ac, energy_total): yield, outages and underperformance."
    if not fields & {"poa_global", "ghi"}:
        yield "An irradiance sensor (poa_global): performance ratio, efficiency and PCE with its states."
    elif "poa_global" not in fields:
        yield "A sensor in the modules' plane (poa_global): measured irradiance, not an estimate from ghi."
    if not any(map(is_probe, fields)):
        yield "A module temperature probe (temp_module): a clean model that allows for heat."
    if not {"temp_air", "relative_humidity"} <= fields:
        yield "Air sensors (temp_air, relative_humidity): the full PCE model and its rain state."
    if units and not any(field.startswith("i_string_") for field in fields):
        yield "String currents (i_string_<n>): which string is lost or shaded, within the hour."
    if units and max(Counter(kinds[unit] for unit in units).values()) == 1:
        yield "A second inverter or string box: the R-ratio, which compares units under the same sky."
    if "soiling_station" not in kinds.values():
        yield "A soiling station (isc_test, isc_ref): a measured soiling ratio."
    if unrated := [unit for unit in units if not ((listed := site.device(unit)) and listed.peak_w)]:
        more = f" and {len(unrated) - MOST_NAMED} more" if len(unrated) > MOST_NAMED else ""
        named = ", ".join(unrated[:MOST_NAMED]) + more
        yield f"peak_w in the plant file for {named}: performance ratio, and a fair match of unlike sizes."
