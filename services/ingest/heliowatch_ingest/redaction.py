"""Keeps keys and tokens out of rejects, which every reader may see."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache

from heliowatch.model.plant import Plant
from heliowatch.model.reading import Reject

HIDDEN = "***"

_LABELLED = re.compile(
    r"""((?:key|token|password|secret)\\?["']?\s{0,9}[:=]\s{0,9}\\?["']?)[^"'&\s]+""", re.IGNORECASE
)
# Rejects shorten what they quote, so a key's beginning is hidden as the whole would be.
_MADE = re.compile(r"hw[0-9a-f]{10}_[0-9a-f]*")
_OWN_PREFIX = 6  # Characters, of the sender's own key.
_OTHER_PREFIX = 12  # Of any other. Fewer would blank ordinary words that some key happens to begin with.
_BEGINNINGS = re.compile(rf"(?<!\w)(?=(.{{{_OWN_PREFIX}}}))")


class Redactor:
    """Hides the plant file's keys, those of `heliowatch keys`, `tokens`, and whatever is labelled as one."""

    def __init__(self, plant: Plant, tokens: Iterable[str] = ()) -> None:
        self._own = {
            (site.id, device.id): device.key.get_secret_value()
            for site in plant.sites
            for device in site.devices
            if device.key
        }
        self._by_beginning: dict[str, set[str]] = defaultdict(set)
        for secret in (*self._own.values(), *tokens):
            self._by_beginning[secret[:_OWN_PREFIX]].add(secret[: _OTHER_PREFIX + 1])

    def rejects(self, rejects: Sequence[Reject]) -> list[Reject]:
        hide = cache(self._hide)  # Each refused field of a reading quotes all of that reading.
        return [
            replace(
                one,
                **{  # type: ignore[arg-type]
                    part: hide(getattr(one, part), self._own.get((one.site, one.device)))
                    for part in ("source", "reason", "payload", "field")
                },
            )
            for one in rejects
        ]

    def _hide(self, text: str, own: str | None) -> str:
        patterns = [_pattern(own, _OWN_PREFIX)] if own else []
        for beginning in self._by_beginning.keys() & _BEGINNINGS.findall(text):
            patterns += [
                _pattern(secret, _OTHER_PREFIX)
                for secret in self._by_beginning[beginning]
                if secret[:_OTHER_PREFIX] in text
            ]
        if patterns:
            text = re.sub(rf"(?<!\w)(?:{'|'.join(patterns)})", HIDDEN, text)
        return _LABELLED.sub(rf"\1{HIDDEN}", _MADE.sub(HIDDEN, text))


def _pattern(secret: str, telling: int) -> str:
    if len(secret) <= telling:
        return rf"{re.escape(secret)}(?!\w)"
    return rf'(?:{re.escape(secret)}|{re.escape(secret[:telling])})[^\s"&]*'
