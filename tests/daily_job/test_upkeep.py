from datetime import date

from heliowatch_analytics.cleaning.upkeep import keep_calendar, months_after
from heliowatch_analytics.findings import to_finding
from tests.daily_job.histories import at, event, history, site


def calendar(days, *events, **keys):
    past = history(days, of=site(**keys), events=events)
    kept, overdue = keep_calendar(past)
    return kept, [to_finding(past.site, episode) for episode in overdue]


def test_a_site_that_keeps_no_calendar_is_never_told():
    kept, findings = calendar(400, event("wash", 3))
    assert (kept.rounds, findings) == ([], [])
    assert "log an inspection" in kept.not_enough_data


def test_once_asked_for_it_counts_two_and_three_months_from_the_first_reading():
    kept, findings = calendar(59, upkeep={})
    assert [(one.task, one.next_due) for one in kept.rounds] == [
        ("inspection", date(2022, 3, 1)),
        ("thermography", date(2022, 4, 1)),
    ]
    assert findings == []
    (due,) = calendar(60, upkeep={})[1]
    assert (due.kind, due.status, due.start) == ("maintenance_due", "open", at(59))
    assert "inspection has been due since 1 March 2022; none has been logged" in due.summary


def test_doing_it_closes_the_same_finding_and_sets_the_next_date():
    (due,) = calendar(70, event("inspection", 0))[1]
    kept, (done,) = calendar(90, event("inspection", 0), event("inspection", 75))
    assert (done.id, done.status, done.end) == (due.id, "closed", at(75, 9))
    assert [one.next_due for one in kept.rounds] == [date(2022, 5, 17)]


def test_work_done_on_the_day_that_it_is_due_raises_nothing():
    assert calendar(100, event("inspection", 0), event("inspection", 59))[1] == []


def test_looking_at_one_device_is_not_the_round():
    assert len(calendar(70, event("inspection", 0), event("inspection", 50, device="inv"))[1]) == 1


def test_a_round_can_be_turned_off():
    kept, findings = calendar(
        400, event("inspection", 0), upkeep={"inspection_months": 0, "thermography_months": 24}
    )
    assert ([one.task for one in kept.rounds], findings) == (["thermography"], [])


def test_a_month_after_the_31st_is_the_last_of_a_shorter_one():
    assert months_after(date(2023, 12, 31), 2) == date(2024, 2, 29)
