"""Changes to an input that keep enough of its structure to get past a parser's first checks."""

import io
import re
import zipfile
from contextlib import suppress

_TOKEN = re.compile(rb"[-+]?\d+(?:\.\d+)?|[A-Za-z_]+|[\x80-\xff]+|.", re.DOTALL)
_VALUE = re.compile(rb'"[^"\n]*"|[^\s,;:=&|{}\[\]<>"]+')
_NUMBERS = """
0 -0 -1 1 2 7 12 13 24 31 60 61 85 99 400 9999 65535 0.0001 1,234 1.234 1e30 1e308 -1e308 1e999 1e-320 NaN
Infinity -inf 4294967296 9223372036854775808 253402300800 1717236000 0001 2100 45000.5 ² ٣ １２ 1_0 0x10 1.2.3
"""
_WORDS = r"""
null true True [] {} [[]] [1,2] {"a":1} "" ~ "\ud800" "\u0000" "\n" "\\" \ %00 %ff %ed%a0%80 =1+1 İ ß 🌞
ts time device site energy interval_s p_ac temp_module_1 i_string_0 time_source unknown fault
kWh kW % °F Wh/m² date year total + # / .. {device} {n} {prefix} {0} { } *a &a << ${HOME} ${UNSET}
0001-01-01T00:00:00+14:00 9999-12-31T23:59:59-14:00 2024-10-27T02:30 2024-03-31T02:30 24:00
2024-02-30 31.12.9999 1.1.0001 2024-06 +14:99 -99:99 Z IST DST UTC+99 Europe America/Santiago
utf-16 utf-7 idna hex unicode_escape undefined http://[ mqtt://:99999
"""
NUMBERS = [*_NUMBERS.split(), "9" * 30, "9" * 400, "9" * 5000]
VALUES = [
    *NUMBERS,
    *_WORDS.split(),
    *"\"'\0\r\n\t ,;\u2028\x85",
    "a" * 70,
    "a" * 3000,
    "a b" * 1000,
    "[" * 300,
]


def mutated(data, random, others=()):
    """others: inputs to borrow from. In an archive, it is mostly one member that is changed."""
    if data.startswith(b"PK\x03\x04") and random.random() < 0.8:
        with suppress(Exception):  # An earlier change may have broken it.
            return _in_a_member(data, random)
    for _ in range(random.choice((1, 1, 1, 2, 3, 6))):
        data = random.choice(_CHANGES)(data, random, others or [data])
    return data


def _in_a_member(data, random):
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(packed, "w") as new:
        names = old.namelist()
        chosen = random.choice([name for name in names if "sheet" in name] * 3 + names)
        for name in names:
            content = old.read(name)
            new.writestr(zipfile.ZipInfo(name), mutated(content, random) if name == chosen else content)
    return packed.getvalue()


def _one(pattern, data, random):
    return random.choice([match.span() for match in pattern.finditer(data)] or [(0, 0)])


def _replace_value(data, random, others):
    start, end = _one(_VALUE, data, random)
    value = random.choice(VALUES).encode()
    return data[:start] + (b'"%b"' % value if random.random() < 0.2 else value) + data[end:]


def _replace_number(data, random, others):
    start, end = _one(re.compile(rb"\d+"), data, random)
    return data[:start] + random.choice(NUMBERS).encode() + data[end:]


def _replace_everywhere(data, random, others):
    start, end = _one(random.choice((_TOKEN, _VALUE)), data, random)
    return data.replace(data[start:end], random.choice([*VALUES, ""]).encode()[:80]) if end else data


def _borrow(data, random, others):
    pattern, other = random.choice((_TOKEN, _VALUE, re.compile(rb".+"))), random.choice(others)
    (start, end), borrowed = _one(pattern, data, random), slice(*_one(pattern, other, random))
    return data[:start] + other[borrowed] + data[random.choice((start, end)) :]


def _change_lines(data, random, others):
    lines = data.splitlines(keepends=True) or [b""]
    at = random.randrange(len(lines))
    new = random.choice(([], [lines[at]] * 2, [random.choice(lines), lines[at]]))
    return b"".join(lines[:at] + new + lines[at + 1 :] * (random.random() < 0.8))


def _repeat(data, random, others):
    """Shows a pattern or a loop whose time grows faster than its input."""
    start, end = _one(_TOKEN, data, random)
    part = data[start : end + random.randrange(3)][:20]
    return data[:start] + part * random.choice((2, 40, 3000)) + data[start:]


def _change_bytes(data, random, others):
    at = random.randrange(len(data) + 1)
    return data[:at] + random.randbytes(random.randrange(3)) + data[at + random.choice((0, 1, 2, 4, 10**6)) :]


_CHANGES = (
    *[_replace_value, _replace_number, _borrow] * 3,
    *[_replace_everywhere, _change_lines] * 2,
    _repeat,
    _change_bytes,
)
