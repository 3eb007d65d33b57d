"""The work of `heliowatch init`: a site from flags or questions, its devices from files, and the text."""

import json
import re
import sys
from collections import defaultdict
from collections.abc import Sequence
from importlib import resources
from typing import TYPE_CHECKING

from heliowatch.errors import UserError
from heliowatch.model.fields import kind_from_fields
from heliowatch.model.plant import Device, Site
from heliowatch.model.plant_file import parse_plant
from heliowatch_cli.file_options import read_frames

if TYPE_CHECKING:  # The reader brings pandas, which is not needed without files.
    from heliowatch_ingest.files import FileReading

# Key of the plant file: flag, question, and a valid value that stands in until it is answered.
_QUESTIONS = {
    "id": ("--site", "A short id for the site, such as north-field", "site"),
    "latitude": ("--latitude", "Latitude in degrees, negative in the south, such as -33.04", "0"),
    "longitude": ("--longitude", "Longitude in degrees, negative in the west, such as -71.49", "0"),
    "timezone": ("--timezone", "Time zone, such as America/Santiago", "Europe/London"),
}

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


def ask_for_site(given: dict[str, str | None]) -> Site:
    """given: what flags said, by key of the plant file. Each answer is read as that file would read it."""
    answers = {key: stand_in for key, (_, _, stand_in) in _QUESTIONS.items()}
    for key, answer in given.items():
        if answer is not None:
            _take(answers, key, answer, _QUESTIONS[key][0])
    for key, (flag, question, _) in _QUESTIONS.items():
        while given[key] is None:
            try:
                _take(answers, key, input(f"{question}: "), "That does not work")
                break
            except EOFError:
                print()
                raise UserError(f"No answer came. Give it with {flag}.") from None
            except UserError as error:
                if not sys.stdin.isatty():
                    raise
                print(error)
    return _site(answers)


def _take(answers: dict[str, str], key: str, answer: str, source: str) -> None:
    try:
        _site(answers | {key: answer})
    except UserError as error:
        raise UserError(f"{source}: {str(error).partition(': ')[2]}") from None
    answers[key] = answer


def _site(answers: dict[str, str]) -> Site:
    return parse_plant(json.dumps({"sites": [answers]}, ensure_ascii=False)).sites[0]


def devices_in(files: "Sequence[FileReading]", site_id: str) -> tuple[list[Device], list[str]]:
    """The site's devices, and the ids of those whose fields do not tell their kind."""
    fields: dict[str, set[str]] = defaultdict(set)
    sites: set[str] = set()
    for frame in read_frames(files):
        sites.update(frame["site"].unique())
        counts = frame[frame["site"] == site_id].drop(columns=["ts", "site"]).groupby("device").count()
        for device, row in counts.iterrows():
            fields[str(device)].update(row[row > 0].index)
    if not fields:
        raise UserError(f"These readings are of {', '.join(sorted(sites))}. Give one of those with --site.")

    devices, unknown = [], []
    for device in sorted(fields):
        names = {file.names.get(device, device) for file in files} - {device}
        if kind := kind_from_fields(fields[device]):
            devices.append(Device(id=device, kind=kind, aliases=tuple(sorted(names))))
        else:
            unknown.append(device)
    return devices, unknown


def plant_text(site: Site, devices: Sequence[Device], unknown: Sequence[str]) -> str:
    """unknown: ids of devices whose kind could not be told."""
    lines = [f"      - {_entry(device)}\n" for device in devices]
    lines += [
        f"      # - {{id: {_text(name)}, kind: }}  # Its fields do not tell its kind.\n" for name in unknown
    ]
    schema = resources.files("heliowatch") / "plant.schema.json"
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
