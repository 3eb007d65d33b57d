"""Which device a row is of, and the id that stands for its name."""

import re
import unicodedata
import zlib
from collections import Counter

import pandas as pd

from heliowatch.errors import UserError
from heliowatch.formats.text_file import CENTRAL, TURKISH
from heliowatch.model.ids import is_id
from heliowatch.model.plant import Device
from heliowatch.runtime.limits import Limits
from heliowatch.text.phrases import abridged
from heliowatch_ingest.files.account import quoted
from heliowatch_ingest.files.columns.mapping import label_key
from heliowatch_ingest.files.options import ReadOptions
from heliowatch_ingest.files.tables.header import Header
from heliowatch_ingest.files.tables.numbers import is_number
from heliowatch_ingest.files.tables.table import text_column
from heliowatch_ingest.files.words import QUANTITIES, concepts

_NAMES_A_DEVICE = {"device", "serial"}
_MAY_NAME_A_DEVICE = _NAMES_A_DEVICE | {"name", "filler", "entity"}
# The hour that autumn repeats, or a few rows sent twice, are far less of a file than this.
_MOST_REPEATED_TIMES = 0.3
# On the command line the limits only have to catch a column that is no column of devices.
_TIMES_FOR_OWN_FILES = 10
# A column that tells devices apart leaves at most this share of the repeated times.
_REPEATS_LEFT = 0.25


def _slug(name: str) -> str:
    plain = unicodedata.normalize("NFKD", name.replace("ß", "ss")).encode("ascii", "ignore").decode()
    return re.sub(r"-*[^A-Za-z0-9_-]+[^A-Za-z0-9_]*", "-", plain).strip("-")


def _marked_id(name: str) -> str:
    return f"{_slug(name)[:55] or 'device'}-{zlib.crc32(name.encode()):08x}"


def _spellings(name: str) -> list[str]:
    return [name, label_key(name), label_key(_slug(name)), label_key(_slug(name.rpartition("/")[2]))]


class DeviceIds:
    """names: what the file calls each device, by site and id.
    numbers: a number for each site and id, since frames are far quicker to group by that.
    entries: by number, the device's entry in the plant file.
    guessed_encodings: those that the file's tables were taken to be in.
    """

    def __init__(self, options: ReadOptions) -> None:
        self._options = options
        self._by_name: dict[tuple[str, str], int] = {}
        self.numbers: dict[tuple[str, str], int] = {}
        self.entries: list[Device | None] = []
        self._listed: dict[str, dict[str, Device]] = {}
        self.names: dict[tuple[str, str], str] = {}
        self.guessed_encodings: set[str] = set()
        self._limits, self._unlisted, self._unlisted_sites = Limits.load(), Counter[str](), 0
        if options.device is not None and not is_id(options.device):
            raise UserError(
                f"--device {quoted(options.device)} is not an id: use up to 64 letters, digits, _ and -."
            )

    def known_names(self, site_id: str) -> list[str]:
        """The longest first, so that inv-10 is not found as inv-1."""
        site = self._options.listed(site_id)
        names = (
            name
            for device in (site.devices if site else ())
            for name in (device.id, device.name, *device.aliases)
        )
        return sorted(filter(None, names), key=len, reverse=True)

    def listed(self, site_id: str, name: str) -> Device | None:
        if site_id not in self._listed:
            site = self._options.listed(site_id)
            devices = site.devices if site else ()
            by_name = {label_key(each): d for d in devices for each in (d.name, *d.aliases, d.id) if each}
            self._listed[site_id] = by_name | {device.id: device for device in devices}
        if not self._listed[site_id]:
            return None
        name = self._options.device or name
        spellings = _spellings(name)
        # Release 0.1 read these pages as Western, and a plant file may list the name or id that came of it.
        for page in sorted(self.guessed_encodings & {CENTRAL, TURKISH}):
            misread = name.encode(page, "replace").decode("cp1252", "replace")
            spellings += [*_spellings(misread), _marked_id(misread)]
        return next(filter(None, map(self._listed[site_id].get, spellings)), None)

    def is_alias(self, site_id: str, name: str) -> bool:
        return label_key(name) in map(label_key, self.known_names(site_id))

    def number_of(self, site_id: str, name: str, *, is_stand_in: bool = False) -> int:
        """is_stand_in: the name is the file's own, for want of any other."""
        if (site_id, name) not in self._by_name:
            device = self.listed(site_id, name)
            # Of two paths that end alike, only the first can be the device that the end names.
            taken = self.names.get((site_id, device.id), "") if device else ""
            if "/" in taken and "/" in name and not self.is_alias(site_id, name):
                device = None
            chosen = device.id if device else self._options.device or self._new_id(site_id, name)
            if (
                not is_stand_in
                and self.names.setdefault((site_id, chosen), name) != name
                and self._options.device
            ):
                names = abridged(map(quoted, (self.names[site_id, chosen], name)))
                raise UserError(f"--device is for a file of one device, and this one has at least {names}.")
            if (site_id, chosen) not in self.numbers:
                if device is None:
                    self._count_unlisted(site_id)
                self.numbers[site_id, chosen] = len(self.entries)
                self.entries.append(device)
            self._by_name[site_id, name] = self.numbers[site_id, chosen]
        return self._by_name[site_id, name]

    def _count_unlisted(self, site_id: str) -> None:
        self._unlisted[site_id] += 1
        times = 1 if self._options.is_upload else _TIMES_FOR_OWN_FILES
        devices, sites = self._limits.max_devices_per_site * times, self._limits.max_unlisted_sites * times
        if self._unlisted[site_id] > devices:
            raise UserError(
                f"it names over {devices:,} devices that the plant file does not list. If that is no slip in "
                "the column of devices, list them, or raise HELIOWATCH_MAX_DEVICES_PER_SITE."
            )
        if self._unlisted[site_id] == 1 and site_id and not self._options.listed(site_id):
            self._unlisted_sites += 1
            if self._unlisted_sites > sites:
                raise UserError(
                    f"it names over {sites:,} sites that the plant file does not list. List them, or raise "
                    "HELIOWATCH_MAX_UNLISTED_SITES."
                )

    def named(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The frame with `site` and `device` in place of the number in its `device`."""
        sites, ids = (pd.array(list(each), "str") for each in zip(*self.numbers, strict=True))
        numbers = frame["device"].to_numpy()
        return frame.assign(site=sites.take(numbers), device=ids.take(numbers))

    def _new_id(self, site_id: str, name: str) -> str:
        if is_id(name) and (site_id, name) not in self.names:
            return name
        # Portals write the path to a device, such as Logger-1/INV-1.
        last = name.rpartition("/")[2]
        # A name that loses letters, being of another script, keeps a mark of them.
        is_whole = all(_slug(letter) for letter in name if letter.isalpha())
        for slug in (_slug(last) if last[:1].isalpha() else "", _slug(name)):
            if (
                is_whole
                and is_id(slug)
                and label_key(self.names.get((site_id, slug), name)) == label_key(name)
            ):
                return slug
        return _marked_id(name)


def device_in_titles(titles: list[str]) -> str:
    for title in titles:
        label, colon, name = title.partition(":")
        said = concepts(label, strictly=True)
        if (
            colon
            and name.strip()
            and said & _NAMES_A_DEVICE
            and said <= _MAY_NAME_A_DEVICE
            and "source" not in label.lower()
        ):
            return name.strip()
    return ""


def device_columns(
    header: Header, sample: pd.DataFrame, times: "pd.Series", free: list[int], known: list[str]
) -> list[int]:
    """The columns that together say whose a row is. free: those that have no other part to play."""
    cells = {
        i: pd.Series(text_column(sample[i]), sample.index)
        for i in free
        if not concepts(header.headings[i].text) & QUANTITIES and not header.headings[i].unit
    }
    cells = {i: each for i, each in cells.items() if (each != "").any()}
    recurring = {i for i, each in cells.items() if each.nunique() <= max(1, len(each) / 2)}

    def merit(i: int) -> tuple[bool, int, bool]:
        return (
            bool(cells[i].isin(known).any()),
            cells[i].nunique(),
            "serial" not in concepts(header.headings[i].text),
        )

    def names_devices(i: int) -> bool:
        said = concepts(header.headings[i].text, strictly=True)
        is_text = not all(map(is_number, cells[i].unique()[:20]))
        is_called_so = (
            bool(said & _NAMES_A_DEVICE or {"entity", "name"} <= said) and said <= _MAY_NAME_A_DEVICE
        )
        return (
            is_called_so
            and (
                is_text or i in recurring or said != {"device"} or header.headings[i].text.lower() == "device"
            )
        ) or (is_text and merit(i)[0])

    chosen = sorted(filter(names_devices, cells), key=merit, reverse=True)[:1]

    def repeats(columns: list[int]) -> float:
        return float(
            pd.concat([times, *(cells[i] for i in columns)], axis=1, ignore_index=True).duplicated().mean()
        )

    # Rows that share their time are of different devices, whatever the column that parts them is called.
    while (before := repeats(chosen)) > _MOST_REPEATED_TIMES:
        keys = [
            i
            for i in sorted(recurring)
            if i not in chosen and "something else" not in concepts(header.headings[i].text)
        ]
        best = min(keys, key=lambda i: (round(repeats([*chosen, i]), 2), cells[i].nunique()), default=None)
        if (
            best is None
            or repeats([*chosen, best]) > before * _REPEATS_LEFT
            or cells[best].nunique() > 2 * times.value_counts().max()
        ):
            break
        chosen.append(best)
    return sorted(chosen)
