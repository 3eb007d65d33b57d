"""Trying a site's work so that no failure ends the service, and each shows until it is over."""

import logging
from collections.abc import Awaitable

from heliowatch.errors import UserError
from heliowatch_analytics.live.pacing import TICK_S

RETRY_S = 2.0

log = logging.getLogger(__name__)


class Attempts:
    """problems: by the kind of work."""

    def __init__(self, site: str) -> None:
        self._site = site
        self.problems: dict[str, str] = {}

    async def make(self, what: str, work: Awaitable[None]) -> float:
        """Returns how long to wait before trying again: 0 if it worked, more than `RETRY_S` after a bug."""
        try:
            await work
        except UserError as error:
            if str(error) not in self.problems.values():
                log.warning("%s Trying again.", error)
            self.problems[what] = str(error)
            return RETRY_S
        except Exception:
            log.exception(
                "The %s of %s failed. Its readings are safe, and all else goes on.", what, self._site
            )
            self.problems[what] = f"The {what} of {self._site} fails: see the log."
            return TICK_S
        self.problems.pop(what, None)
        return 0.0
