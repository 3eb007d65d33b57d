import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from heliowatch.errors import UnavailableError, UserError
from heliowatch.store import open_store
from tests.store.records import at, daily, finding, june, reading, reject, sample

WRITER = """
import os, sys
from heliowatch.store import open_store
from tests.store.records import reading

store = open_store(sys.argv[1])
print(flush=True)
sys.stdin.readline()
for minute in range(30):
    store.write_readings([reading(minute, **{sys.argv[2]: 1.0})])
os._exit(0)
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "store.db"


@pytest.fixture
def store(path):
    with closing(open_store(f"sqlite:///{path}")) as opened:
        yield opened


@pytest.fixture
def connections(monkeypatch):
    made, connect = [], sqlite3.connect

    def noting(*arguments, **options):
        made.append(connect(*arguments, **options))
        return made[-1]

    monkeypatch.setattr(sqlite3, "connect", noting)
    return made


def execute(path, statement):
    with closing(sqlite3.connect(path)) as connection:
        connection.execute(statement)


def test_processes_share_a_new_file_and_lose_nothing_by_never_closing_it(store, path, pytestconfig):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "cwd": pytestconfig.rootpath}
    writers = [
        subprocess.Popen([sys.executable, "-c", WRITER, f"sqlite:///{path}", f], **pipes) for f in "abc"
    ]
    for writer in writers:
        writer.stdout.readline()
    for writer in writers:
        writer.stdin.close()
    assert [writer.wait() for writer in writers] == [0, 0, 0]
    assert store.readings("north") == [reading(minute, a=1, b=1, c=1) for minute in range(30)]


def test_a_write_is_synced_and_a_reader_does_not_wait_for_a_writer(store, path, connections):
    store.write_readings([reading(0)])
    assert connections[0].execute("SELECT * FROM pragma_journal_mode, pragma_synchronous").fetchall() == [
        ("wal", 2)
    ]
    store.close()
    with closing(sqlite3.connect(path)) as other:
        other.execute("BEGIN IMMEDIATE")
        assert store.readings("north") == [reading(0)]


def test_a_newer_format_is_refused_untouched(store, path):
    store.write_readings([reading(0)])
    execute(path, "PRAGMA user_version = 2")
    with pytest.raises(UserError, match="newer Heliowatch"):
        store.write_readings([reading(1)])
    store.close()
    before = path.read_bytes()
    with pytest.raises(UserError, match="newer Heliowatch"):
        store.readings("north")
    assert path.read_bytes() == before


@pytest.mark.parametrize("database", [True, False])
def test_somebody_elses_file_is_refused_untouched(store, path, database):
    if database:
        execute(path, "CREATE TABLE recipes (name)")
    else:
        path.write_text("ts,device,p_ac\n" * 100)
    before = path.read_bytes()
    with pytest.raises(UserError, match="ame another file") as raised:
        store.write_readings([reading(0)])
    assert not isinstance(raised.value, UnavailableError)
    assert path.read_bytes() == before


def test_a_full_disk_is_worth_another_try_and_stores_no_half_batch(store, connections):
    store.write_readings([reading(0)])
    batch = [reading(minute) for minute in range(1, 2000)]
    connections[0].execute("PRAGMA max_page_count = 1")
    with pytest.raises(UnavailableError, match="full"):
        store.write_readings(batch)
    assert store.readings("north") == [reading(0)]
    connections[0].execute("PRAGMA max_page_count = 100000")
    store.write_readings(batch)
    assert len(store.readings("north")) == 2000


def test_replacing_a_day_writes_only_what_changed(store, connections):
    day = [sample(minute, pce=90.0) for minute in range(50)]
    store.replace_samples("north", at(0), at(99), day)
    before = connections[0].total_changes
    store.replace_samples("north", at(0), at(99), [*day, sample(50)])
    assert connections[0].total_changes == before + len(["the new sample", "its day's mark"])


def test_work_does_not_grow_with_history(store, connections):
    def add(minutes):
        store.write_readings([reading(minute, device) for minute in minutes for device in "ab"])
        store.write_rejects([reject(minute) for minute in minutes])
        store.write_findings([finding(f"f{minute}", minute, minute + 1) for minute in minutes])
        store.replace_samples("north", at(minutes[0]), at(minutes[-1] + 1), list(map(sample, minutes)))

    def steps():
        counted = []
        connections[0].set_progress_handler(lambda: counted.append(1), 1)
        store.sites()
        store.latest_readings("north")
        store.readings("north", "rare", limit=5)
        store.readings("north", limit=5, newest_first=True)
        store.readings("north", start=at(0), end=at(9))
        store.samples("north", limit=5)
        store.rejects(limit=5)
        store.findings(limit=5)
        store.findings("north", statuses=["open"])
        store.write_findings([finding("f3", 3, 4)])
        store.replace_samples("north", at(40), at(50), list(map(sample, range(40, 50))))
        store.replace_daily("north", june(1), june(2), [daily(1)])
        connections[0].set_progress_handler(None, 1)
        return len(counted)

    add(range(50))
    young = steps()
    add(range(-2000, 0))
    assert steps() <= young * 1.05
