"""A long range is read from summaries, and gives what the rows themselves give."""

import random
import threading
from contextlib import closing
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from heliowatch.errors import UnavailableError
from heliowatch.model.reading import Reading
from heliowatch.store import open_store
from heliowatch.store.backend import Row
from heliowatch.store.encoding import from_time, to_time
from heliowatch.store.sqlite import SqliteBackend
from heliowatch.store.summaries import edges_of
from heliowatch.store.table_store import TableStore
from heliowatch.store.tables import READING
from tests.store.records import sample

real_stores = pytest.mark.parametrize("store", ["sqlite", "influxdb1"], indirect=True)
TZ = ZoneInfo("America/Santiago")  # Its clocks went back over the midnight that began 7 April.
DAYS = [date(2024, 4, day) for day in range(3, 12)]
START = datetime(2024, 4, 3, 3, tzinfo=UTC)


def edges(step, tz=TZ):
    return [from_time(edge) for edge in sorted({edge for day in DAYS for edge in edges_of(day, tz, step)})]


def at(hours, device="inv-1", **fields):
    return Reading("north", device, START + timedelta(hours=hours), fields)


def fill(store):
    """Whole numbers, so that their sums do not depend on the order. The fifth day is a gap."""
    chance = random.Random(1)
    hours = [n / 3 for n in range(3 * 24 * 10) if not 95 <= n / 3 < 122]
    store.write_readings(
        [
            at(hour, device, p_ac=chance.randrange(99), energy=1, energy_total=n, **{"odd name": n % 3})
            for n, hour in enumerate(hours)
            for device in ("inv-1", "inv-2")
        ]
    )
    store.write_readings([replace(at(30.1, p_ac=9000), time_source="unknown")])


def ask(store, step, tz=TZ, **options):
    return store.resampled("north", "inv-1", edges(step), tz=tz, first=step == "noon", **options)


def agree(store, steps=("15m", "1h", "1d", "noon"), **options):
    for step in steps:
        expected = ask(store, step, None, **options)
        assert len(expected) >= 4
        assert ask(store, step, **options) == expected
        assert ask(store, step, **options) == expected


def count_resampling(store, monkeypatch):
    calls, resample = [], store._backend.resample
    monkeypatch.setattr(store._backend, "resample", lambda *a, **k: calls.append(a[2]) or resample(*a, **k))
    return calls


@real_stores
def test_a_range_that_was_asked_for_once_reads_no_rows_again(store, monkeypatch):
    fill(store)
    agree(store)
    calls = count_resampling(store, monkeypatch)
    for step in ("15m", "1h", "1d", "noon"):
        assert ask(store, step)
    assert calls == []


@real_stores
def test_summaries_worked_out_ahead_serve_the_first_request(store, monkeypatch):
    fill(store)
    store.summarise("north", TZ)
    calls = count_resampling(store, monkeypatch)
    found = [ask(store, step) for step in ("1h", "1d", "noon")]
    assert all(asked[-1] - asked[0] <= 49 * 3600e9 for asked in calls), "only the gap is read"
    assert found == [ask(store, step, None) for step in ("1h", "1d", "noon")]


@real_stores
def test_summarising_again_reads_only_the_days_that_changed(store, monkeypatch):
    fill(store)
    store.summarise("north", TZ)
    read, columns = [], store._backend.columns
    monkeypatch.setattr(store._backend, "columns", lambda *a: read.append(a) or columns(*a))
    store.summarise("north", TZ)
    assert read == []
    store.write_readings([at(170, p_ac=5000)])
    store.summarise("north", TZ)
    assert 1 <= len(read) <= 3
    agree(store, ["1h", "1d"])


@real_stores
def test_late_corrected_restored_and_expired_readings_all_show(store):
    fill(store)
    store.summarise("north", TZ)
    agree(store)
    store.write_readings([at(50.1, p_ac=5000), at(110, p_ac=7), at(12, p_ac=-4, v_dc=3), at(0, energy=1)])
    agree(store)
    restored = {"p_ac": 900, "time_source": "device"}
    store.load("reading", [[to_time(at(150.5).ts), ["north", "inv-1"], restored]])
    agree(store, ["1d"])
    store.expire("north", at(30).ts)
    agree(store)


@real_stores
def test_a_reading_from_another_program_shows_once_the_summaries_are_deleted(store):
    fill(store)
    store.summarise("north", TZ)
    agree(store, ["1d"])
    backend, fields = store._backend, {"p_ac": 5000.0, "time_source": "device"}
    backend.merge(READING, [Row(to_time(at(50.1).ts), ("north", "inv-1"), fields)])
    assert ask(store, "1d") != ask(store, "1d", None)
    if isinstance(backend, SqliteBackend):
        with backend._file.writing() as connection:
            connection.execute("DELETE FROM summary")
    else:
        backend._server.query("DELETE FROM summary")
    agree(store, ["1d"])


@real_stores
def test_recomputed_samples_show(store):
    def noons(pce):
        return [replace(sample(0, "inv-1", pce=pce), ts=noon) for noon in edges("noon")[:-1]]

    store.merge_samples(noons(1.0))
    store.summarise("north", TZ)
    store.merge_samples(noons(2.0)[:2])
    store.replace_samples("north", edges("noon")[4], edges("noon")[6], noons(3.0)[5:6])
    assert [one.fields["pce"] for one in ask(store, "noon", of="samples")] == [2, 2, 1, 1, 3, 1, 1, 1]


@real_stores
def test_a_reading_that_another_writer_stores_while_a_day_is_summarised_shows(store, monkeypatch):
    fill(store)
    other, resample = TableStore(store._backend), store._backend.resample

    def overtaken(*arguments, **options):
        steps = resample(*arguments, **options)
        other.write_readings([at(50.1, p_ac=5000)])
        return steps

    with monkeypatch.context() as patch:
        patch.setattr(store._backend, "resample", overtaken)
        stale = ask(store, "1d")
    assert ask(store, "1d") == ask(store, "1d", None) != stale


def test_a_site_that_moves_to_another_time_zone_gets_its_new_days(tmp_path):
    with closing(open_store(f"sqlite:///{tmp_path}/store.db")) as store:
        fill(store)
        store.summarise("north", TZ)
        for tz in map(ZoneInfo, ("America/Argentina/Buenos_Aires", "Asia/Kathmandu")):
            for step in ("1h", "1d"):
                asked = "north", "inv-1", edges(step, tz)
                assert store.resampled(*asked, tz=tz) == store.resampled(*asked)


def test_live_readings_leave_no_mark_and_recent_days_are_not_summarised(tmp_path):
    now = edges("1d")[-1] + timedelta(hours=1)
    with closing(TableStore(SqliteBackend(tmp_path / "store.db"), lambda: now)) as store:
        fill(store)
        store.summarise("north", TZ)
        before = ask(store, "1d")
        with store._backend._file.reading() as connection:
            marks = connection.execute("SELECT * FROM change").fetchall()
            store.write_readings([Reading("north", "inv-1", now - timedelta(hours=2.1), {"energy": 100})])
            assert connection.execute("SELECT * FROM change").fetchall() == marks
        assert ask(store, "1d")[-1].fields["energy"] == before[-1].fields["energy"] + 100


def test_whoever_cannot_write_gets_the_answer_all_the_same(tmp_path, monkeypatch):
    def refuse(*_):
        raise UnavailableError("refused access")

    with closing(open_store(f"sqlite:///{tmp_path}/store.db")) as store:
        fill(store)
        monkeypatch.setattr(store._backend, "put", refuse)
        agree(store, ["1d"])
        stop = threading.Event()
        stop.set()
        store.summarise("north", TZ, stop)
