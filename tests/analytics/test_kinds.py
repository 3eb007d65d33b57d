"""What every kind of finding declares."""

from typing import get_args

import pytest

from heliowatch.model.finding import Finding
from heliowatch.model.indices import Daily
from heliowatch.model.kinds import KIND_OF, KINDS, Kind
from heliowatch.model.losses import CHARGE_COLUMNS, LOSSES, LossCause
from heliowatch_analytics.episodes import Episode, Subject
from heliowatch_analytics.findings import to_finding
from tests.analytics.bench import at, site_of

SITE = site_of({"id": "inv", "kind": "inverter", "name": "Roof: east"})
FACTS = {
    "devices": ["inv", "other"],
    "compared_with": "peers",
    "hours": [["08:00", "09:15"]],
    "field": "poa_global",
    "task": "inspection",
    "currency": "EUR",
    **dict.fromkeys(("as_of", "best_date", "due", "last_done"), "2025-06-03"),
}


def finding(cause, *, ended=False, **facts):
    needed = {name: FACTS.get(name, 2) for name in KINDS[KIND_OF[cause]].causes[cause].needed}
    start, end = at("3 09:15").timestamp(), at("4 11:00").timestamp()
    episode = Episode(Subject(cause, "inv"), cause, start, start, end, end if ended else None)
    episode.evidence = needed | facts
    return to_finding(SITE, episode)


def test_each_kind_is_declared_and_each_cause_belongs_to_one():
    assert set(KINDS) == set(get_args(Kind))
    assert len(KIND_OF) == sum(len(declared.causes) for declared in KINDS.values())


@pytest.mark.parametrize("ended", [False, True])
@pytest.mark.parametrize("cause", KIND_OF)
def test_the_evidence_that_a_cause_declares_is_all_that_its_message_needs(cause, ended):
    found = finding(cause, ended=ended)
    assert found.message.key == f"{found.kind}.{cause}"
    assert found.summary.startswith(found.statement(SITE.tz, SITE.label_of).removesuffix("."))
    assert found.advice or ended
    assert Finding.model_validate_json(found.model_dump_json()) == found


def test_a_finding_is_served_with_its_summary_its_message_and_its_advice():
    served = finding("whole_strings", deficit_pct=5.9, strings_lost=1, strings=17).model_dump(mode="json")
    assert served["summary"] == (
        "Roof: east has given 6 % less than its neighbours since Tuesday 3 June 09:15. "
        "That is one string of 17: check the fuses."
    )
    assert served["message"] == {
        "key": "string_loss.whole_strings",
        "values": {"deficit_pct": 5.9, "compared_with": "peers", "strings_lost": 1, "strings": 17},
    }
    assert served["advice"] == {"key": "check_fuses", "text": "Check the fuses."}


def test_each_cause_of_loss_is_declared_and_those_of_findings_have_a_column():
    assert tuple(LOSSES) == get_args(LossCause)
    assert {declared.loss for declared in KINDS.values()} - {None} == set(CHARGE_COLUMNS)
    assert set(CHARGE_COLUMNS.values()) <= set(Daily.__slots__)
