"""Devices that send until they are acknowledged, and note what was."""

import json
import threading
import time
from collections import defaultdict
from contextlib import suppress

import httpx
import paho.mqtt.client as mqtt

from benchmarks.faults.relay import HOST

WINDOW = 1000
"""The most readings that are sent before waiting for their acknowledgements."""
PATIENCE_S = 5.0
PAUSE_S = 0.05


class Publisher(threading.Thread):
    """share: a function that says how much of the readings is due by now, from 0 to 1.

    acknowledged: the readings that the broker or the gateway has confirmed.
    """

    def __init__(self, site, readings, port, share, *, arrays):
        super().__init__(daemon=True)
        self.site, self.readings, self.acknowledged = site, readings, []
        self._port, self._share, self._arrays = port, share, arrays
        self._stopping = threading.Event()

    def run(self):
        sent, waiting = 0, []
        while (waiting or sent < len(self.readings)) and not self._stopping.is_set():
            if not waiting:
                due = min(round(self._share() * len(self.readings)), sent + WINDOW)
                waiting, sent = self._messages(self.readings[sent:due]), max(sent, due)
            confirmed = self._send([(one[0][0], self._payload(one)) for one in waiting]) if waiting else []
            for message, is_confirmed in zip(waiting, confirmed, strict=True):
                self.acknowledged += message if is_confirmed else []
            waiting = [one for one, is_confirmed in zip(waiting, confirmed, strict=True) if not is_confirmed]
            if waiting or sent >= self._share() * len(self.readings) - WINDOW:
                time.sleep(PAUSE_S)
        self._disconnect()

    def stop(self):
        self._stopping.set()

    def _messages(self, readings):
        if not self._arrays:
            return [[reading] for reading in readings]
        by_device = defaultdict(list)
        for reading in readings:
            by_device[reading[0]].append(reading)
        return list(by_device.values())

    def _payload(self, message):
        objects = [{"ts": ts, **fields} for _, ts, fields in message]
        return json.dumps(objects if self._arrays else objects[0])


class MqttPublisher(Publisher):
    _client = None

    def _send(self, messages):
        confirmed, ids = set(), []
        with suppress(OSError):
            client = self._client or self._connect()
            client.on_publish = lambda _client, _data, id_, *_: confirmed.add(id_)
            for device, payload in messages:
                ids.append(client.publish(f"pv/{self.site}/{device}/telemetry", payload, qos=1).mid)
            self._serve(lambda: len(confirmed) == len(ids))
        if len(confirmed) < len(messages):
            self._disconnect()
        return [id_ in confirmed for id_ in ids] + [False] * (len(messages) - len(ids))

    def _connect(self):
        self._client = client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        client.max_inflight_messages = WINDOW
        client.connect(HOST, self._port, keepalive=0)
        if not self._serve(client.is_connected):
            raise ConnectionError
        return client

    def _serve(self, is_done):
        deadline = time.monotonic() + PATIENCE_S
        while not is_done() and time.monotonic() < deadline:
            if self._client.loop(PAUSE_S) != mqtt.MQTT_ERR_SUCCESS:
                break
        return is_done()

    def _disconnect(self):
        if self._client and self._client.socket():
            self._client.socket().close()
        self._client = None


class HttpPublisher(Publisher):
    _client = None

    def _send(self, messages):
        self._client = self._client or httpx.Client(
            base_url=f"http://{HOST}:{self._port}", timeout=PATIENCE_S, trust_env=False
        )
        confirmed = []
        with suppress(httpx.TransportError):
            for device, payload in messages:
                reply = self._client.post(
                    f"/api/v1/sites/{self.site}/devices/{device}/readings",
                    content=payload,
                    headers={"Content-Type": "application/json"},
                )
                confirmed.append(reply.is_success)
        return confirmed + [False] * (len(messages) - len(confirmed))

    def _disconnect(self):
        if self._client:
            self._client.close()
