import re

import pytest

from heliowatch.errors import UserError
from heliowatch.model.plant import Plant
from heliowatch_alerts.settings import AlertSettings
from tests.alerts.timeline import PLANT
from tests.manual.pages import blocks, manual

FILE = """\
version: 1
destinations:
  - name: on-call
    type: apprise
    url: ${CHAT_URL}
    routes:
      - {site: north, severity: Critical}
      - kind: [outage, string loss]
    digest_hour: 7
  - name: tickets
    type: webhook
    url: http://127.0.0.1:9000/
    secret: ${SIGNING}
    group_delay_s: 0
"""
SIGNING = "whsec_" + "hunter22" * 4


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.setenv("CHAT_URL", "json://127.0.0.1/hunter2")
    monkeypatch.setenv("SIGNING", SIGNING)
    monkeypatch.setenv("HELIOWATCH_ALERTS", str(tmp_path / "alerts.yaml"))

    def load(text=FILE, encoding="utf-8", plant=PLANT, **settings):
        (tmp_path / "alerts.yaml").write_text(text, encoding)
        return AlertSettings.load(**settings).targets(plant)

    return load


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_file_names_destinations_and_takes_secrets_from_variables(load, encoding):
    chat, tickets = load(encoding=encoding)
    assert (chat.url.get_secret_value(), tickets.secret.get_secret_value()) == (
        "json://127.0.0.1/hunter2",
        SIGNING,
    )
    assert [route.model_dump(exclude_defaults=True) for route in chat.routes] == [
        {"site": ("north",), "severity": ("critical",)},
        {"kind": ("outage", "string_loss")},
    ]
    assert "hunter2" not in repr([chat, tickets])


def test_variables_add_destinations_and_set_what_the_file_leaves_out(load):
    targets = load(apprise_url="json://127.0.0.1", group_delay_s=90, digest_hour=20)
    assert [(one.name, one.group_delay_s, one.digest_hour) for one in targets] == [
        ("apprise", 90, 20),
        ("on-call", 90, 7),
        ("tickets", 0, 20),
    ]


@pytest.mark.parametrize(
    ("right", "wrong", "line", "message"),
    [
        ("version: 1", "version: 2", 1, "needs an upgrade"),
        ("type: apprise", "type: aprise", 4, 'Did you mean "apprise"?'),
        ("${CHAT_URL}", "${CHAT}", 5, "the variable CHAT is not set"),
        ("${CHAT_URL}", "hunter2@example.org", 5, "it must be an Apprise URL"),
        ("site: north", "site: nroth", 7, 'no site "nroth". Did you mean "north"?'),
        ("site: north", "sites: north", 7, 'Did you mean "site"?'),
        ("[outage,", "[outgae,", 8, 'Did you mean "outage"?'),
        ("digest_hour: 7", "digest_hour: 24", 9, "0 to 23"),
        ("digest_hour: 7", "digest_hour: 07:30", 9, "it must be a number"),
        ("digest_hour: 7", "digest_only: true", 9, 'needs "digest_hour"'),
        ("digest_hour: 7", "remind_every_h: 0.01", 9, "is in hours"),
        ("name: tickets", "name: on-call", 10, "another destination is called"),
        ("    secret: ${SIGNING}\n", "", 10, 'needs "secret"'),
        ("${SIGNING}", "hunter2", 13, "it must be whsec_"),
        ("type: webhook", "type: grafana", 14, "not for grafana"),
    ],
)
def test_a_mistake_is_given_with_its_line_and_without_any_secret(load, right, wrong, line, message):
    with pytest.raises(UserError, match=f"alerts.yaml, line {line}: .*{re.escape(message)}") as error:
        load(FILE.replace(right, wrong))
    assert "hunter2" not in str(error.value)


def test_a_name_that_a_variable_has_taken_is_refused(load):
    with pytest.raises(UserError, match="line 3: HELIOWATCH_APPRISE_URL"):
        load(FILE.replace("on-call", "apprise"), apprise_url="json://127.0.0.1")


def test_a_file_that_is_not_there_is_not_taken_for_an_empty_one(tmp_path):
    with pytest.raises(UserError, match="There is no alerts file"):
        AlertSettings(alerts=tmp_path / "absent.yaml").targets(PLANT)


def test_a_digest_with_nowhere_to_go_is_refused():
    with pytest.raises(UserError, match="HELIOWATCH_DIGEST_HOUR needs"):
        AlertSettings(digest_hour=7).targets(PLANT)


def test_the_manuals_example_is_valid(load, monkeypatch):
    [example] = blocks("yaml", manual("docs/alerts.md"))
    for name in re.findall(r"\$\{(\w+)\}", example):
        monkeypatch.setenv(name, "http://127.0.0.1/" if name.endswith("URL") else SIGNING)
    assert {one.type for one in load(example, plant=Plant())} == {
        "apprise",
        "webhook",
        "alertmanager",
        "grafana",
    }
