"""The text of a new plant file, with comments that say what else may go in it."""

import json
import re
from collections.abc import Sequence
from importlib.resources import files

from heliowatch.model.plant import Device, Site

_TEXT = """\
# yaml-language-server: $schema={schema}
# A Heliowatch plant file. `heliowatch check` tests it, and `heliowatch up` reads it when it starts.
version: 1
sites:
  - id: {id}
    # name: North field  # What people call it.
    latitude: {site.latitude}
    longitude: {site.longitude}
    timezone: {site.timezone}
    # tilt: 18  # Degrees from horizontal. A device may have its own.
    # azimuth: 180  # Degrees east of north: 180 faces south.

    # A device that is not listed is analysed too, its kind told from what it sends. List one to give it
    # `peak_w`, the nameplate power of its modules in W: without that it is judged against its own past.
    devices:
{devices}\
      # - {{id: my-meteo, kind: weather}}
      # - {{id: my-inverter, kind: inverter, peak_w: 100000, strings: 17, aliases: [Inverter 1]}}
      # - {{id: my-box, kind: string_box, parent: my-inverter, peak_w: 50000}}
      # - {{id: my-panel, kind: module, peak_w: 300, area_m2: 1.93}}
      # - {{id: my-station, kind: soiling_station, isc_stc: 8.7, alpha_isc: 0.0004}}
"""
_READ_AS_TEXT = re.compile(r"(?!(?:null|true|false|yes|no|on|off)$)[a-z][\w-]*", re.IGNORECASE | re.ASCII)


def plant_text(site: Site, devices: Sequence[Device], unknown: Sequence[str]) -> str:
    """unknown: ids of devices whose kind could not be told."""
    lines = [f"      - {_entry(device)}\n" for device in devices]
    lines += [
        f"      # - {{id: {_text(name)}, kind: }}  # Its fields do not tell its kind.\n" for name in unknown
    ]
    schema = files("heliowatch") / "plant.schema.json"
    return _TEXT.format(schema=schema, id=_text(site.id), site=site, devices="".join(lines))


def _entry(device: Device) -> str:
    aliases = f", aliases: [{', '.join(map(_text, device.aliases))}]" if device.aliases else ""
    return f"{{id: {_text(device.id)}, kind: {device.kind}{aliases}}}"


def _text(value: str) -> str:
    """In quotes wherever another program that reads YAML would take it for anything but text."""
    if _READ_AS_TEXT.fullmatch(value):
        return value
    # A $ is escaped, or an export's text could name a variable.
    return "".join(
        letter if letter.isprintable() and letter != "$" else f"\\U{ord(letter):08x}"
        for letter in json.dumps(value, ensure_ascii=False)
    )
