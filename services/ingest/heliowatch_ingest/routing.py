"""Sends each message to what can read it."""

from heliowatch.bus import Message
from heliowatch.notices import TELEMETRY_TOPICS
from heliowatch.plant import Plant
from heliowatch_ingest.origin import Origin, Parsed
from heliowatch_ingest.payload import PayloadReader
from heliowatch_ingest.thingspeak import Channels


class Router:
    def __init__(self, plant: Plant, reader: PayloadReader) -> None:
        self._reader = reader
        self._channels = Channels(plant, reader)
        self.topics = (TELEMETRY_TOPICS, *self._channels.topics)

    def read_all(self, messages: list[Message]) -> Parsed:
        parsed = Parsed()
        for message in messages:
            match message.topic.split("/"):
                case ["pv", site, device, "telemetry"]:
                    origin = Origin(
                        site, device, message.topic, message.received, message.waited, message.retained
                    )
                    parsed.extend(self._reader.read(message.payload, origin))
                case _:
                    parsed.extend(self._channels.read(message) or Parsed())
        return parsed
