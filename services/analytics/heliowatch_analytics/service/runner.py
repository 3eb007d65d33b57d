"""Where the arithmetic is done: in this process, or on Dask."""

from collections.abc import Callable
from importlib.util import find_spec
from typing import Protocol, TypeVar
from urllib.parse import urlsplit

from pydantic import field_validator

from heliowatch.errors import UserError
from heliowatch.runtime.environment import PREFIX, EnvironmentSettings

Task = TypeVar("Task")
Result = TypeVar("Result")


class Runner(Protocol):
    """width: how many tasks it can work on side by side. problem: why it can work on none just now."""

    width: int
    problem: str | None

    def run(self, function: Callable[[Task], Result], task: Task, name: str) -> Result:
        """Blocks. Raises `UnavailableError` where trying again later may help."""

    def check(self) -> None:
        """Bring `width` and `problem` up to date. Blocks."""

    def close(self) -> None: ...


class InProcess:
    width = 1
    problem: str | None = None

    def run(self, function: Callable[[Task], Result], task: Task, name: str) -> Result:
        return function(task)

    def check(self) -> None:
        pass

    def close(self) -> None:
        pass


class DaskSettings(EnvironmentSettings):
    dask_scheduler: str | None = None

    @field_validator("dask_scheduler")
    @classmethod
    def _is_an_address(cls, address: str | None) -> str | None:
        if address is None:
            return None
        try:
            parts = urlsplit(address)
            plain = parts.hostname and parts.port and "@" not in address and not parts.query
            if plain and parts.scheme in ("tcp", "tls") and parts.path in ("", "/"):
                return f"{parts.scheme}://{parts.netloc}"
        except ValueError:
            pass
        raise ValueError("it must be tcp://host:port or tls://host:port, as `dask scheduler` prints it")


def configured_runner() -> Runner:
    if (scheduler := DaskSettings.load().dask_scheduler) is None:
        return InProcess()
    if find_spec("distributed") is None:
        raise UserError(
            f"{PREFIX}DASK_SCHEDULER is set, but Dask is not installed. "
            "Install Heliowatch with its extra `dask`, or unset the variable."
        )
    from heliowatch_analytics.service.on_dask import OnDask

    return OnDask(scheduler)
