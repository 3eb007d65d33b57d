"""How a file was read, in words."""

import textwrap
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from heliowatch.text.phrases import abridged

_WIDTH = 110
_MOST_LINES = 40


def quoted(text: str) -> str:
    """Text from a file, safe to print on a terminal."""
    text = "".join(c if c.isprintable() else " " for c in text)
    return f'"{text if len(text) <= 70 else text[:67] + "..."}"'


@dataclass
class Account:
    """doubts: assumptions that may be wrong, and values that cannot be right. The file is read all the same.
    questions: what cannot be known. The file is not read until the user has settled them.

    Each is kept once, because the tables of an archive mostly say the same.
    """

    doubts: dict[str, None] = field(default_factory=dict)
    questions: dict[str, None] = field(default_factory=dict)
    _facts: defaultdict[str, dict[str, None]] = field(default_factory=lambda: defaultdict(dict))
    _left_out: defaultdict[str, dict[str, None]] = field(default_factory=lambda: defaultdict(dict))
    _skipped: Counter[tuple[str, str]] = field(default_factory=Counter)
    _first: dict[tuple[str, str], str] = field(default_factory=dict)

    def say(self, topic: str, text: str) -> None:
        self._facts[topic][text] = None

    def doubt(self, text: str) -> None:
        self.doubts[text] = None

    def ask(self, text: str) -> None:
        self.questions[text] = None

    def leave_out(self, name: str, reason: str) -> None:
        self._left_out[reason][quoted(name)] = None

    def skip(self, what: str, reason: str, rows: Sequence[int], example: str = "") -> None:
        """what: `row` or `value`."""
        if len(rows):
            self._skipped[what, reason] += len(rows)
            self._first.setdefault((what, reason), f"row {rows[0]}" + (f": {example}" if example else ""))

    def copy(self) -> "Account":
        def nested(texts: defaultdict[str, dict[str, None]]) -> defaultdict[str, dict[str, None]]:
            return defaultdict(dict, {key: each.copy() for key, each in texts.items()})

        return Account(
            self.doubts.copy(),
            self.questions.copy(),
            nested(self._facts),
            nested(self._left_out),
            self._skipped.copy(),
            self._first.copy(),
        )

    def restore(self, earlier: "Account") -> None:
        vars(self).update(vars(earlier))

    def restart(self) -> None:
        """Forget the counts of an earlier pass."""
        self._skipped.clear()

    def skipped(self) -> list[str]:
        return [
            f"{count:,} {what}s, {reason} (first in {self._first[what, reason]})"
            if count > 1
            else f"1 {what}, {reason} ({self._first[what, reason]})"
            for (what, reason), count in self._skipped.items()
        ]

    def text(self) -> str:
        topics = {topic: list(self._facts[topic]) for topic in ("Form", "Time", "Devices", "Columns")}
        topics["Left out"] = [f"{reason}: {abridged(names)}" for reason, names in self._left_out.items()]
        topics["Skipped"] = self.skipped()
        lines = []
        for topic, texts in topics.items():
            more = [f"and {len(texts) - _MOST_LINES:,} more"] if len(texts) > _MOST_LINES else []
            lines += [_entry(topic * (not i), text) for i, text in enumerate(texts[:_MOST_LINES] + more)]
        return "\n".join(lines + [_entry("DOUBT", text) for text in self.doubts])


def _entry(topic: str, text: str) -> str:
    return textwrap.fill(
        text,
        _WIDTH,
        initial_indent=f"  {topic:<10}",
        subsequent_indent=" " * 14,
        break_on_hyphens=False,
        break_long_words=False,
    )
