"""Sends each message of one broker to what can read it."""

import logging
from collections.abc import Iterable

from heliowatch.bus import Message
from heliowatch.curves.trace import CURVE_TOPICS
from heliowatch.model.notices import TELEMETRY_TOPICS
from heliowatch.model.plant import Plant
from heliowatch.model.topic_filters import narrowest_filters
from heliowatch_ingest.curves import CurveReader
from heliowatch_ingest.fast_path import FastReader
from heliowatch_ingest.mapping import Mapping
from heliowatch_ingest.origin import Origin, Parsed
from heliowatch_ingest.payload import PayloadReader
from heliowatch_ingest.quotas import RejectBudget
from heliowatch_ingest.thingspeak import Channels

log = logging.getLogger(__name__)


class Router:
    """broker: the URL that some gateways name as theirs, or None for our own broker.

    topics: what to subscribe to. keep_alives: what to keep publishing to.
    """

    def __init__(self, plant: Plant, reader: PayloadReader, broker: str | None = None) -> None:
        self._reader = reader
        self._curves = CurveReader(plant, reader.quota)
        self._fast = FastReader(plant, reader)
        self._budget = RejectBudget(reader.quota)
        self._channels = None if broker else Channels(plant, reader)
        self._mappings: dict[str, list[Mapping]] = {}
        self.keep_alives: set[str] = set()
        filters = list(self._channels.topics) if self._channels else []
        for site in plant.sites:
            for gateway in site.gateways:
                if (gateway.broker.get_secret_value() if gateway.broker else None) != broker:
                    continue
                if topic := gateway.keep_alive_topic:
                    self.keep_alives.add(topic)
                for pattern, rule in gateway.rules:
                    mapping = Mapping(site.id, gateway, pattern, rule, reader)
                    self._mappings.setdefault(pattern.first_level, []).append(mapping)
                    filters.append(pattern.filter)
        self.topics = (*([] if broker else [TELEMETRY_TOPICS, CURVE_TOPICS]), *narrowest_filters(filters))

    def read(self, messages: Iterable[Message]) -> Parsed:
        parsed = Parsed()
        for message in messages:
            try:
                if readings := self._fast.read(message):
                    parsed.readings += readings
                    continue
                one = self._read_any(message)
            except Exception:
                # Unacknowledged, it would come back at every start and hold up every other device.
                log.exception("Could not read a message; the rejects have it.")
                reason = "Heliowatch failed on this message; its log has the details"
                one = Parsed(rejects=[Origin.of(message, "", "").reject(reason, message.payload)])
            if refused := one.rejects:
                one.rejects = self._budget.keep(refused)
                parsed.unkept_rejects += len(refused) - len(one.rejects)
            parsed.extend(one)
        return parsed

    def _read_any(self, message: Message) -> Parsed:
        match levels := message.topic.split("/"):
            case ["pv", site, device, "telemetry"]:
                return self._reader.read(message.payload, Origin.of(message, site, device))
            case ["pv", site, device, "curve"]:
                return self._curves.read(message.payload, Origin.of(message, site, device))
            case _ if self._channels and (update := self._channels.read(message)):
                return update
        parsed = Parsed()
        for mapping in self._mappings.get(levels[0], ()):
            parsed.extend(mapping.read(message))
        return parsed
