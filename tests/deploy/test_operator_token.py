import json
import secrets

import pytest

from heliowatch.errors import UserError
from heliowatch.settings import Settings
from tests.broker.clients import is_let_in
from tests.command.running import PLANT, Running
from tests.servers.command import Command

TOKEN = secrets.token_hex(24)
BEARER = {"Authorization": f"Bearer {TOKEN}"}
READINGS = "/api/v1/sites/roof/devices/inv/readings"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("up")


@pytest.fixture(scope="module")
def up(folder):
    (folder / "plant.yaml").write_text(PLANT)
    (folder / "token").write_text(f"{TOKEN}\n")
    command = Command(folder)
    try:
        env = {"HELIOWATCH_OPERATOR_TOKEN_FILE": "token"}
        yield Running(command, "up", "--host", "0.0.0.0", env=env).greeted()
    finally:
        command.close()


@pytest.mark.parametrize("path", ["/", "/docs", "/metrics", "/api/v1/findings", READINGS, "/nowhere"])
def test_nothing_is_read_without_the_token(up, path):
    for authorization in ("", "Bearer", f"Bearer {TOKEN[:-1]}", "Basic ???", "Bearer hush-hush"):
        reply = up.get(path, headers={"Authorization": authorization})
        assert (reply.status_code, reply.json()["status"]) == (401, 401)
        assert reply.headers["WWW-Authenticate"].startswith("Basic")
    wanted = 404 if path == "/nowhere" else 200
    assert up.get(path, headers=BEARER | {"Host": "solar.example"}).status_code == wanted
    assert up.get(path, auth=("", TOKEN)).status_code == wanted


def test_health_is_open(up):
    assert [up.get(path).status_code for path in ("/healthz", "/readyz")] == [200, 200]


def test_readings_need_a_key_or_the_token(up):
    def post(path=READINGS, **options):
        return up.request("POST", path, json={"p_dc": 100}, **options).status_code

    assert post() == post(headers={"X-API-Key": "wrong"}) == 401
    assert post(headers={"X-API-Key": "hush-hush"}) == 403
    assert post(headers=BEARER) == post("/api/v1/ingest", headers={"X-API-Key": "hush-hush"}) < 300
    assert up.get("/update?api_key=hush-hush&field1=5").status_code == 200


def test_another_sites_page_cannot_use_the_password_that_a_browser_remembers(up):
    options = {"auth": ("me", TOKEN), "headers": {"Origin": "https://other.example"}}
    assert up.request("POST", READINGS, json={"p_dc": 100}, **options).status_code == 401
    assert (
        up.request("POST", "/api/v1/sites/roof/events", json={"kind": "wash"}, **options).status_code == 403
    )


async def test_the_embedded_broker_stays_on_loopback_and_open_to_it(up, folder):
    config = (folder / "heliowatch-data/broker/nats.conf").read_text()
    assert json.loads(config)["mqtt"]["host"] == "127.0.0.1"
    assert await is_let_in(up.mqtt_port, ("operator", TOKEN))
    assert await is_let_in(up.mqtt_port)
    assert TOKEN not in up.process.output + config


@pytest.mark.parametrize("token", ["hush", "hush hush hush hush"])
def test_a_weak_token_is_refused_and_not_shown(monkeypatch, token):
    monkeypatch.setenv("HELIOWATCH_OPERATOR_TOKEN", token)
    with pytest.raises(UserError, match=r"^HELIOWATCH_OPERATOR_TOKEN: it needs 16") as refusal:
        Settings.load()
    assert "hush" not in str(refusal.value)
