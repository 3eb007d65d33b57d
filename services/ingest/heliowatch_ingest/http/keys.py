"""Where a request may carry a key."""

import re
from collections.abc import Mapping

KEY_NAMES = ("key", "api_key", "apikey", "write_api_key")

_KEY_HEADERS = ("x-api-key", "x-thingspeakapikey", "thingspeakapikey")
_KEY_IN_TEXT = re.compile(r"""key\\?["']?\s{0,9}[:=]\s{0,9}\\?["']?([^"'&\s]+)""", re.IGNORECASE)


def keys_in_headers(headers: Mapping[str, str]) -> list[str]:
    scheme, _, token = headers.get("authorization", "").partition(" ")
    bearer = [token] if scheme.lower() == "bearer" else []
    return bearer + [headers[name] for name in _KEY_HEADERS if name in headers]


def keys_in_text(text: str) -> list[str]:
    """For a body that cannot be parsed, so that its reject can still be filed under its device."""
    return [key.rstrip(",}") for key in _KEY_IN_TEXT.findall(text)]
