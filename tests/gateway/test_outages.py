"""What a success means, and what a logger is told while a part is down."""

import os
import signal
import sqlite3
import threading
from contextlib import asynccontextmanager, closing, contextmanager
from types import SimpleNamespace

import httpx
from fastapi import Depends, FastAPI, Request

from heliowatch.access.callers import DeviceRights
from heliowatch.bus import connected
from heliowatch.errors import UnavailableError
from heliowatch.model.plant import Plant
from heliowatch_api.app import create_app
from heliowatch_ingest.http import gateway_router, intake
from tests.gateway.served import served_gateway
from tests.waiting import eventually, wait_until

PATH = "/api/v1/sites/north/devices/inv-1/readings"


def test_a_reading_that_got_2xx_is_there_after_everything_is_killed_at_once(tmp_path):
    with served_gateway(tmp_path) as gateway:
        site = gateway.new_site()
        # With the store locked the reading is nowhere but at the broker.
        with locked(tmp_path / "store.sqlite"):
            assert gateway.http.post(site.path("open"), json={"p_ac": 850}).status_code == 200
            gateway.process.kill()
            gateway.broker.kill()
        assert gateway.store.readings(site.id) == []
        gateway.broker.start()
        gateway.process.start()
        [reading] = site.readings("open")
    assert (reading.fields, reading.time_source) == ({"p_ac": 850}, "arrival")


def test_without_the_brokers_acknowledgement_the_answer_is_503(tmp_path):
    with served_gateway(tmp_path) as gateway:
        site = gateway.new_site()
        gateway.broker.popen.send_signal(signal.SIGSTOP)
        os.waitpid(gateway.broker.pid, os.WUNTRACED)
        with gateway.connect() as link:
            link.sendall(f"POST {site.path('open')}?p_ac=1 HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
            assert gateway.http.get("/api/v1/time").is_success
            gateway.broker.kill()
            assert link.makefile("rb").readline().startswith(b"HTTP/1.1 503 ")

        reply = gateway.http.post(site.path("open"), json={"p_ac": 2})
        assert (reply.json()["status"], reply.headers["retry-after"]) == (503, "5")
        reply = gateway.http.get("/update", params={"api_key": site.key, "field1": 1})
        assert (reply.status_code, reply.text) == (503, "0")

        gateway.broker.start()
        wait_until(lambda: gateway.http.post(site.path("open"), json={"p_ac": 3}).is_success, "recovery")
        assert {"p_ac": 3} in site.fields("open")


@contextmanager
def locked(path):
    with closing(sqlite3.connect(path, isolation_level=None, timeout=60)) as db:
        db.execute("BEGIN IMMEDIATE")
        yield


async def trust(request: Request):
    request.state.rights = DeviceRights(is_trusted=True)


@asynccontextmanager
async def gateway_on(broker, write_rejects):
    async with connected(broker.url) as bus:
        app = FastAPI(dependencies=[Depends(trust)])
        app.include_router(gateway_router(Plant(), bus, SimpleNamespace(write_rejects=write_rejects)))
        async with httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://localhost") as http:
            yield http


async def test_with_the_store_down_readings_are_taken_but_nothing_is_refused_for_good(mosquitto):
    def fail(rejects):
        raise UnavailableError("The store is down.")

    async with gateway_on(mosquitto, fail) as http:
        assert (await http.post(PATH, json={"p_ac": 1, "v_dc": "OK"})).json()["accepted"] == 1
        reply = await http.post(PATH, json={"v_dc": "OK"})
    assert (reply.status_code, "is not a number" in reply.json()["detail"]) == (503, True)


async def test_a_hanging_store_holds_up_no_reading_and_gets_its_rejects_later(mosquitto, monkeypatch):
    monkeypatch.setattr(intake, "TIMEOUT_BESIDE_READINGS_S", 0.01)
    thaw, kept = threading.Event(), []
    async with gateway_on(mosquitto, lambda rejects: thaw.wait() and kept.extend(rejects)) as http:
        try:
            for _ in range(3):
                assert (await http.post(PATH, json={"p_ac": 1, "v_dc": "OK"})).is_success
        finally:
            thaw.set()
        await eventually(lambda: len(kept) == 3, "the rejects")


def test_the_routes_are_documented_beside_the_api():
    app = create_app(Plant(), None)
    app.include_router(gateway_router(Plant(), None, None))
    paths = app.openapi()["paths"]
    assert set(paths["/api/v1/sites/{site}/devices/{device}/readings"]) == {"get", "post"}
    assert {"/api/v1/ingest", "/api/v1/time", "/update", "/channels/{channel}/feeds.json"} <= set(paths)
