"""`backup` and `restore`. Those of earlier releases are opened in tests/releases."""

import json
import sqlite3
import stat
import tarfile
import threading
import zipfile
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from heliowatch.errors import UnavailableError, UserError
from heliowatch.model.reading import Reading
from heliowatch.runtime.disk import lock
from heliowatch.store import open_store
from heliowatch.store.backup import opened, restore, save
from heliowatch_cli.running.wiring import check_state_file
from tests.waiting import wait_until

NOW = datetime(2024, 6, 1, tzinfo=UTC)
RECORDED = Path(__file__).parent.parent / "releases/0.1.0/folder.tar.xz"


def sqlite_store(folder):
    return closing(open_store(f"sqlite:///{folder}/store.sqlite"))


def rows(store):
    return {(table, row[0], tuple(row[1])): row[2] for table, batch in store.dump() for row in batch}


def folder(path):
    path.mkdir()
    return path


def put_back(path, store, data):
    with opened(path) as archive:
        restore(archive, store, data, check_state_file, lambda _: None)


def altered(path, name, change):
    """A sound zip file in which that member is changed, or left out if `change` gives None."""
    other = path.with_name("altered.zip")
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(other, "w") as new:
        members = {member: old.read(member) for member in old.namelist()}
        members[name] = change(members.get(name))
        for member, content in members.items():
            if content is not None:
                new.writestr(member, content)
    return other


def manifest_with(**changes):
    return lambda text: json.dumps(json.loads(text) | changes)


@pytest.fixture
def data(tmp_path):
    """A data folder with rows in nearly every table."""
    with tarfile.open(RECORDED) as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path / "heliowatch-data"


@pytest.fixture
def backup(data, tmp_path):
    with sqlite_store(data) as store:
        save(tmp_path / "backup.zip", store, data, tmp_path / "plant.yaml", NOW)
    return tmp_path / "backup.zip"


def test_every_row_comes_back_through_each_kind_of_store(data, store, tmp_path):
    with sqlite_store(data) as first:
        odd = {"time": 1.5, 'a "b",c=\\': -0.0, "tiny": 5e-324, "whole": 3.0, "温度": 1e300}
        assert first.write_readings([Reading("field", "odd", NOW, odd, "unknown")]) == []
        before = rows(first)
        save(tmp_path / "first.zip", first, data, None, NOW)
    assert {"reading", "sample", "daily", "finding", "event", "document", "reject"} <= {k[0] for k in before}

    put_back(tmp_path / "first.zip", store, folder(tmp_path / "second"))
    save(tmp_path / "second.zip", store, tmp_path / "second", None, NOW)
    with sqlite_store(tmp_path / "third") as third:
        put_back(tmp_path / "second.zip", third, folder(tmp_path / "third"))
        assert rows(third) == before
    for name, table in (("analytics", "findings"), ("alerts", "deliveries")):
        kept = []
        for where in (data, tmp_path / "third"):
            with closing(sqlite3.connect(where / f"{name}.sqlite")) as db:
                kept.append(db.execute(f"SELECT * FROM {table}").fetchall())
        assert kept[0] == kept[1] != []


def test_a_backup_made_during_writes_has_all_that_was_stored_before_it(store, tmp_path):
    written, done = [], threading.Event()

    def write():
        while not done.is_set():
            times = [NOW + timedelta(seconds=len(written) + n) for n in range(50)]
            store.write_readings([Reading("roof", "inv", ts, {"p_ac": 1.0}, "device") for ts in times])
            written.extend(times)

    writer = threading.Thread(target=write)
    writer.start()
    try:
        wait_until(lambda: len(written) >= 500, "some readings")
        before = set(written.copy())
        save(tmp_path / "backup.zip", store, tmp_path, None, NOW)
    finally:
        done.set()
        writer.join()
    with sqlite_store(tmp_path / "new") as new:
        put_back(tmp_path / "backup.zip", new, folder(tmp_path / "new"))
        assert before <= {reading.ts for reading in new.readings("roof")}


def test_the_commands_move_a_plant_to_a_new_folder_and_write_over_nothing(data, heliowatch, tmp_path):
    plant = (tmp_path / "plant.yaml").read_bytes()
    assert "1,440 readings" in heliowatch("backup", "night.zip").stdout
    assert stat.S_IMODE((tmp_path / "night.zip").stat().st_mode) == 0o600
    assert heliowatch("backup", "night.zip").returncode == 0
    assert "is no backup" in heliowatch("backup", "plant.yaml").stderr
    assert "Nothing is stored" in heliowatch("backup", "night.zip", "--data", "mistyped").stderr
    assert "already has" in heliowatch("restore", "night.zip").stderr

    assert heliowatch("restore", "night.zip", "--data", "new", "--plant", "new.yaml").returncode == 0
    assert (tmp_path / "new.yaml").read_bytes() == plant
    (tmp_path / "plant.yaml").write_text("sites: []\n")
    assert "plant.yaml was left as it is" in heliowatch("restore", "night.zip", "--data", "newer").stdout
    assert (tmp_path / "newer/restored-plant.yaml").read_bytes() == plant
    assert (tmp_path / "plant.yaml").read_text() == "sites: []\n"


def test_a_store_that_holds_data_is_not_restored_into(backup, store, tmp_path):
    store.write_readings([Reading("roof", "inv", NOW, {"p_ac": 1.0}, "device")])
    with pytest.raises(UserError, match="already holds data"):
        put_back(backup, store, folder(tmp_path / "new"))
    assert len(rows(store)) == 1


def test_a_failed_backup_leaves_the_earlier_one(backup, data):
    class Vanishing:
        def dump(self):
            yield "reading", []
            raise UnavailableError("gone")

    earlier, beside = backup.read_bytes(), set(backup.parent.iterdir())
    with pytest.raises(UnavailableError):
        save(backup, Vanishing(), data, None, NOW)
    assert (backup.read_bytes(), set(backup.parent.iterdir())) == (earlier, beside)


def test_a_restore_that_broke_off_keeps_the_services_out_until_it_is_run_again(backup, data, tmp_path):
    def break_off(_):
        raise KeyboardInterrupt

    new = folder(tmp_path / "new")
    with sqlite_store(new) as store, sqlite_store(data) as original:
        with opened(backup) as archive, pytest.raises(KeyboardInterrupt):
            restore(archive, store, new, check_state_file, break_off)
        with pytest.raises(UserError, match="has not finished"):
            lock(new, "analytics")
        put_back(backup, store, new)
        assert rows(store) == rows(original)
    assert lock(new, "analytics")


def test_pickles_in_a_backup_are_not_restored(backup, data, tmp_path):
    with closing(sqlite3.connect(data / "analytics.sqlite")) as db:
        assert db.execute("SELECT * FROM snapshots").fetchall()
    foreign = altered(backup, "analytics.sqlite", lambda _: (data / "analytics.sqlite").read_bytes())
    with sqlite_store(tmp_path / "new") as store:
        put_back(foreign, store, folder(tmp_path / "new"))
    with closing(sqlite3.connect(tmp_path / "new/analytics.sqlite")) as db:
        assert db.execute("SELECT * FROM snapshots").fetchall() == []


@pytest.mark.parametrize(
    ("name", "change", "complaint"),
    [
        ("manifest.json", lambda _: '{"format": 2}', "newer Heliowatch"),
        ("manifest.json", manifest_with(store_format=99), "newer Heliowatch"),
        ("manifest.json", manifest_with(rows={"forecast": 1}), "newer Heliowatch: it has 'forecast'"),
        ("../outside", lambda _: "x", "newer Heliowatch"),
        ("manifest.json", lambda _: None, "no Heliowatch backup"),
        ("manifest.json", lambda _: "{", "manifest.json cannot be read"),
        ("store.jsonl", lambda _: None, "no Heliowatch backup"),
        ("store.jsonl", lambda _: "7\n", "is no row"),
        ("alerts.sqlite", lambda _: "x" * 200, "alerts.sqlite .* is damaged"),
    ],
)
def test_a_newer_or_wrong_backup_is_refused_with_nothing_stored(backup, tmp_path, name, change, complaint):
    with sqlite_store(tmp_path / "new") as store:
        with pytest.raises(UserError, match=complaint):
            put_back(altered(backup, name, change), store, folder(tmp_path / "new"))
        assert store.is_empty()


@pytest.mark.parametrize("name", ["alerts.sqlite", "analytics.sqlite"])
def test_a_backup_with_a_newer_service_file_is_refused(data, tmp_path, name):
    with closing(sqlite3.connect(data / name)) as db:
        db.execute("PRAGMA user_version = 99")
    with sqlite_store(data) as store:
        save(tmp_path / "backup.zip", store, data, None, NOW)
    with sqlite_store(tmp_path / "new") as store:
        with pytest.raises(UserError, match="Upgrade"):
            put_back(tmp_path / "backup.zip", store, folder(tmp_path / "new"))
        assert store.is_empty()


def test_a_cut_or_damaged_file_is_refused_before_anything_is_read(backup):
    whole = backup.read_bytes()
    middle = len(whole) // 2
    for content in (b"", whole[:middle], whole[:middle] + bytes(64) + whole[middle + 64 :]):
        backup.write_bytes(content)
        with pytest.raises(UserError, match="cut off or damaged"), opened(backup):
            pass
