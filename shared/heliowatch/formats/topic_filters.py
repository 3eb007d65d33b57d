"""How MQTT topic filters relate to each other. A plain topic is a filter too."""

from itertools import zip_longest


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
