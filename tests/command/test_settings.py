from pathlib import Path

import pytest

from heliowatch.errors import UserError
from heliowatch.settings import Settings


def test_a_flag_wins_over_a_variable_and_that_over_the_default(monkeypatch):
    assert Settings.load(data=None).data == Path("heliowatch-data")
    monkeypatch.setenv("HELIOWATCH_DATA", "from-variable")
    assert Settings.load(data=None).data == Path("from-variable")
    assert Settings.load(data=Path("from-flag")).data == Path("from-flag")


def test_an_empty_variable_counts_as_unset(monkeypatch):
    monkeypatch.setenv("HELIOWATCH_BROKER_URL", "")
    assert Settings.load(mqtt_port=2000).bus_url == "mqtt://127.0.0.1:2000"


def test_a_secret_comes_from_a_file_and_is_never_shown(monkeypatch, tmp_path):
    (tmp_path / "url").write_bytes(b"\xef\xbb\xbfmqtt://me:hush@broker\r\n")
    monkeypatch.setenv("HELIOWATCH_BROKER_URL_FILE", str(tmp_path / "url"))
    monkeypatch.setenv("HELIOWATCH_STORE_SECRET", "hush")
    settings = Settings.load()
    assert settings.bus_url == "mqtt://me:hush@broker"
    assert "hush" not in repr(settings)


@pytest.mark.parametrize(
    ("variables", "says"),
    [
        ({"HELIOWATCH_HTTP_PORT": "hush"}, "HELIOWATCH_HTTP_PORT: .*integer"),
        ({"HELIOWATCH_STORE_SECRET_FILE": "hush"}, "HELIOWATCH_STORE_SECRET_FILE names: No such file"),
        ({"HELIOWATCH_STORE_SECRET_FILE": "a", "HELIOWATCH_STORE_SECRET": "hush"}, "Keep one"),
    ],
)
def test_a_wrong_variable_is_named_without_its_value(monkeypatch, variables, says):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    with pytest.raises(UserError, match=says) as raised:
        Settings.load()
    assert "hush" not in str(raised.value)


def test_a_wrong_flag_is_named_as_a_flag():
    with pytest.raises(UserError, match=r"--mqtt-port: .*65535"):
        Settings.load(mqtt_port=70_000)


def test_the_plant_file_of_the_working_folder_is_used_if_there_is_one(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    assert Settings.load().load_plant().sites == ()
    Path("plant.yaml").write_text("sites: [{id: a, latitude: 1, longitude: 2, timezone: UTC}]")
    assert Settings.load().load_plant().sites[0].id == "a"
