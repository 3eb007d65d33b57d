"""Names that devices chose, spelt so that no database takes them for syntax or for a name of its own."""

import re
from functools import lru_cache
from urllib.parse import unquote

# Line protocol cannot escape a newline or a final backslash, and InfluxDB versions disagree on the rest.
_UNSAFE = re.compile(r"""[%\\,="'\s\x00-\x1f\x7f\ud800-\udfff\ufffd]""")
_TAKEN = {"time", "site", "device", "time_source", "_name", "_field", "_measurement", "_value", "_time"}
_NO_NAME = "%"


def _percent(text: str) -> str:
    return "".join(f"%{byte:02X}" for byte in text.encode(errors="backslashreplace"))


@lru_cache(maxsize=4096)
def stored_field(name: str) -> str:
    """The name itself when it is an ordinary one, and percent-encoded as far as needed otherwise."""
    if name in _TAKEN:
        return _percent(name[0]) + name[1:]
    return stored_tag(name) or _NO_NAME


def given_field(stored: str) -> str:
    return "" if stored == _NO_NAME else given_tag(stored)


@lru_cache(maxsize=65536)
def stored_tag(value: str) -> str:
    """An id is stored as it is. Only what a refused message called itself can need encoding."""
    return _UNSAFE.sub(lambda match: _percent(match[0]), value)


def given_tag(stored: str) -> str:
    return unquote(stored) if "%" in stored else stored


@lru_cache(maxsize=4096)
def is_stored_name(name: str) -> bool:
    return not _UNSAFE.search(name.replace("%", ""))
