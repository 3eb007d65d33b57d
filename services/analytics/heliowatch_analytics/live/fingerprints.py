"""Which code and plant file a snapshot of a site's memory belongs to.

A snapshot is only a shortcut. It is used by the very code and plant file that made it, and otherwise
the site is worked out again from its readings; so its layout needs no migration.
"""

import hashlib
from importlib.metadata import version
from pathlib import Path
from types import ModuleType
from typing import Any

import heliowatch.model
import heliowatch.pv
import heliowatch_analytics
from heliowatch.model.plant import Site

DEVICE_LABELS = {"name", "aliases", "key", "thingspeak", "thingspeak_channel", "latitude", "longitude"}
_SITE_LABELS = {"name", "gateways", "economics", "upkeep"}
"""No day's analysis reads these keys. Any other counts as physics, so a new one is safe by default."""
_LIBRARIES = ("numpy", "scipy", "pvlib")


def code_digest(*packages: ModuleType) -> str:
    digest = hashlib.sha256(" ".join(map(version, _LIBRARIES)).encode())
    for package in packages:
        for path in sorted(Path(package.__path__[0]).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()


# On import, as an upgrade may change the files under a running process.
_CODE = code_digest(heliowatch_analytics, heliowatch.pv, heliowatch.model)


def fingerprint(site: Site) -> str:
    """Of the code and the site's physics: a new name, alias or price leaves it as it is."""
    labels: dict[str, Any] = dict.fromkeys(_SITE_LABELS, True) | {"devices": {"__all__": DEVICE_LABELS}}
    return hashlib.sha256((_CODE + site.model_dump_json(exclude=labels)).encode()).hexdigest()
