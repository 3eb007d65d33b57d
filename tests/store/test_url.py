import pytest

from heliowatch.errors import UnavailableError, UserError
from heliowatch.store import open_store
from tests.servers.process import free_port


@pytest.mark.parametrize(
    ("url", "file"),
    [
        ("sqlite:///store.db", "here/store.db"),
        ("sqlite:///a new folder/50% #1?.db", "here/a new folder/50% #1?.db"),
        ("sqlite:///../store.db", "store.db"),
        ("sqlite:///{root}/store.db", "store.db"),
        ("sqlite://{root}/store.db", "store.db"),
    ],
)
def test_an_sqlite_file_is_made_on_first_use(tmp_path, monkeypatch, url, file):
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    store = open_store(url.format(root=tmp_path))
    assert not (tmp_path / file).exists()
    store.check()
    store.close()
    assert (tmp_path / file).is_file()


def test_a_path_that_could_be_relative_or_absolute_is_not_guessed(tmp_path, monkeypatch):
    (tmp_path / tmp_path.parts[1]).mkdir()
    monkeypatch.chdir(tmp_path)
    with pytest.raises(UserError, match="could be"):
        open_store(f"sqlite://{tmp_path}/store.db")


@pytest.mark.parametrize(
    ("url", "secret", "words"),
    [
        ("store.db", None, "must be one of"),
        ("http://me:hunter2@localhost:8086", None, "must be one of"),
        ("sqlite://store.db", None, "is a file"),
        ("sqlite:///:memory:", None, "is a file"),
        ("influxdb://me:hunter2@localhost:8086", None, "one database"),
        ("influxdb://me:hunter2/x@localhost/pv", None, "host and port"),
        ("influxdb:///pv", None, "valid host"),
        ("influxdb://localhost/pv?p=hunter2", None, "no options"),
        ("influxdb://localhost/pv", "hunter2", "no user"),
        ("influxdb2://localhost/pv", "hunter2", "option org"),
        ("influxdb2://localhost/pv?org=o", None, "needs a token"),
        ("influxdb2://localhost/pv?org=o", "hunter2\n", "Copy it again"),
        ("influxdb3://localhost:8181/pv", "hunter2", "cannot delete a point"),
    ],
)
def test_a_wrong_url_is_explained_without_its_secret(url, secret, words):
    with pytest.raises(UserError, match=words) as raised:
        open_store(url, secret=secret)
    assert "hunter2" not in str(raised.value)


@pytest.mark.parametrize("url", ["influxdb://me@{}/pv", "influxdb2s://{}/pv?org=o"])
def test_a_server_need_not_be_up_until_it_is_used(url):
    address = f"127.0.0.1:{free_port()}"
    store = open_store(url.format(address), secret="hunter2")
    with pytest.raises(UnavailableError, match=f"{address} cannot be reached"):
        store.check()
    store.close()
