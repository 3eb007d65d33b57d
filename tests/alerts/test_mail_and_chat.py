"""Apprise, against a real SMTP server and a receiver of its JSON."""

import json
from datetime import datetime

import pytest

from heliowatch.errors import UserError
from heliowatch.model.plant import Plant
from heliowatch_alerts.destinations.apprise import Apprise
from heliowatch_alerts.destinations.protocol import DeliveryError
from heliowatch_alerts.wording import headline
from tests.alerts.findings import notification, outage
from tests.alerts.timeline import NORTH, PLANT
from tests.servers.stand_in import Reply

NOON = datetime.fromisoformat("2024-06-07T10:00Z")


async def send(url, *findings, plant=PLANT):
    destination = Apprise("people", url, plant)
    try:
        await destination.send(notification("opened", *findings, summary=headline(plant, "opened", findings)))
    finally:
        await destination.close()


def named(name):
    return Plant(sites=[NORTH.model_copy(update={"name": name})])


def part(mail, form):
    return mail.get_body([form]).get_content()


async def test_a_mail_says_what_where_since_when_and_what_it_costs(smtp):
    await send(smtp.url(), outage(now=NOON, loss_money=4.8))
    [mail] = smtp.mails
    assert (mail.recipients, mail["Subject"]) == (
        ["ops@example.org"],
        "Critical at North field: outage, inv-1",
    )
    assert part(mail, "plain").splitlines() == [
        "North field, inv-1: outage (critical)",
        "It has produced nothing for an hour.",
        "Since Fri 7 Jun 11:00; 40.0 kWh (4.80 EUR) lost. Finding f1.",
    ]


async def test_a_large_group_lists_the_costliest_and_counts_the_rest(smtp):
    await send(smtp.url(), *(outage(f"f{n}", device=f"inv-{n}", loss_kwh=n) for n in range(50)))
    paragraphs = part(smtp.mails[0], "plain").replace("\r", "").strip().split("\n\n")
    assert paragraphs[0] == "Lost in all: 1,225 kWh."
    assert paragraphs[1].startswith("North field, inv-49")
    assert paragraphs[-1].startswith("And 30 more")


async def test_names_stay_text_in_the_subject_and_the_body(smtp):
    await send(
        smtp.url() + "&format=html",
        outage(summary="<i>6 %</i> & less"),
        plant=named("<b>Peñón</b>\r\nBcc: x@example.org"),
    )
    [mail] = smtp.mails
    assert mail["Subject"] == "Critical at <b>Peñón</b> Bcc: x@example.org: outage, inv-1"
    assert (mail["Bcc"], mail.recipients) == (None, ["ops@example.org"])
    assert "&lt;b&gt;Peñón&lt;/b&gt;" in part(mail, "html")
    assert "<i>" not in part(mail, "html")


async def test_in_chat_a_name_is_neither_markup_nor_a_call_to_everyone(webhook):
    webhook.interfere = lambda request: Reply(200)
    await send(
        f"json://127.0.0.1:{webhook.port}/?format=markdown", outage(), plant=named("*A* @everyone <!here>")
    )
    message = json.loads(webhook.requests[0].body)
    assert message["message"].startswith(r"\*A\* @")
    assert not [call for call in ("@everyone", "<!here") if call in message["title"] + message["message"]]
    assert message["type"] == "failure"


async def test_one_wrong_address_does_not_bring_the_others_a_mail_on_every_retry(smtp):
    smtp.unknown.add("typo@example.org")
    destination = Apprise("people", smtp.url("ops@example.org,typo@example.org"), PLANT)
    first = notification("opened", outage())
    for _ in range(2):
        with pytest.raises(DeliveryError, match=r"refused a recipient \(550\)"):
            await destination.send(first)
    smtp.unknown.clear()
    await destination.send(first)
    await destination.send(notification("opened", outage("f2")))
    await destination.close()
    assert [mail.recipients[0].partition("@")[0] for mail in smtp.mails] == ["ops", "typo", "ops", "typo"]


async def test_a_failure_names_its_cause_and_no_secret(smtp, webhook):
    async def problem(url):
        with pytest.raises(DeliveryError) as error:
            await send(url, outage())
        return str(error.value)

    assert await problem(smtp.url(password="hunter3")) == (
        "Cannot send by E-Mail: the server refused the user name or password."
    )
    smtp.stop()
    assert await problem(smtp.url()) == "Cannot send by E-Mail: connection refused."
    assert (
        await problem(f"json://127.0.0.1:{webhook.port}/hunter2")
        == "Cannot send by JSON: the server answered 404."
    )


def test_a_url_that_apprise_does_not_know_is_refused_without_quoting_it():
    with pytest.raises(UserError, match='destination "people"') as error:
        Apprise("people", "pigeon://hunter2@127.0.0.1", PLANT)
    assert "hunter2" not in str(error.value)
