"""Where a request may carry a device's key, whose key it is, and how it is kept out of rejects."""

import hashlib
import re
from collections.abc import Iterable, Mapping

from heliowatch.plant import Device, Plant, Site

KEY_NAMES = ("key", "api_key", "apikey", "write_api_key")
_KEY_HEADERS = ("x-api-key", "x-thingspeakapikey", "thingspeakapikey")
_KEY_IN_TEXT = re.compile(r"""(key\\?["']?\s{0,9}[:=]\s{0,9}\\?["']?)([^"'&\s]+)""", re.IGNORECASE)
_HIDDEN = "***"
_TELLING_PREFIX = 6  # Characters. Rejects shorten what they quote, which may cut a key in two.


class Keyring:
    def __init__(self, plant: Plant) -> None:
        # By digest, so that the time that a look-up takes tells nothing about any key.
        self._owners = {
            _digest(device.key.get_secret_value()): (site, device)
            for site in plant.sites
            for device in site.devices
            if device.key
        }

    def owner(self, keys: Iterable[str]) -> tuple[Site, Device] | None:
        """Of the first key that is known. A proxy may have added credentials of its own."""
        # A + that was not URL-encoded arrives as a space.
        spellings = (spelling for key in keys for spelling in (key.strip(), key.replace(" ", "+")))
        return next(filter(None, (self._owners.get(_digest(key)) for key in spellings)), None)


def keys_in_headers(headers: Mapping[str, str]) -> list[str]:
    scheme, _, token = headers.get("authorization", "").partition(" ")
    bearer = [token] if scheme.lower() == "bearer" else []
    return bearer + [headers[name] for name in _KEY_HEADERS if name in headers]


def keys_in_text(text: str) -> list[str]:
    """For a body that cannot be parsed, so that its reject can still be filed under its device."""
    return [match[2].rstrip(",}") for match in _KEY_IN_TEXT.finditer(text)]


def without_keys(text: str, device: Device | None) -> str:
    """Hides the device's key wherever it stands, and anything that is labelled as a key."""
    if device and device.key:
        key = device.key.get_secret_value()
        pattern = rf"{re.escape(key)}(?!\w)"
        if len(key) > _TELLING_PREFIX:
            pattern += rf'|{re.escape(key[:_TELLING_PREFIX])}[^\s"&]*'
        text = re.sub(rf"(?<!\w)(?:{pattern})", _HIDDEN, text)
    return _KEY_IN_TEXT.sub(rf"\1{_HIDDEN}", text)


def _digest(key: str) -> bytes:
    return hashlib.sha256(key.encode(errors="replace")).digest()
