"""Which readings go. That the results of those days stay is shown with the analytics service."""

from datetime import date, datetime, timedelta

import pytest

from heliowatch.errors import UserError
from heliowatch.model.plant import Site
from heliowatch.model.reading import Reading, Reject
from heliowatch.store.retention import RetentionSettings, expire, expire_stray_rejects, retention_watermark

SITE = Site(id="roof", latitude=-33.0, longitude=-71.5, timezone="America/Santiago")
FIRST = datetime(2024, 1, 1, 23, 30, tzinfo=SITE.tz)
LAST = FIRST + timedelta(days=99)
NOW = LAST + timedelta(seconds=1)


@pytest.fixture
def store(store):
    """A reading late in each of 100 local days, at two sites."""
    times = [FIRST + timedelta(days=n) for n in range(100)]
    store.write_readings(
        [Reading(site, "inv", ts, {"p_ac": 1.0}, "device") for site in ("roof", "barn") for ts in times]
    )
    return store


def days_left(store, site="roof"):
    return [reading.ts.astimezone(SITE.tz).date() for reading in store.readings(site)]


@pytest.mark.parametrize("now", [NOW, NOW + timedelta(days=9000)])
def test_the_newest_day_and_so_many_before_it_stay_whatever_the_clock_says(store, now):
    assert expire(store, SITE, 60, date.max, now) == retention_watermark(store, "roof") == date(2024, 2, 8)
    assert days_left(store) == [date(2024, 2, 9) + timedelta(days=n) for n in range(61)]
    assert (len(days_left(store, "barn")), retention_watermark(store, "barn")) == (100, None)


def test_a_day_that_is_not_analysed_stays(store):
    assert expire(store, SITE, 60, date(2024, 1, 10), NOW) == date(2024, 1, 10)
    assert days_left(store)[0] == date(2024, 1, 11)


def test_nothing_expires_while_nothing_is_old_and_the_watermark_never_goes_back(store):
    assert expire(store, SITE, 200, date.max, NOW) is None
    expire(store, SITE, 60, date.max, NOW)
    assert expire(store, SITE, 90, date.max, NOW) == date(2024, 2, 8)


def test_old_rejects_of_no_site_go_and_an_unlisted_site_keeps_its_readings(store):
    store.write_rejects(
        [Reject(ts, "mqtt", "bad", "x", site, "") for site in ("", "typo") for ts in (FIRST, LAST)]
    )
    expire_stray_rejects(store, 60, NOW)
    assert [reject.received for reject in store.rejects()] == [LAST, LAST]
    assert len(days_left(store, "barn")) == 100


def test_it_is_off_by_default_and_too_short_a_time_is_refused(monkeypatch):
    assert RetentionSettings.load().retention_days is None
    monkeypatch.setenv("HELIOWATCH_RETENTION_DAYS", "7")
    with pytest.raises(UserError, match="HELIOWATCH_RETENTION_DAYS: it must be from 60 days"):
        RetentionSettings.load()
