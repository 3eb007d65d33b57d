"""Each parser as a function of bytes, which stores what it accepts. It returns whether there was any."""

import asyncio
import io
import json
import os
from datetime import UTC, datetime
from unittest.mock import patch
from urllib.parse import unquote

from fastapi import FastAPI

from heliowatch.bus import Message
from heliowatch.curves.analysis import curve_report, measure
from heliowatch.curves.file import read_curve
from heliowatch.model.fields import name_refusal, refusal
from heliowatch.model.ids import is_id
from heliowatch.model.plant_file import load_plant, parse_plant
from heliowatch.store.event_file import read_events, write_events
from heliowatch_alerts.settings import load_targets
from heliowatch_ingest.files import FileReading, ReadOptions
from heliowatch_ingest.files.columns.mapping import load_mapping
from heliowatch_ingest.files.ordering import in_time_order, readings_of
from heliowatch_ingest.files.output import write_readings
from heliowatch_ingest.http import gateway_router
from heliowatch_ingest.payload import PayloadReader
from heliowatch_ingest.routing import Router
from heliowatch_simulator.scenario_file import load_scenario
from tests.fuzz import seeds

NOW = datetime(2025, 6, 1, 10, tzinfo=UTC)


class Targets:
    """Has a method for each key of `SEEDS`."""

    def __init__(self, folder, store):
        self._folder, self._store = folder, store
        self._plant = parse_plant(seeds.PLANT)
        self._published, self._app = [], None

    def mqtt(self, data):
        return self._messages(self._plant, data)

    def gateways(self, data):
        gateway, _, messages = data.partition(b"\n")
        text = f"{seeds.PLANT}    gateways: [{gateway.decode(errors='replace')}]"
        return self._messages(parse_plant(text), messages)

    def http(self, data):
        method, target, body = (*data.split(b" ", 2), b"", b"")[:3]
        # The server lets nothing else through.
        if not (target.isascii() and target.decode().isprintable()):
            return False
        self._published.clear()
        status = asyncio.run(self._request("GET" if method == b"GET" else "POST", target, body))
        assert status < 500
        if self._published:
            parsed = Router(self._plant, PayloadReader(self._plant)).read(self._published)
            assert parsed.readings, "ingest refused what the gateway had acknowledged"
            self._keep(parsed.readings)
        return status < 300

    thingspeak = http

    def exports(self, data):
        return self._export(self._file("export.csv", data), None)

    def mappings(self, data):
        return self._export(self._file("export.csv", seeds.MAPPED_EXPORT.encode()), self._file("map", data))

    def curves(self, data):
        json.dumps(measure(read_curve(data)).model_dump(), allow_nan=False)
        return True

    def events(self, data):
        events = read_events(self._file("events.csv", data), self._plant, NOW)
        self._store.write_events(events)
        write_events(io.TextIOWrapper(io.BytesIO(), "utf-8"), events, self._plant)
        return bool(events)

    def alerts(self, data):
        return bool(load_targets(self._file("alerts.yaml", data), self._plant, ()))

    def scenarios(self, data):
        return bool(load_scenario(self._file("scenario.yaml", data)).model_dump_json())

    def plant(self, data):
        plant = load_plant(self._file("plant.yaml", data))
        Router(plant, PayloadReader(plant))
        return bool(plant.model_dump_json() and plant.sites)

    async def publish(self, topic, payload):
        """The gateway's bus."""
        self._published.append(Message(topic, payload, NOW))

    async def _gateway(self):
        if self._app is None:
            # All requests come from one address, and many with a wrong key.
            with patch.dict(os.environ, HELIOWATCH_MAX_REQUESTS_PER_S="1e9"):
                routes = gateway_router(self._plant, self, self._store, lambda: NOW)
            await routes.keys.catch_up()
            self._app = FastAPI(openapi_url=None)
            self._app.include_router(routes)
        return self._app

    async def _request(self, method, target, body):
        path, _, query = target.partition(b"?")
        scope = {"type": "http", "method": method, "path": unquote(path.decode()), "query_string": query}
        sent = []

        async def receive():
            return {"type": "http.request", "body": body}

        async def send(message):
            sent.append(message)

        app = await self._gateway()
        await app(scope | {"headers": [], "client": ("127.0.0.1", 1)}, receive, send)
        return sent[0]["status"]

    def _file(self, name, data):
        (path := self._folder / name).write_bytes(data)
        return path

    def _messages(self, plant, data):
        lines = (line.partition(b" ") for line in data.split(b"\n"))
        messages = [Message(topic.decode(errors="replace"), payload, NOW) for topic, _, payload in lines]
        parsed = Router(plant, PayloadReader(plant)).read(messages)
        self._keep(parsed.readings)
        self._store.write_rejects(parsed.rejects)
        self._store.write_documents(parsed.curves)
        for document in parsed.curves:
            json.dumps(curve_report(document, None, UTC).model_dump(exclude={"ts"}), allow_nan=False)
        return bool(parsed.readings or parsed.curves)

    def _export(self, path, mapping):
        file = FileReading(path, ReadOptions(plant=self._plant, mapping=mapping, clock=lambda: NOW))
        if '"?"' not in (proposed := file.mapping()):
            try:
                load_mapping(self._file("proposed", proposed.encode()))
            except Exception as error:
                raise AssertionError("the reader refuses the mapping file that it wrote") from error
        file.require_answers()
        with in_time_order(file.frames()) as ordered:
            write_readings(ordered, file.tz, io.TextIOWrapper(io.BytesIO(), "utf-8"))
            for frame in ordered.frames():
                self._keep(readings_of(frame))
        return bool(file.account().encode())

    def _keep(self, readings):
        for reading in readings:
            assert all([is_id(reading.site), is_id(reading.device), reading.fields])
            for name, value in reading.fields.items():
                assert (name_refusal(name), refusal(name, value, None)) == (None, None)
        if readings:
            assert self._store.write_readings(readings) == []
