"""All that a site's analysis carries from one day to the next."""

import pickle
import zlib
from collections.abc import Hashable
from typing import Any, Self, TypeVar, cast

State = TypeVar("State")
States = dict[type, dict[tuple[Hashable, ...], Any]]


class Memory:
    """Each detector keeps its own small states here, so the whole can be saved and resumed as one.

    No state may grow with the length of the history, or share an object with one of another kind.
    """

    def __init__(self, states: States | None = None, last_day_had_readings: bool = False) -> None:
        self.last_day_had_readings = last_day_had_readings
        self._states = states or {}
        self._frozen: dict[type, bytes] = {}

    def of(self, kind: type[State], *key: Hashable) -> State:
        """The state of that kind under that key, new if there is none."""
        states = self._states.get(kind) or self._of_kind(kind)
        state = states.get(key)
        if state is None:
            state = states[key] = kind()
        return cast(State, state)

    def forget(self, kind: type, *key: Hashable) -> None:
        self._of_kind(kind).pop(key, None)

    def states(self) -> States:
        """All of them, by kind and key."""
        return {kind: self._of_kind(kind) for kind in [*self._states, *self._frozen]}

    def freeze(self) -> bytes:
        """For `thaw`, in this very version of the code."""
        fresh = {
            kind: zlib.compress(pickle.dumps(states, pickle.HIGHEST_PROTOCOL), 1)
            for kind, states in self._states.items()
        }
        return pickle.dumps((self.last_day_had_readings, self._frozen | fresh))

    @classmethod
    def thaw(cls, frozen: bytes) -> Self:
        """A kind is unpacked when it is first asked for: most of the bulk is needed only in the evening."""
        memory = cls()
        memory.last_day_had_readings, memory._frozen = pickle.loads(frozen)
        return memory

    def _of_kind(self, kind: type) -> dict[tuple[Hashable, ...], Any]:
        if kind not in self._states:
            frozen = self._frozen.pop(kind, None)
            self._states[kind] = pickle.loads(zlib.decompress(frozen)) if frozen else {}
        return self._states[kind]
