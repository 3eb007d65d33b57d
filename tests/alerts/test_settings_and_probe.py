import subprocess
import sys

import pytest

from heliowatch.errors import UserError
from heliowatch.model.plant import Plant
from heliowatch_alerts.probe import probe_destinations
from heliowatch_alerts.settings import AlertSettings

SECRET = "whsec_" + "c2VjcmV0" * 4
WEBHOOK = {"WEBHOOK_URL": "http://127.0.0.1/hook", "WEBHOOK_SECRET": SECRET}
GRAFANA = {"GRAFANA_URL": "http://127.0.0.1:3000", "GRAFANA_TOKEN": "glsa_x"}


def probe(settings):
    return probe_destinations(settings, Plant())


@pytest.fixture
def load(monkeypatch):
    def load(variables):
        for name, value in variables.items():
            monkeypatch.setenv("HELIOWATCH_" + name.removeprefix("HELIOWATCH_"), value)
        return AlertSettings.load()

    return load


def test_secrets_come_from_files_and_stay_out_of_sight(load, tmp_path):
    (tmp_path / "secret").write_text(SECRET + "\n")
    settings = load(
        {"WEBHOOK_URL": "http://127.0.0.1/hunter2", "WEBHOOK_SECRET_FILE": str(tmp_path / "secret")}
    )
    assert settings.webhook_secret.get_secret_value() == SECRET
    assert "hunter2" not in repr(settings)


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"WEBHOOK_URL": "http://127.0.0.1/hunter2"}, "needs HELIOWATCH_WEBHOOK_SECRET"),
        ({"GRAFANA_TOKEN": "hunter2"}, "needs HELIOWATCH_GRAFANA_URL"),
        (WEBHOOK | {"WEBHOOK_SECRET": "hunter2"}, "HELIOWATCH_WEBHOOK_SECRET: it must be whsec_"),
        (WEBHOOK | {"WEBHOOK_SECRET": "hunter2 " * 9}, "HELIOWATCH_WEBHOOK_SECRET: it must be whsec_"),
        (WEBHOOK | {"WEBHOOK_URL": "127.0.0.1/hunter2"}, "HELIOWATCH_WEBHOOK_URL: it must be an address"),
        (WEBHOOK | {"WEBHOOK_URL": "http://127.0.0.1:hunter2/"}, "HELIOWATCH_WEBHOOK_URL: it must be"),
        (GRAFANA | {"GRAFANA_URL": "http://admin:hunter2@127.0.0.1"}, "no password"),
        (GRAFANA | {"GRAFANA_TOKEN": "Bearer hunter2"}, "the token alone"),
        ({"APPRISE_URL": "hunter2@example.org"}, "HELIOWATCH_APPRISE_URL: it must be an Apprise URL"),
        ({"APPRISE_URL": "json://127.0.0.1/hunter2, json://127.0.0.1/b"}, "give one URL"),
        ({"ALERTMANAGER_URL": "127.0.0.1/hunter2"}, "HELIOWATCH_ALERTMANAGER_URL: it must be an address"),
        ({"GROUP_DELAY_S": "-1"}, "HELIOWATCH_GROUP_DELAY_S"),
        ({"DIGEST_HOUR": "24"}, "HELIOWATCH_DIGEST_HOUR"),
        ({"NOTIFY_HISTORY": "perhaps"}, "HELIOWATCH_NOTIFY_HISTORY"),
    ],
)
def test_a_wrong_setting_is_named_and_its_value_is_not(load, variables, message):
    with pytest.raises(UserError, match=message) as error:
        load(variables)
    assert "hunter2" not in str(error.value)


def test_probing_sound_destinations_leaves_no_trace(load, grafana, webhook):
    assert probe(load({})) == []
    assert probe(load(grafana.environment | webhook.environment)) == [
        ("grafana", None),
        ("webhook", None),
    ]
    assert (grafana.annotations, webhook.requests) == ([], [])


def test_probing_tells_a_wrong_token_from_one_that_cannot_write(load, grafana):
    [(_, problem)] = probe(load({"GRAFANA_URL": grafana.url, "GRAFANA_TOKEN": "glsa_old"}))
    assert "Check the token" in problem
    [(_, problem)] = probe(load({"GRAFANA_TOKEN": grafana.viewer_token}))
    assert "Editor" in problem


async def test_probing_says_why_a_server_cannot_be_reached(load, grafana, webhook):
    grafana.stop()
    webhook.stop()
    assert probe(load(grafana.environment | webhook.environment)) == [
        ("grafana", "Cannot reach Grafana: connection refused."),
        ("webhook", "Cannot reach the webhook: connection refused."),
    ]


def test_the_service_loads_no_library_that_it_does_not_use():
    code = "import sys, heliowatch_alerts.service; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {"numpy", "pandas", "grafana_client", "apprise", "sqlite3"} & set(loaded) == {"sqlite3"}
