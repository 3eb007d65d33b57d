"""All that a site's analysis carries from one day to the next."""

import pickle
import zlib
from collections.abc import Hashable
from typing import Any, Generic, Self, TypeVar

from heliowatch_analytics.stored_names import RECORDS

State = TypeVar("State")
Key = tuple[Hashable, ...]
"""It starts with the id of the device that a state belongs to, or with a `Subject`."""


class Table(Generic[State]):
    """The states of one kind. A stage of the analysis is given the tables that it needs, and no others."""

    def __init__(self, kind: type[State], content: dict[Key, State] | bytes) -> None:
        self._kind, self._content = kind, content

    @property
    def states(self) -> dict[Key, State]:
        """Unpacked when first asked for: most of the bulk is needed only in the evening."""
        if isinstance(self._content, bytes):
            self._content = dict(pickle.loads(zlib.decompress(self._content)))
        return self._content

    def of(self, *key: Hashable) -> State:
        """The state under that key, new if there is none."""
        states = self.states
        state = states.get(key)
        if state is None:
            state = states[key] = self._kind()
        return state

    def forget(self, *key: Hashable) -> None:
        self.states.pop(key, None)

    def packed(self) -> bytes:
        if isinstance(self._content, bytes):
            return self._content
        return zlib.compress(pickle.dumps(self._content, pickle.HIGHEST_PROTOCOL), 1)


class Memory:
    """A table for each kind of state, so that the whole can be saved and resumed as one.

    No state may grow with the length of the history, or share an object with one of another kind.
    """

    def __init__(self, contents: dict[type, Any] | None = None, last_day_had_readings: bool = False) -> None:
        self.last_day_had_readings = last_day_had_readings
        self.tables: dict[type, Table[Any]] = {
            kind: Table(kind, content) for kind, content in (contents or {}).items()
        }

    def table(self, kind: type[State]) -> Table[State]:
        if kind not in self.tables:
            if kind not in RECORDS:
                raise TypeError(f"{kind.__name__} has no stored name: declare it with `stored`.")
            self.tables[kind] = Table(kind, {})
        return self.tables[kind]

    def freeze(self) -> bytes:
        """For `thaw`, in this very version of the code."""
        packed = {kind: table.packed() for kind, table in self.tables.items()}
        return pickle.dumps((packed, self.last_day_had_readings))

    @classmethod
    def thaw(cls, frozen: bytes) -> Self:
        return cls(*pickle.loads(frozen))
