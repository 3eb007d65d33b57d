"""JSON as firmware writes it."""

import re

from pydantic_core import from_json

# printf and Arduino's print write these for a failed sensor. Strings are matched only to be passed over;
# one that was cut off runs to the end, which keeps the search linear.
_NOT_A_NUMBER = re.compile(r'("(?:[^"\\]|\\.)*+"?)|[-+]?\b(?:nan|inf(?:inity)?|ovf)\b', re.I | re.S)
_NUMBER = re.compile(r"[-+]?(?:(?:[0-9]+\.?[0-9]*+|\.[0-9]+)(?:e[-+]?[0-9]+)?|nan|inf|infinity)", re.I)
_LONGEST_NUMBER = 400


def parse_json(data: bytes) -> object:
    """Also takes bare `nan` and `inf`, a byte-order mark and a C string's closing zero. Raises ValueError."""
    try:
        return from_json(data)
    except ValueError:
        text = data.decode("utf-8-sig", errors="replace").rstrip("\0")
        return from_json(_NOT_A_NUMBER.sub(lambda match: match[1] or "NaN", text))


def to_number(value: object) -> float | None:
    """A number, or a text that is one; None for anything else."""
    if isinstance(value, float):
        return value
    if isinstance(value, int) and not isinstance(value, bool):
        return float(value) if value.bit_length() < 1024 else None
    if isinstance(value, str) and len(value) < _LONGEST_NUMBER and _NUMBER.fullmatch(value.strip()):
        return float(value)
    return None
