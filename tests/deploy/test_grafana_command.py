import pytest

from heliowatch.errors import UserError
from heliowatch.settings import Settings
from heliowatch_alerts.grafana_setup import data_source
from heliowatch_cli.commands.grafana import command, dashboards
from tests.deploy.grafana_setup import GrafanaSetup
from tests.servers.command import Command
from tests.servers.process import free_port
from tests.servers.stand_in import Reply


@pytest.fixture
def grafana(influxdb2, monkeypatch):
    with GrafanaSetup("/grafana") as server:
        monkeypatch.setenv("HELIOWATCH_GRAFANA_URL", server.url)
        monkeypatch.setenv("HELIOWATCH_GRAFANA_TOKEN", server.admin_token)
        monkeypatch.setenv("HELIOWATCH_STORE_URL", influxdb2.url("forgetful"))
        monkeypatch.setenv("HELIOWATCH_STORE_SECRET", influxdb2.TOKEN)
        yield server


def test_from_a_wheel_it_installs_everything_and_can_be_run_again(grafana, image, tmp_path):
    done = Command(tmp_path, image / "heliowatch")("grafana")
    assert (done.returncode, done.stderr) == (0, "")
    assert f"{grafana.url}/d/heliowatch-fleet\n" in done.stdout
    command()
    assert [*grafana.sources] == [*grafana.folders] == ["heliowatch"]
    assert [*grafana.dashboards.values()] == [board | {"id": None, "version": 2} for board in dashboards()]
    assert len(grafana.dashboards) == 5


def test_influxdb_1_is_given_its_user_and_password():
    source = data_source(Settings(store_url="influxdbs://me@db.example/pv", store_secret="hush"), None)
    assert (source["url"], source["user"], source["jsonData"]["dbName"]) == (
        "https://db.example:8086",
        "me",
        "pv",
    )
    assert source["secureJsonData"] == {"password": "hush"}


def test_it_says_so_when_grafana_cannot_reach_the_store(grafana):
    with pytest.raises(UserError, match=r"All is installed.*--influxdb-url"):
        command(influxdb_url=f"http://127.0.0.1:{free_port()}")
    assert len(grafana.dashboards) == 5


@pytest.mark.parametrize(
    ("spoil", "says"),
    [
        (lambda grafana, env: env("HELIOWATCH_GRAFANA_TOKEN", ""), "Admin role"),
        (
            lambda grafana, env: env("HELIOWATCH_GRAFANA_TOKEN", "wrong"),
            "401.*Check HELIOWATCH_GRAFANA_TOKEN",
        ),
        (lambda grafana, env: env("HELIOWATCH_GRAFANA_TOKEN", grafana.token), "403.*Admin role"),
        (lambda grafana, env: env("HELIOWATCH_GRAFANA_URL", "localhost"), "must be an address"),
        (
            lambda grafana, env: env("HELIOWATCH_GRAFANA_URL", f"{grafana.url}/d/home"),
            "Grafana's own address",
        ),
        (lambda grafana, env: env("HELIOWATCH_STORE_URL", ""), "not from SQLite"),
        (lambda grafana, env: env("HELIOWATCH_STORE_SECRET", ""), "needs a token"),
        (lambda grafana, env: grafana.stop(), "connection refused"),
        (lambda grafana, env: setattr(grafana, "interfere", lambda _: Reply(200, "<p>Log in")), "login page"),
        (
            lambda grafana, env: grafana.sources.update(mine={"name": "Heliowatch", "uid": "mine"}),
            "has its name",
        ),
    ],
)
def test_a_mistake_gets_its_reason_and_no_secret(grafana, influxdb2, monkeypatch, spoil, says):
    spoil(grafana, monkeypatch.setenv)
    with pytest.raises(UserError, match=says) as refusal:
        command()
    assert not any(secret in str(refusal.value) for secret in (grafana.admin_token, influxdb2.TOKEN))
    assert grafana.dashboards == {}
