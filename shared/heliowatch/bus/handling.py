"""Hands batches to a service, and acknowledges them in the order in which they came."""

import asyncio
import logging
from collections import deque
from collections.abc import Awaitable, Callable
from functools import partial

from heliowatch.bus.backlog import ECHO_TOPIC
from heliowatch.bus.inbox import Delivery, Inbox
from heliowatch.bus.message import Message
from heliowatch.runtime.retry import Backoff, retry

BACKOFF = Backoff(first_s=0.1, longest_s=3.0, jitter=0.5)
"""Between attempts at the broker, or at a batch. Short, as a QoS 0 message sent meanwhile may be lost."""
WORTH_OVERLAPPING = 0.2
"""The share of a whole batch that is begun while another is under way. Less is left to gather."""

Job = Callable[[], Awaitable[None]]
"""Makes one batch durable. It is called again for as long as it raises `UnavailableError`."""

log = logging.getLogger(__name__)


async def work_through(inbox: Inbox, prepare: Callable[[list[Message]], Job], at_once: int) -> None:
    under_way: deque[tuple[list[Delivery], asyncio.Task[None]]] = deque()
    try:
        while True:
            inbox.changed.clear()
            while under_way and under_way[0][1].done():
                batch, task = under_way.popleft()
                task.result()
                inbox.acknowledge(batch)
            if len(under_way) < at_once and inbox.waiting_share() > (WORTH_OVERLAPPING if under_way else 0):
                await _let_others_run()
                batch = inbox.take()
                messages = [one.message for one in batch if one.message.topic != ECHO_TOPIC]
                task = asyncio.create_task(_finish(prepare(messages) if messages else None))
                task.add_done_callback(lambda _: inbox.changed.set())
                under_way.append((batch, task))
            else:
                await inbox.changed.wait()
    finally:
        for _, task in under_way:
            task.cancel()
        await asyncio.gather(*(task for _, task in under_way), return_exceptions=True)


async def _let_others_run() -> None:
    """Preparing a batch holds up the event loop. Acknowledgements take four turns to reach the socket."""
    for _ in range(4):
        await asyncio.sleep(0)


async def _finish(job: Job | None) -> None:
    if job:
        await retry(job, BACKOFF, partial(log.warning, "%s Messages are kept until it is back."))
