"""From daily rows and events to the document, and from there to the API."""

from datetime import date, datetime, time, timedelta

import numpy as np
import pytest
from fastapi.testclient import TestClient

from heliowatch.model.events import Event
from heliowatch.model.indices import Daily
from heliowatch.model.plant import Plant, Site
from heliowatch.model.topology import Topology
from heliowatch.reports.soiling import SiteSoiling
from heliowatch.store import open_store
from heliowatch_analytics.history import History
from heliowatch_analytics.soiling import report as soiling
from heliowatch_analytics.soiling import series
from heliowatch_api.app import create_app

FIRST = date(2024, 5, 1)
SITE = Site(
    id="field",
    latitude=37,
    longitude=-5,
    timezone="Europe/Madrid",
    devices=[
        {"id": "a", "kind": "inverter"},
        {"id": "b", "kind": "inverter", "zone": "road"},
        {"id": "dust", "kind": "soiling_station"},
        {"id": "dust2", "kind": "soiling_station"},
    ],
)


def moment(day, hour=0):
    return datetime.combine(FIRST + timedelta(days=day), time(hour), SITE.tz)


def wash(day, hour=7, **where):
    return Event(site=SITE.id, kind="wash", at=moment(day, hour), logged=moment(day, hour), **where)


def document(columns, events=(), site=SITE):
    """columns: for each device, and for the site under None, its daily columns."""
    rows = [
        Daily(
            moment(day).date(),
            moment(day),
            site.id,
            device,
            **{k: v for k, v in zip(own, values, strict=True) if v == v},
        )
        for device, own in columns.items()
        for day, values in enumerate(zip(*own.values(), strict=True))
    ]
    reporting = site.model_copy(update={"devices": tuple(d for d in site.devices if d.id in columns)})
    history = History(Topology(reporting), max((row.date for row in rows), default=FIRST), rows, events)
    with np.errstate(invalid="ignore", divide="ignore"):
        found = soiling.report(history, series.assess(history) if rows else {})
    return SiteSoiling.read(found.document(site.id))


def dirt(days, washed_on=None, rate=0.003):
    since = np.arange(days)
    return 1 - rate * (since if washed_on is None else np.where(since < washed_on, since, since - washed_on))


def unit(ratio, seed=0):
    noise = 1 + 0.003 * np.random.default_rng(seed).standard_normal(len(ratio))
    return {"light_index": 5000 * ratio * noise, "energy_kwh": 100 * ratio}


@pytest.mark.parametrize("gauge", [True, False])
def test_several_days_of_rain_are_one_cleaning(gauge):
    columns = {"dust": {"soiling_ratio": np.append(dirt(10), np.ones(5))}}
    if gauge:
        rain = np.append(np.zeros(10), np.full(5, 12.0))
        columns[None] = {"rain_mm": rain, "rain_by_noon_mm": rain}
    found = document(columns).overall
    assert found.rate_per_day == pytest.approx(0.003, abs=1e-4)
    assert [(c.date, c.cause, c.share_removed) for c in found.cleanings] == [
        (moment(10).date(), "rain" if gauge else "unknown", 1)
    ]


def test_five_millimetres_of_rain_clean_in_part():
    loss = np.append(np.linspace(0, 0.025, 8), 0.014 + 0.025 / 7 * np.arange(4))
    rain = np.where(np.arange(12) == 8, 5.0, 0)
    found = document(
        {"dust": {"soiling_ratio": 1 - loss}, None: {"rain_mm": rain, "rain_by_noon_mm": rain}}
    ).overall
    (cleaning,) = found.cleanings
    assert (cleaning.cause, cleaning.rain_mm, cleaning.ratio_before, cleaning.ratio_after) == (
        "rain",
        5,
        0.975,
        0.986,
    )
    assert cleaning.share_removed == pytest.approx(0.44)
    assert found.rain.share_removed == pytest.approx(0.5, abs=0.07)


def test_rain_that_leaves_the_dirt_is_said_not_to_clean():
    rain = np.where(np.arange(60) % 10 == 9, 4.0, 0)
    found = document(
        {"dust": {"soiling_ratio": dirt(60)}, None: {"rain_mm": rain, "rain_by_noon_mm": rain}}
    ).overall
    assert found.cleanings == []
    assert found.rain.mm_to_halve is None


def test_a_wash_that_nobody_logged_shows_in_a_short_record_of_uneven_dust():
    ratio = 1 - np.array([6, 12, 21, 35, 53, 63, 9, 18, 29, 39, 48, 56, 61, 68, 74, 80]) / 1000
    dry = dict.fromkeys(("rain_mm", "rain_by_noon_mm"), np.zeros(16))
    found = document({"dust": {"soiling_ratio": ratio}, None: dry}).overall
    assert [(c.date, c.cause) for c in found.cleanings] == [(moment(6).date(), "wash")]
    assert found.rate_per_day == pytest.approx(0.009, rel=0.15)


def test_the_mean_is_weighted_by_insolation():
    columns = {
        "dust": {"soiling_ratio": np.repeat([0.9, 1.0], 3)},
        None: {"insolation_kwh_m2": np.repeat([8.0, 2.0], 3)},
    }
    assert document(columns).overall.mean_ratio == pytest.approx(0.92)


def test_a_wash_gains_what_the_dirt_would_have_gone_on_taking():
    washed = wash(30)
    (gain,) = document(
        {"a": unit(dirt(50, 30)), None: {"energy_kwh": 100 * dirt(50, 30)}}, [washed]
    ).overall.washes
    assert (gain.event, gain.days) == (washed.id, 20)
    assert gain.recovered.low < 0.09 < gain.recovered.high < gain.recovered.low + 0.03
    assert gain.gained_kwh.value == pytest.approx(20 * 9, rel=0.1)


def test_dirt_costs_nothing_while_the_inverter_is_at_its_limit():
    own = unit(dirt(50, 30))
    free, held = (
        document({"a": own | {"at_limit_kwh": share * own["energy_kwh"]}}).of("a") for share in (0, 0.5)
    )
    assert held.lost_kwh == pytest.approx(free.lost_kwh / 2, abs=0.1)


def test_an_afternoon_wash_shows_on_the_next_day():
    (cleaning,) = document({"a": unit(dirt(50, 30))}, [wash(29, 18)]).of("a").cleanings
    assert (cleaning.date, cleaning.cause) == (moment(30).date(), "wash")


@pytest.mark.parametrize("where", [{"device": "b"}, {"zone": "road"}])
def test_a_wash_of_a_part_gains_what_that_part_gained(where):
    found = document({"a": unit(dirt(50)), "b": unit(dirt(50, 30), 1)}, [wash(30, **where)])
    assert found.of("a").washes == []
    assert found.overall.washes == found.of("b").washes
    assert found.overall.washes[0].gained_kwh.value == pytest.approx(180, rel=0.1)


def test_a_wash_is_not_judged_before_a_day_has_followed_it_nor_twice():
    gains = document({"a": unit(dirt(50, 30))}, [wash(30), wash(30, 8), wash(50)]).overall.washes
    assert [gain.recovered is not None for gain in gains] == [True, False, False]


def test_the_site_is_the_mean_of_its_stations_and_a_gap_is_bridged():
    gappy = np.where((np.arange(30) > 10) & (np.arange(30) < 20), np.nan, dirt(30, rate=0.004))
    found = document({"dust": {"soiling_ratio": dirt(30, rate=0.002)}, "dust2": {"soiling_ratio": gappy}})
    assert found.overall.daily.ratio == pytest.approx(dirt(30), abs=0.001)
    assert found.of("dust2").daily.observed == (~np.isnan(gappy)).tolist()


def test_the_units_speak_for_the_site_once_its_station_is_dead():
    dead = np.where(np.arange(60) < 20, dirt(60), np.nan)
    found = document({"dust": {"soiling_ratio": dead}, "a": unit(dirt(60, 40))})
    assert found.overall.source == "irradiance"
    assert "forecast" in found.of("dust").notes[-1]


def test_a_station_washed_without_the_field_does_not_speak_for_it():
    found = document(
        {"dust": {"soiling_ratio": dirt(40, 30)}, "a": unit(dirt(40))}, [wash(30, device="dust")]
    )
    assert found.overall.ratio.value == pytest.approx(dirt(40)[-1], abs=0.025)
    assert found.overall.washes == []


def test_a_dead_stations_forecast_levels_off():
    dead = np.where(np.arange(400) < 30, dirt(400, rate=0.005), np.nan)
    assert document({"dust": {"soiling_ratio": dead}}).overall.ratio.value == 0.65


def test_a_unit_has_its_stations_series_though_a_dirty_sensor_hides_the_dirt():
    found = document({"dust": {"soiling_ratio": dirt(40)}, "a": unit(np.ones(40))})
    assert found.of("a").daily == found.overall.daily == found.of("dust").daily
    assert (
        found.of("a").lost_kwh == found.overall.lost_kwh == pytest.approx(sum(100 / dirt(40) - 100), abs=0.1)
    )


def test_a_unit_that_was_washed_without_its_station_is_cleaner_than_it():
    columns = {"dust": {"soiling_ratio": dirt(50)}, "a": unit(dirt(50)), "b": unit(dirt(50, 30), 1)}
    found = document(columns, [wash(30, zone="road")])
    assert found.of("a").ratio == found.of("dust").ratio
    assert found.of("b").ratio.value == pytest.approx(dirt(50, 30)[-1], abs=0.01)
    assert [found.of("b").daily.source[day] for day in (29, 30)] == ["station", "production"]


def test_a_reference_that_was_not_washed_is_noticed_and_allowed_for():
    reference = np.concatenate([np.ones(30), dirt(40), np.ones(20)])
    columns = {"soiling_ratio": dirt(90) / reference, "light_index": unit(reference)["light_index"]}
    found = document({"dust": columns}).of("dust")
    assert found.daily.ratio == pytest.approx(dirt(90), abs=0.03)
    assert "reference module was dirty" in found.notes[0]


def test_a_clean_plant_has_no_rate_no_cleanings_and_no_gain():
    found = document({"a": unit(np.ones(60))}, [wash(30)]).of("a")
    assert (found.ratio.value, found.rate_per_day, found.build_up, found.cleanings) == (1, 0, None, [])
    assert found.washes[0].gained_kwh.value == 0


def test_a_large_site_lists_its_units_latest_days_only(monkeypatch):
    monkeypatch.setattr(soiling, "UNIT_DAYS_SHOWN", 20)
    found = document({"a": unit(dirt(50, 30)), "b": unit(dirt(50, 30))}, [wash(30, device="a")])
    assert found.of("a").daily.dates == found.overall.daily.dates[-10:]
    assert found.overall.washes[0].recovered is not None


@pytest.mark.parametrize("columns", [{}, {None: {"rain_mm": [0.0]}}, {"a": {"energy_kwh": [5.0] * 40}}])
def test_a_site_with_nothing_to_go_on_says_so(columns):
    assert document(columns).not_enough_data.startswith("Not enough data")


def test_the_api_answers_for_a_site_with_sixty_days_and_not_for_one_with_three(tmp_path):
    sites = [SITE.model_copy(update={"id": name}) for name in ("new", "old", "unheard")]
    store = open_store(f"sqlite:///{tmp_path}/store.db")
    for site, days in zip(sites, (3, 60), strict=False):
        store.write_documents([document({"a": unit(dirt(days))}, site=site).document(site.id)])
    with TestClient(create_app(Plant(sites=sites), store), base_url="http://localhost/api/v1") as api:
        new, old, unheard = api.get("/soiling").json()["items"]
        assert "needs 14 days" in new["not_enough_data"]
        assert new["not_enough_data"].endswith("has 3.")
        assert unheard["overall"]["status"] == "not_enough_data"
        assert old["overall"]["rate_per_day"] == pytest.approx(0.003, rel=0.1)
        assert api.get("/sites/old/soiling").json() == old == api.get("/soiling?site=old").json()["items"][0]
        assert api.get("/sites/old/devices/a/soiling").json() == old["units"][0]
        for path in ("/sites/none/soiling", "/soiling?site=none", "/sites/old/devices/z/soiling"):
            assert api.get(path).status_code == 404
    store.close()
