"""All that a site's analysis carries from one day to the next."""

from collections.abc import Hashable
from typing import Any, TypeVar, cast

State = TypeVar("State")


class Memory:
    """Each detector keeps its own small states here, so the whole can be saved and resumed as one.

    No state may grow with the length of the history.
    """

    def __init__(self) -> None:
        self.last_day_had_readings = False
        self._states: dict[tuple[object, ...], Any] = {}

    def of(self, kind: type[State], *key: Hashable) -> State:
        """The state of that kind under that key, new if there is none."""
        state = self._states.get((kind, key))
        if state is None:
            state = self._states[kind, key] = kind()
        return cast(State, state)

    def forget(self, kind: type, *key: Hashable) -> None:
        self._states.pop((kind, key), None)
