import json
import re
import subprocess
import sys

import pytest
import yaml

from deploy.grafana.source.files import dashboard_files
from heliowatch.runtime.broker_address import BrokerAddress
from heliowatch.settings import Settings
from heliowatch_alerts.grafana_setup import data_source
from heliowatch_cli.commands.grafana import dashboards
from heliowatch_simulator import demo
from tests.deploy.compose import DEPLOY, DOCKERFILE, make_env, read_env, services
from tests.deploy.viewer import provisioned_source

STALE = "run `make deploy-files`"


@pytest.fixture
def env(tmp_path):
    make_env(tmp_path)
    return read_env(tmp_path)


def test_the_generated_files_are_current():
    kept = {path.name: path.read_text(encoding="utf-8") for path in (DEPLOY / "grafana/dashboards").iterdir()}
    assert kept == dashboard_files(), STALE
    assert (DEPLOY / "config/demo-plant.yaml").read_text(encoding="utf-8") == demo.plant_text(), STALE


@pytest.mark.parametrize("board", dashboards(), ids=lambda board: board["title"])
def test_a_dashboard_is_laid_out_and_its_links_lead_somewhere(board):
    variables = {other["uid"]: {one["name"] for one in other["templating"]["list"]} for other in dashboards()}
    text = json.dumps(board)
    assert set(re.findall(r"\$\{([a-z]+)", text)) <= variables[board["uid"]]
    for uid, query in re.findall(r'"/d/([\w-]+)\?([^"]*)"', text):
        assert set(re.findall(r"var-(\w+)", query)) <= variables[uid]
    cells = [
        (x, y)
        for place in (panel["gridPos"] for panel in board["panels"])
        for x in range(place["x"], place["x"] + place["w"])
        for y in range(place["y"], place["y"] + place["h"])
    ]
    assert len(set(cells)) == len(cells) == 24 * (max(y for _, y in cells) + 1)
    assert len({panel["title"] for panel in board["panels"]}) == len(board["panels"])


def test_the_compose_file_meets_its_schema():
    command = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    done = subprocess.run([*command, DEPLOY / "compose.yaml"], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr


def test_images_are_pinned_and_containers_checked(env):
    containers = services(env)
    images = [one["image"] for one in containers.values() if "image" in one] + re.findall(
        r"FROM (\S+)", DOCKERFILE
    )
    assert all(re.search(r":\d+\.\d+\.\d+", image) for image in images)
    assert [name for name, one in containers.items() if "healthcheck" not in one] == [
        "grafana-login",
        "simulator",
    ]
    assert [name for name, one in containers.items() if "profiles" in one] == ["simulator"]
    assert int(re.findall(r"^USER (\d+)", DOCKERFILE, re.MULTILINE)[-1]) > 0
    assert all(port.startswith("127.0.0.1:") for one in containers.values() for port in one.get("ports", ()))


def test_no_password_has_a_default_and_each_is_made_anew(env, tmp_path):
    secrets = [name for name in env if name.endswith(("TOKEN", "PASSWORD"))]
    assert len({env[name] for name in secrets}) == 6
    for name in secrets:
        with pytest.raises(KeyError, match=name):
            services({other: value for other, value in env.items() if other != name})
    assert (tmp_path / ".env").stat().st_mode & 0o077 == 0
    assert (make_env(tmp_path).returncode, read_env(tmp_path)) == (1, env)


def test_an_earlier_env_file_keeps_its_passwords_and_its_sessions(env, tmp_path):
    earlier = {name: env[name] for name in env.keys() - {"INFLUXDB_READER_PASSWORD", "SESSION_SECRET"}}
    (tmp_path / ".env").write_text("\n".join(f"{name}={value}" for name, value in earlier.items()))
    assert make_env(tmp_path).returncode == 0
    assert earlier.items() < read_env(tmp_path).items()
    url = services(read_env(tmp_path))["ingest"]["environment"]["HELIOWATCH_BROKER_URL"]
    assert BrokerAddress.parse(url).private_name("heliowatch-ingest") == "heliowatch-ingest"


def test_compose_provisions_what_the_command_would_install_but_for_the_admin_token(env):
    containers = services(env)
    ours, grafana = containers["api"]["environment"], containers["grafana"]
    settings = Settings(store_url=ours["HELIOWATCH_STORE_URL"], store_secret=ours["HELIOWATCH_STORE_SECRET"])
    installed = data_source(settings, None)
    del installed["jsonData"]["httpHeaderName1"]
    login = {"user": "grafana", "secureJsonData": {"password": env["INFLUXDB_READER_PASSWORD"]}}
    assert provisioned_source(grafana["environment"]) == installed | login
    assert env["INFLUXDB_TOKEN"] not in json.dumps(grafana)
    [provider] = yaml.safe_load((DEPLOY / "grafana/provisioning/dashboards/heliowatch.yaml").read_text())[
        "providers"
    ]
    assert f"./grafana/dashboards:{provider['options']['path']}:ro" in grafana["volumes"]
