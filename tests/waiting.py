"""Waiting on a condition, so that no test depends on how fast the machine is."""

import asyncio
import inspect
import time

POLL_S = 0.05


def wait_until(condition, what, timeout=60):
    """Return the first true value of `condition()`. `what` names it, as text or a function."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        _fail_after(deadline, what, timeout)
        time.sleep(POLL_S)
    return result


async def eventually(condition, what, timeout=60):  # noqa: ASYNC109
    """`wait_until` for async tests. The condition may be a plain or an async function."""
    deadline = time.monotonic() + timeout
    while True:
        result = condition()
        if inspect.isawaitable(result):
            result = await result
        if result:
            return result
        _fail_after(deadline, what, timeout)
        await asyncio.sleep(POLL_S)


def _fail_after(deadline, what, timeout):
    if time.monotonic() > deadline:
        raise AssertionError(f"waited {timeout} s for {what() if callable(what) else what}")
