"""Reads a foreign message by one rule of a gateway."""

import re
from dataclasses import replace

from heliowatch.bus import Message
from heliowatch.model.gateway import Gateway
from heliowatch.model.gateway.rule import ALL_MEMBERS, UNITS, Rule, Value
from heliowatch.model.topic_filters import TopicPattern, fill
from heliowatch.runtime.limits import MAX_MESSAGE_BYTES, MAX_REJECTS
from heliowatch_ingest.origin import Origin, Parsed
from heliowatch_ingest.payload import PayloadReader, parse_payload, to_number

_ABSENT = object()
_NOT_IN_AN_ID = re.compile(r"[^A-Za-z0-9_-]+")


class _UnreadableError(Exception):
    """The message does not have the shape that the rule describes."""


class Mapping:
    def __init__(
        self, site: str, gateway: Gateway, pattern: TopicPattern, rule: Rule, reader: PayloadReader
    ) -> None:
        self._site = site
        self._gateway = gateway
        self._pattern = pattern
        self._rule = rule
        self._reader = reader
        self._prefix = {"prefix": gateway.topic_prefix}
        # Serial numbers and EUIs are printed in capitals and sent in lower case.
        self._ids = {name.casefold(): device for name, device in gateway.devices.items()}
        self._is_json = any(value.path or name == ALL_MEMBERS for name, value in rule.fields.items())

    def read(self, message: Message) -> Parsed:
        captures = self._pattern.match(message.topic)
        # An empty payload clears a retained value. One that has no time comes again at every start.
        if captures is None or not message.payload.strip() or (message.retained and not self._rule.time):
            return Parsed()
        captures |= self._prefix
        device = "" if self._rule.device_path else self._id(fill(self._rule.device, captures))
        if device is None:
            return Parsed()
        origin = replace(
            Origin.of(message, self._site, device),
            gather_s=self._gateway.interval_s,
            present=self._rule.present,
        )
        try:
            document = self._parse(message.payload)
        except ValueError as error:
            return Parsed(rejects=[origin.reject(str(error), message.payload)])
        return self._read_document(document, captures, origin)

    def _parse(self, payload: bytes) -> object:
        if self._is_json or len(payload) > MAX_MESSAGE_BYTES:
            return parse_payload(payload)
        return payload.decode(errors="replace").strip('\0\r\n "\ufeff')

    def _read_document(self, document: object, captures: dict[str, str], origin: Origin) -> Parsed:
        is_list = isinstance(document, list) and any(isinstance(one, dict) for one in document)
        parsed = Parsed()
        items: dict[str, list[dict[str, object]]] = {}
        for record in document if isinstance(document, list) and is_list else [document]:
            try:
                if (device := self._device(record, origin)) and (item := self._item(record, captures)):
                    items.setdefault(device, []).append(item)
            except _UnreadableError as error:
                if len(parsed.rejects) < MAX_REJECTS:
                    parsed.rejects.append(origin.reject(str(error), record))
        for device, its_items in items.items():
            parsed.extend(self._reader.read_object(its_items, replace(origin, device=device)))
        return parsed

    def _id(self, name: str) -> str | None:
        """None for a device that the gateway's `devices` leaves out."""
        if self._ids:
            return self._ids.get(name.casefold())
        return _NOT_IN_AN_ID.sub("-", name.strip())

    def _device(self, record: object, origin: Origin) -> str | None:
        if not (path := self._rule.device_path):
            return origin.device
        name = _at(record, path)
        if not isinstance(name, str | int) or not str(name).strip():
            raise _UnreadableError(f"it names no device at {path}")
        return self._id(str(name))

    def _item(self, record: object, captures: dict[str, str]) -> dict[str, object]:
        found: dict[str, object] = {}
        for template, value in self._rule.fields.items():
            given = _at(record, value.path)
            if template != ALL_MEMBERS:
                if given is not _ABSENT:
                    found[fill(template, captures)] = _converted(given, value, record)
            elif isinstance(given, dict):
                found |= {name: _converted(member, value, record) for name, member in given.items()}
            else:
                raise _UnreadableError(f"it has no object at {value.path}; is its payload decoder set up?")
        if not found and not self._rule.partial:
            paths = ", ".join(str(value.path) for value in self._rule.fields.values())
            raise _UnreadableError(f"it has none of {paths}")
        # Gateways send null all night for a unit that is off, which is not worth a reject each time.
        item = dict(self._renamed(name, given) for name, given in found.items() if given is not None)
        if item and self._rule.time and (time := _at(record, self._rule.time)) is not _ABSENT:
            item.setdefault("ts", time)
        return item

    def _renamed(self, name: str, given: object) -> tuple[str, object]:
        if not (rename := self._gateway.rename.get(name)):
            return name, given
        number = to_number(given)
        return rename.to or name, given if number is None else rename.convert(number)


def _converted(given: object, value: Value, record: object) -> object:
    """What is not a number is passed on, for the reader to refuse."""
    if (number := to_number(given)) is None:
        return given
    stated = _at(record, value.unit_path) if value.unit_path else _ABSENT
    if stated is _ABSENT:
        return value.convert(number)
    unit = UNITS.get(stated) if isinstance(stated, str) else None
    if unit is None or (value.unit and unit.dimension != UNITS[value.unit].dimension):
        return f"{given} {stated}"
    return value.convert(number, str(stated))


def _at(document: object, path: str | None) -> object:
    while path:
        if isinstance(document, dict) and path in document:  # The last key may itself hold dots.
            return document[path]
        step, _, path = path.partition(".")
        if isinstance(document, dict) and step in document:
            document = document[step]
        elif isinstance(document, list) and step.isdecimal() and int(step) < len(document):
            document = document[int(step)]
        else:
            return _ABSENT
    return document
