"""A site's memory as bytes.

A snapshot is only a shortcut. It is used by the very code and plant file that made it, and otherwise
the site is worked out again from its readings; so its layout needs no migration.
"""

import hashlib
import pickle
import zlib
from functools import cache
from pathlib import Path

import numpy as np

import heliowatch.pv
import heliowatch_analytics
from heliowatch.plant import Site
from heliowatch_analytics.memory import Memory


@cache
def _code_digest() -> bytes:
    digest = hashlib.sha256(np.__version__.encode())
    for package in (heliowatch_analytics, heliowatch.pv):
        for path in sorted(Path(package.__path__[0]).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.digest()


def fingerprint(site: Site) -> str:
    return hashlib.sha256(_code_digest() + site.model_dump_json(exclude={"gateways"}).encode()).hexdigest()


def freeze(memory: Memory) -> bytes:
    return zlib.compress(pickle.dumps(memory), 1)


def thaw(snapshot: bytes) -> Memory:
    memory = pickle.loads(zlib.decompress(snapshot))
    assert isinstance(memory, Memory)
    return memory
