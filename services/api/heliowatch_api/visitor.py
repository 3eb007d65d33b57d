"""Who is asking. The server has already let them in; the pages show only what they may use."""

from collections.abc import Callable
from dataclasses import dataclass

from fastapi import Request


@dataclass(frozen=True, slots=True)
class Visitor:
    """The defaults are those of a server without tokens.

    is_admitted: asked again during a long reply, as a token can be revoked meanwhile.
    """

    name: str = ""
    may_change: bool = True
    has_token: bool = False
    may_log_out: bool = False
    is_admitted: Callable[[], bool] = lambda: True


def visitor_of(request: Request) -> Visitor:
    return getattr(request.state, "visitor", None) or Visitor()
