"""MQTT topic filters, and topics with captures such as `solar/{device}/ch{n}/power`."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import zip_longest

from heliowatch.model.notices import TELEMETRY_TOPICS

CAPTURE = re.compile(r"\{([a-z_]+)\}")
_OWN_TOPICS = (TELEMETRY_TOPICS, "heliowatch/#")


def covers(wide: str, narrow: str) -> bool:
    """Whether `wide` matches every topic that `narrow` matches."""
    for ours, theirs in zip_longest(wide.split("/"), narrow.split("/")):
        if ours == "#":
            return True
        if theirs in (None, "#") or ours not in ("+", theirs):
            return False
    return True


def overlap(one: str, other: str) -> bool:
    """Whether some topic matches both."""
    for levels in zip_longest(one.split("/"), other.split("/")):
        if "#" in levels:
            return True
        if None in levels or ("+" not in levels and levels[0] != levels[1]):
            return False
    return True


class TopicPattern:
    """`{n}` is a whole number from 1, any other `{name}` is text within one level, and `+` is a level."""

    def __init__(self, pattern: str) -> None:
        levels = pattern.split("/")
        self.names = CAPTURE.findall(pattern)
        self.filter = "/".join("+" if CAPTURE.search(level) else level for level in levels)
        self.first_level = levels[0]
        if re.search(r"[{}#\s]", CAPTURE.sub("", pattern)) or not pattern.isprintable():
            raise ValueError(f'the topic "{pattern}" cannot hold a space, # or a brace outside a {{name}}')
        if any("+" in level and level != "+" for level in levels):
            raise ValueError(f'in the topic "{pattern}", + must be a whole level')
        if len(set(self.names)) < len(self.names) or any(level.count("{") > 1 for level in levels):
            raise ValueError(f'in the topic "{pattern}", each {{name}} needs its own name and its own level')
        if _takes_own_topics(self.filter):
            raise ValueError(
                f'the topic "{pattern}" could match Heliowatch\'s own, {" and ".join(_OWN_TOPICS)}. '
                "Start it with a fixed level of another name"
            )
        self._expression = re.compile("/".join(map(_level_expression, levels)))

    def match(self, topic: str) -> dict[str, str] | None:
        found = self._expression.fullmatch(topic)
        return found.groupdict() if found else None


def fill(template: str, captures: Mapping[str, str]) -> str:
    return CAPTURE.sub(lambda found: captures[found[1]], template)


def narrowest_filters(filters: Iterable[str]) -> tuple[str, ...]:
    """Few filters that bring all that these do.

    NATS allows a session 63, and delivers a message once for each filter that it matches.
    """
    siblings = defaultdict(list)
    for one in dict.fromkeys(filters):
        siblings[one.rpartition("/")[0] + "/+" if "/" in one else one].append(one)
    merged: list[str] = []
    for wide, group in siblings.items():
        merged += [wide] if len(group) > 1 and not _takes_own_topics(wide) else group
    return tuple(one for one in merged if not any(other != one and covers(other, one) for other in merged))


def _takes_own_topics(topic_filter: str) -> bool:
    return any(overlap(topic_filter, own) for own in _OWN_TOPICS)


def _level_expression(level: str) -> str:
    if level == "+":
        return "[^/]*"
    if not (capture := CAPTURE.search(level)):
        return re.escape(level)
    body = "[1-9][0-9]{0,3}" if capture[1] == "n" else "[^/]+"
    return f"{re.escape(level[: capture.start()])}(?P<{capture[1]}>{body}){re.escape(level[capture.end() :])}"
