"""No site is so odd that its analysis fails, or gives a figure that is not a number."""

import json

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from heliowatch_analytics.batch import analyse
from tests.analytics.bench import frame_of, site_of

FIELDS = {
    "p_ac": 4000, "p_dc": 4200, "v_dc": 600, "i_dc": 7, "i_string_1": 8, "i_string_2": 8, "i_string_4": 8,
    "v_string_1": 600, "v_string_2": 600, "energy": 900, "interval_s": 900, "energy_today": 9000,
    "energy_total": 1e6, "poa_global": 900, "ghi": 800, "temp_air": 30, "temp_module": 50,
    "temp_module_1": 50, "precipitation": 1, "isc_test": 8, "isc_ref": 8, "soiling_ratio": 1,
    "rssi": 20,
}  # fmt: skip
KINDS = ("inverter", "inverter", "inverter", "string_box", "module", "weather", "soiling_station", None)
PLACES = (
    (40, 0, "UTC"),
    (78, 15, "Arctic/Longyearbyen"),
    (-78, 166, "Antarctica/McMurdo"),
    (34, -118, "UTC"),
)


def odd_values(rng, sun, size):
    return [
        size * sun * rng.normal(1, 0.01, len(sun)),
        size * sun * rng.normal(1, 0.01, len(sun)) * np.linspace(1, 0.5, len(sun)),
        size * sun * (np.arange(len(sun)) < rng.integers(len(sun) + 1)),
        size * sun * np.where(rng.random(len(sun)) < 0.6, np.nan, 1),
        size * rng.normal(0, 1, len(sun)),
        size * np.cumsum(sun) / 50,
        np.full(len(sun), rng.choice([0.0, size])),
    ][rng.choice(7, p=[0.4, *[0.1] * 6])]


def odd_site(rng):
    start, days = pd.Timestamp(f"2025-{rng.choice([3, 6, 12])}-10", tz="UTC"), rng.choice([0.01, 1, 4, 10])
    usual, devices, frames = rng.choice(list(FIELDS), rng.integers(1, 8)), [], []
    for n in range(rng.integers(1, 6)):
        times = pd.date_range(
            start, start + pd.Timedelta(days=days), freq=rng.choice(["7min", "15min", "1h", "1D"])
        )
        times = times[rng.integers(len(times)) * (rng.random() < 0.2) :]
        sun = np.maximum(-np.cos((times.hour + times.minute / 60).to_numpy() * np.pi / 12), 0)
        names = usual if rng.random() < 0.6 else rng.choice(list(FIELDS), rng.integers(1, 8))
        fields = {str(name): odd_values(rng, sun, FIELDS[name]) for name in names}
        if "interval_s" in fields:
            fields["interval_s"] = np.abs(fields["interval_s"]) + 1
        frames.append(frame_of(f"d{n}", times, **fields))
        if kind := KINDS[rng.integers(len(KINDS))]:
            optional = {"peak_w": 5000, "strings": 3, "tilt": 90, "azimuth": 0, "modules_per_string": 20}
            device = {"id": f"d{n}", "kind": kind} | {k: v for k, v in optional.items() if rng.random() < 0.3}
            if kind == "string_box" and devices and devices[-1]["kind"] in ("inverter", "string_box"):
                device["parent"] = devices[-1]["id"]
            devices.append(device)
    latitude, longitude, zone = PLACES[rng.choice(4, p=[0.7, 0.1, 0.1, 0.1])]
    return site_of(*devices, latitude=latitude, longitude=longitude, timezone=zone), pd.concat(frames)


def check(seed):
    site, readings = odd_site(np.random.default_rng(seed))
    analysis = analyse(site, readings)
    for finding in analysis.findings:
        assert finding.start <= finding.detected <= analysis.as_of or finding.kind.endswith("_due")
        assert " nan " not in finding.summary
        json.dumps(
            finding.model_dump(mode="python")["evidence"] | {"loss": finding.loss_kwh}, allow_nan=False
        )
    assert len({finding.id for finding in analysis.findings}) == len(analysis.findings)
    for pce in analysis.samples:
        assert not np.isinf(pce.columns()["pce"]).any()


@settings(max_examples=60)
@given(st.integers(0, 10**6))
def test_any_mix_of_devices_fields_and_places_is_analysed(seed):
    check(seed)
