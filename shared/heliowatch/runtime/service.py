"""What the command needs of a long-running service."""

from typing import Protocol


class Service(Protocol):
    async def run(self) -> None:
        """Work until cancelled, outlasting any absence of the broker or the store."""

    def problems(self) -> list[str]:
        """Why it is not ready, in words for an operator; empty when it is."""
