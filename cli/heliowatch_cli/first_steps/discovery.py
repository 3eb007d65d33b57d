"""The devices that some files hold readings of."""

from collections import defaultdict
from collections.abc import Sequence

from heliowatch.errors import UserError
from heliowatch.model.fields import kind_from_fields
from heliowatch.model.plant import Device
from heliowatch_cli.file_options import read_frames
from heliowatch_ingest.files import FileReading


def devices_in(files: Sequence[FileReading], site_id: str) -> tuple[list[Device], list[str]]:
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
