"""Running tasks on the workers of a Dask scheduler. It is imported only when one is named."""

import logging
import pickle
import uuid
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any, TypeVar, cast

import dask
from distributed import Client, KilledWorker

import heliowatch
import heliowatch_analytics
from heliowatch.errors import UnavailableError
from heliowatch_analytics.service.day_task import code_digest

Task = TypeVar("Task")
Result = TypeVar("Result")

CODE = code_digest(heliowatch, heliowatch_analytics)


ANSWER_S = 5.0
"""A scheduler that takes longer over a question is lost."""
SLOW_S = 60.0
"""For a new worker to answer, or a large result to arrive."""
LOOK_UP_S = 1.0
"""How often a wait for a result looks whether it can still come."""

log = logging.getLogger(__name__)


# What a worker is asked. Workers of other versions are asked too, so these names must stay as they are.
def code() -> str:
    return CODE


def perform(asker: str, packed: bytes) -> bytes | None:
    """None refuses the task of other code."""
    if asker != CODE:
        return None
    function, task = pickle.loads(packed)
    return pickle.dumps(function(task))


class OnDask:
    """Tasks go only to workers that have shown the same code, so a cluster can be upgraded piece by piece."""

    def __init__(self, scheduler: str) -> None:
        self._scheduler = scheduler
        self._client: Any = None
        self._closed = False
        self._alike: dict[str, bool] = {}
        self._workers: list[str] = []
        self.width = 1
        self.problem: str | None = f"Not yet connected to the Dask scheduler at {scheduler}."
        # It logs a traceback for a lost scheduler, which is reported here in a line.
        logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
        # A day's readings are meant to travel with their task.
        dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"})

    def run(self, function: Callable[[Task], Result], task: Task, name: str) -> Result:
        client, workers = self._client, self._workers
        if self.problem or client is None:
            raise UnavailableError(self.problem or self._lost)
        # As bytes, which Dask neither walks through nor shows, and which other code never unpacks.
        packed, key = pickle.dumps((function, task)), f"heliowatch-{name}-{uuid.uuid4().hex}"
        try:
            future = client.submit(perform, CODE, packed, key=key, workers=workers)
            while not future.done():
                if client is not self._client or not set(workers) & set(self._workers):
                    raise UnavailableError(self.problem or "The Dask workers have changed.")
                with suppress(TimeoutError):
                    future.exception(LOOK_UP_S)
            answer = future.result(SLOW_S)
        except KilledWorker as error:
            raise UnavailableError(
                "Several Dask workers died on one task. Check that they have memory enough."
            ) from error
        except Exception as error:
            if isinstance(error, OSError | CancelledError) or client.status != "running":
                raise UnavailableError(self._lost) from error
            raise
        if answer is None:
            self._alike = {}
            raise UnavailableError("A Dask worker was replaced by one with another version of Heliowatch.")
        return cast(Result, pickle.loads(answer))

    def check(self) -> None:
        try:
            if self._client is None:
                self._client = Client(self._scheduler, timeout=ANSWER_S, set_as_default=False)  # type: ignore[no-untyped-call]
            client = self._client
            if self._closed or client.status != "running":
                raise OSError("closed")
            threads = client.nthreads(callback_timeout=ANSWER_S)
            alike = self._alike | self._greet(client, [one for one in threads if one not in self._alike])
        except Exception as error:  # noqa: BLE001 (Dask has no one type for a scheduler that is not there)
            self._disconnect()
            unusable = f"The Dask scheduler at {self._scheduler} cannot be used: {error}."
            self._report(self._lost if isinstance(error, OSError | CancelledError) else unusable)
            return
        self._alike = {worker: alike[worker] for worker in threads if worker in alike}
        self._workers = [worker for worker, same in self._alike.items() if same]
        self.width = max(sum(threads[worker] for worker in self._workers), 1)
        if self._workers:
            self._report(None)
        elif self._alike:
            self._report(
                f"No worker of the Dask scheduler at {self._scheduler} has this version of Heliowatch. "
                "Install the same on all."
            )
        else:
            self._report(f"The Dask scheduler at {self._scheduler} has no workers.")

    def close(self) -> None:
        self._closed = True
        self._disconnect()

    @property
    def _lost(self) -> str:
        return f"The Dask scheduler at {self._scheduler} does not answer."

    def _greet(self, client: Any, workers: list[str]) -> dict[str, bool]:
        if not workers:
            return {}
        try:
            codes = client.run(code, workers=workers, on_error="return", callback_timeout=SLOW_S)
        except TimeoutError:
            return {}
        # One that could not be reached is asked again.
        alike = {one: code == CODE for one, code in codes.items() if not isinstance(code, OSError)}
        for worker in (worker for worker, same in alike.items() if not same):
            log.error(
                "The Dask worker %s gets no work: it lacks Heliowatch, or has another version of it or of "
                "its libraries.",
                worker,
            )
        return alike

    def _disconnect(self) -> None:
        client, self._client, self._workers, self._alike = self._client, None, [], {}
        if client:
            with suppress(Exception):
                client.close(timeout=ANSWER_S)

    def _report(self, problem: str | None) -> None:
        if problem and problem != self.problem and not self._closed:
            log.warning("%s Trying again.", problem)
        self.problem = problem
