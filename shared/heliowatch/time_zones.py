"""Time zone names as people type them."""

from contextlib import suppress
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from heliowatch.nearest import nearest

# The longest has 32 characters. Python takes each part of a name for a package to import, however many.
_LONGEST_NAME = 64


def exact_zone(name: str) -> ZoneInfo:
    """Raises `ValueError` for any text that is not a zone's IANA name."""
    if len(name) <= _LONGEST_NAME:
        with suppress(KeyError, ValueError, OSError, TypeError):
            return ZoneInfo(name)
    raise ValueError("no such time zone")


@cache
def _names() -> dict[str, str]:
    return {name.casefold(): name for name in sorted(available_timezones() - {"localtime", "Factory"})}


def zone_name(text: str) -> str:
    """The IANA name, from any letter case. Raises `ValueError` with the nearest one."""
    # Listing the zones reads every one of their files, so a name that looks right is tried first.
    if text == text.title() and "/" in text:
        with suppress(ValueError):
            return exact_zone(text).key
    names = _names()
    wanted = text.casefold().replace(" ", "_")
    if wanted in names:
        return names[wanted]
    # An offset is never offered: it knows no summer time, and Etc/GMT+2 lies west of Greenwich.
    cities = {name.rpartition("/")[2]: name for name in names.values() if "/" in name and "Etc/" not in name}
    city = nearest(wanted.rpartition("/")[2], cities) if len(wanted) > 4 and wanted[-1].isalpha() else None
    hint = f'Did you mean "{cities[city]}"?' if city else "Use an IANA name, such as Europe/Madrid."
    raise ValueError(f"no such time zone. {hint}")
