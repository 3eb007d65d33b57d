from itertools import islice

import pytest

from heliowatch.errors import UnavailableError, UserError
from heliowatch.runtime.retry import NOT_YET, Backoff, poll, retry

AT_ONCE = Backoff.fixed(0)


def answering(*outcomes):
    left = iter(outcomes)

    async def call():
        if isinstance(outcome := next(left), Exception):
            raise outcome
        return outcome

    return call


def test_delays_double_up_to_the_longest_however_long_the_outage():
    backoff = Backoff(first_s=0.5, longest_s=3)
    assert list(islice(backoff.delays_s(), 5)) == [0.5, 1, 2, 3, 3]
    assert backoff.delay_s(10**6) == 3


def test_jitter_only_shortens_a_delay():
    delays = {Backoff(first_s=1, longest_s=8, jitter=0.25).delay_s(9) for _ in range(100)}
    assert 6 <= min(delays) < max(delays) <= 8


async def test_a_call_is_made_until_it_works_and_each_new_reason_is_reported_once():
    away, full, told = UnavailableError("away"), UnavailableError("full"), []
    assert await retry(answering(away, away, full, "done"), AT_ONCE, told.append) == "done"
    assert told == ["away", "full"]


async def test_a_mistake_that_waiting_cannot_mend_is_not_tried_again():
    with pytest.raises(UserError, match="wrong password"):
        await retry(answering(UserError("wrong password"), "done"), AT_ONCE)


async def test_polling_reports_each_failure_and_recovery_once_and_ends_on_a_bug():
    away, told = UnavailableError("away"), []
    with pytest.raises(KeyError):
        await poll(answering(1, away, away, False, away, KeyError()), 0, told.append)
    assert told == ["away", None, "away"]


async def test_a_call_that_failed_or_came_too_early_does_not_wait_for_the_next_round():
    told = []
    with pytest.raises(KeyError):
        await poll(answering(NOT_YET, UserError("full"), NOT_YET, KeyError()), 86_400, told.append, retry_s=0)
    assert told == ["full"]
