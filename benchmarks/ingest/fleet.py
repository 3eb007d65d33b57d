"""A made-up fleet: its plant file, and its readings as messages and as InfluxDB's lines."""

import json
import random
from collections.abc import Iterator

SITES, DEVICES = 10, 1000
FIRST_TS = 1_748_822_400  # A Monday, so that a run stays within one of InfluxDB's weekly shards.

Row = tuple[int, int, dict[str, float]]
"""The device's number, the time and the fields."""


def plant_file() -> str:
    sites = [
        {
            "id": f"site-{site}",
            "latitude": 40,
            "longitude": 0,
            "timezone": "UTC",
            "devices": [
                {"id": f"inv-{n}", "kind": "inverter", "peak_w": 100_000} for n in range(site, DEVICES, SITES)
            ],
        }
        for site in range(SITES)
    ]
    return json.dumps({"sites": sites}, indent=1)


def rows(count: int, per_message: int, first_minute: int) -> Iterator[Row]:
    """The devices take turns, each sending `per_message` minutes."""
    chance = random.Random(first_minute)
    for n in range(count):
        turn, minute = divmod(n, per_message)
        lap, device = divmod(turn, DEVICES)
        power = chance.randrange(40_000, 60_000)
        fields = {
            "p_ac": power,
            "p_dc": round(power / 0.98, 1),
            "v_dc": round(chance.uniform(600, 700), 1),
            "i_dc": round(power / 640, 2),
            "temp_module": round(chance.uniform(30, 60), 1),
            "energy_today": chance.randrange(100_000, 500_000),
        }
        yield device, FIRST_TS + 60 * (first_minute + lap * per_message + minute), fields


def topic(device: int) -> str:
    return f"pv/site-{device % SITES}/inv-{device}/telemetry"


def messages(count: int, per_message: int, first_minute: int) -> Iterator[tuple[str, bytes]]:
    source = rows(count, per_message, first_minute)
    for own in zip(*[source] * per_message, strict=True):
        items = [{"ts": ts, **fields} for _, ts, fields in own]
        yield topic(own[0][0]), json.dumps(items if per_message > 1 else items[0]).encode()


def lines(count: int, per_message: int, first_minute: int) -> Iterator[str]:
    """What ingest would write of them."""
    for device, ts, fields in rows(count, per_message, first_minute):
        values = ",".join(f"{name}={value}" for name, value in fields.items())
        tags = f"device=inv-{device},site=site-{device % SITES}"
        yield f'reading,{tags} {values},time_source="device" {ts * 10**9}'
