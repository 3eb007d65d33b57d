"""A `gateways:` entry of the plant file: how foreign topics and payloads become readings."""

from heliowatch.formats.gateway.entry import MAKES, Gateway
from heliowatch.formats.gateway.rule import ALL_MEMBERS, Conversion, Rule, Value
from heliowatch.formats.gateway.topic_pattern import TopicPattern, fill, narrowest_filters

__all__ = [
    "ALL_MEMBERS",
    "MAKES",
    "Conversion",
    "Gateway",
    "Rule",
    "TopicPattern",
    "Value",
    "fill",
    "narrowest_filters",
]
