"""`hot_spot`: one probe of a grid stands well above its neighbours, for long, and only in the irradiance."""

from dataclasses import dataclass, field

import numpy as np

from heliowatch.pv import temperature_map
from heliowatch.pv.arrays import Flags, Floats
from heliowatch.pv.robust import median
from heliowatch_analytics.episodes import Episodes, Rule, Signs, Subject, follow
from heliowatch_analytics.inputs.day import DAY_S
from heliowatch_analytics.inputs.day_inputs import DayInputs
from heliowatch_analytics.inputs.feed import Feed
from heliowatch_analytics.inputs.weather import Weather
from heliowatch_analytics.memory import Table
from heliowatch_analytics.stored_names import stored

DARK_SUN = 2.0
"""Under this elevation [degrees] nothing heats a module, so its probes should agree."""
SETTLED_S = 1800.0
"""A module takes some minutes to warm, and the shadow of a bird or a cloud has gone by then."""
FEWEST_READINGS = 3
"""The fewest whose median outlasts one stray reading."""
SURE_S = 3600.0
"""A person is told once it has been hot this long."""
BRIGHT_W_M2 = 500.0
BRIGHT_RISE_C = 18.0
"""Only a module in such light, or this much warmer than at its coldest, shows that a hot spot has gone."""

# A shadow can heat the same cell every morning, so it takes a whole day without to end the finding.
_RULE = Rule(
    "hot_spot",
    lambda run, _: run.seconds >= SETTLED_S and run.count >= FEWEST_READINGS,
    sure_s=SURE_S,
    mended_s=DAY_S,
)
WORST_QUANTILE = 0.9
"""The excess that is reported: near the highest, but clear of a spike."""


@stored("Offsets", "by_probe")
@dataclass
class Offsets:
    """What each probe read above the others when it was last dark [°C]."""

    by_probe: dict[int, float] = field(default_factory=dict)


def watch(inputs: DayInputs, episodes: Episodes, probe_offsets: Table[Offsets], weather: Weather) -> None:
    for feed in inputs.feeds.values():
        probes = feed.numbered("temp_module")
        if len(probes) >= temperature_map.FEWEST_PROBES:
            _watch_grid(inputs, episodes, probe_offsets, weather, feed, probes)


def _watch_grid(
    inputs: DayInputs,
    episodes: Episodes,
    probe_offsets: Table[Offsets],
    weather: Weather,
    feed: Feed,
    probes: dict[int, Floats],
) -> None:
    device, limit = feed.device, inputs.thresholds.hot_spot_c
    usual = median(np.array(list(probes.values())), axis=0)
    dark, morning = feed.timeline.elevation < DARK_SUN, feed.times < inputs.day.noon
    offsets = probe_offsets.of(device.id).by_probe
    offsets |= _offsets(probes, usual, dark & morning)
    # A probe that goes wrong by day looks like a hot spot until the evening shows what it is.
    evening = _offsets(probes, usual, dark & ~morning)
    for number, offset in evening.items():
        if abs(offset - offsets.get(number, 0.0)) >= limit / 2:
            probes[number] = np.full_like(usual, np.nan)
    true = {number: values - offsets.get(number, 0.0) for number, values in probes.items()}
    offsets |= evening
    excess = temperature_map.excess(temperature_map.grid(true, device.probe_columns)).reshape(len(usual), -1)
    bright = _bright(weather, feed, usual)
    for number, values in true.items():
        over, subject = excess[:, number - 1], Subject("hot_spot", device.id, None, str(number))
        hot = (over >= limit) & ~dark
        # A reading counts only after another like it, so stray ones neither add up nor keep a finding open.
        hot &= np.append(False, over[:-1] >= limit / 2)
        signs = Signs(feed.times, feed.interval, hot, (over < limit / 2) & bright)
        for episode in follow(episodes, subject, signs, _RULE):
            during = hot & (feed.times >= episode.start)
            if during.any():
                worst = np.flatnonzero(during)[
                    np.argsort(over[during])[int(WORST_QUANTILE * (during.sum() - 1))]
                ]
                if over[worst] > episode.evidence.get("excess_c", 0):
                    episode.evidence = _evidence(number, device.probe_columns, values[worst], over[worst])


def _offsets(probes: dict[int, Floats], usual: Floats, dark: Flags) -> dict[int, float]:
    seen = {number: (values - usual)[dark & ~np.isnan(values)] for number, values in probes.items()}
    return {number: float(median(gaps)) for number, gaps in seen.items() if len(gaps) >= FEWEST_READINGS}


def _bright(weather: Weather, feed: Feed, usual: Floats) -> Flags:
    poa = weather.irradiance(feed.device)
    irradiance = poa.series.latest(feed.times) if poa else np.full_like(usual, np.nan)
    warm = usual - np.fmin.accumulate(usual) >= BRIGHT_RISE_C
    return np.where(np.isnan(irradiance), warm, irradiance >= BRIGHT_W_M2)


def _evidence(number: int, columns: int | None, temp: float, excess: float) -> dict[str, float]:
    row, column = divmod(number - 1, columns or 1)
    place = {"row": row + 1, "column": column + 1} if columns else {}
    return {"probe": number, **place, "temp_c": float(temp), "excess_c": float(excess)}
