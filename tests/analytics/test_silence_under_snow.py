"""Loggers that the modules feed go dark under snow."""

import pytest

from heliowatch_analytics.detectors import silent
from heliowatch_analytics.episodes import Episode, Subject
from tests.analytics.bench import Bench, at

SNOW = Subject("snow", None, None, "test")


@pytest.mark.parametrize(
    ("device", "snow_from", "snow_until", "sure"),
    [
        ("inv-1", "2 06:00", "9 00:00", False),
        ("inv-1", "2 06:00", "3 00:00", True),
        ("inv-1", "3 06:00", "9 00:00", True),
        ("meteo", "2 06:00", "9 00:00", True),
    ],
    ids=["under snow", "after the thaw", "silent before it fell", "no producer"],
)
def test_a_silence_that_snow_explains_is_not_sure_while_it_lies(
    monkeypatch, device, snow_from, snow_until, sure
):
    watch, start, end = silent.watch, at(snow_from).timestamp(), at(snow_until).timestamp()

    def under_snow(inputs, episodes, *more):
        if start <= inputs.now <= end:
            episodes.open[SNOW] = Episode(SNOW, "snow", start, start, start)
        watch(inputs, episodes, *more)
        episodes.open.pop(SNOW, None)

    monkeypatch.setattr(silent, "watch", under_snow)
    bench = Bench(days=3, step="30min")
    bench.silence(device, "2 18:00")
    [silence] = [one for one in bench.findings("3 20:00") if one.kind == "silent"]
    assert (silence.severity != "info") == sure
