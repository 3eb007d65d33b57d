"""Which code and plant file a snapshot of a site's memory belongs to.

A snapshot is only a shortcut. It is used by the very code and plant file that made it, and otherwise
the site is worked out again from its readings; so its layout needs no migration.
"""

import hashlib
from importlib.metadata import version
from pathlib import Path
from types import ModuleType

import heliowatch.pv
import heliowatch_analytics
from heliowatch.model.plant import Site

_LIBRARIES = ("numpy", "scipy", "pvlib")


def code_digest(*packages: ModuleType) -> str:
    digest = hashlib.sha256(" ".join(map(version, _LIBRARIES)).encode())
    for package in packages:
        for path in sorted(Path(package.__path__[0]).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()


# On import, as an upgrade may change the files under a running process.
_CODE = code_digest(heliowatch_analytics, heliowatch.pv)


def fingerprint(site: Site) -> str:
    return hashlib.sha256((_CODE + site.model_dump_json(exclude={"gateways"})).encode()).hexdigest()
