"""Real services that nobody restarts, while the broker and the store come and go."""

import signal

import httpx
import pytest

from benchmarks.faults.faults import Fault, inflict
from benchmarks.faults.stack import SERVICES, Stack
from heliowatch.runtime.clock import wall_clock
from tests.waiting import wait_until

PATIENCE_S = 180


@pytest.fixture(scope="module")
def stack(tmp_path_factory, workload):
    """The services come first, and must not call themselves ready without the servers."""
    with Stack(tmp_path_factory.mktemp("recovery") / "run", workload.plant_file, "nats", "influxdb") as stack:
        stack.start(*SERVICES)
        for name in SERVICES:
            wait_until(lambda name=name: stack.get(name, "/healthz"), f"{name} to answer", PATIENCE_S)
        assert all("broker" in stack.unready()[name] for name in SERVICES)
        stack.start("store", "broker")
        yield stack


def until_ready(stack, services=SERVICES):
    wait_until(lambda: not stack.unready(services), lambda: stack.unready(services), PATIENCE_S)


def post(stack, device, **fields):
    url = f"http://127.0.0.1:{stack.ports['api']}/api/v1/sites/other/devices/{device}/readings"
    return httpx.post(url, json={"ts": wall_clock().isoformat(), **fields}, timeout=60, trust_env=False)


def metric(stack, service, name):
    lines = stack.get(service, "/metrics").text.splitlines()
    (value,) = [float(line.split()[-1]) for line in lines if line.startswith(f"{name}{{")]
    return value


def test_services_that_were_started_before_the_servers_get_ready_and_show_their_figures(stack):
    until_ready(stack)
    assert post(stack, "first", p_ac=1, v_dc="many").is_success
    wait_until(lambda: stack.store.readings("other", "first"), "the reading")
    assert metric(stack, "api", "heliowatch_gateway_rejects_total") == 1
    assert metric(stack, "ingest", "heliowatch_ingest_rejects_total") == 0
    assert metric(stack, "analytics", "heliowatch_analytics_lag_seconds") >= 0
    wait_until(lambda: "heliowatch_alerts_waiting{" in stack.get("alerts", "/metrics").text, "the outbox")
    assert metric(stack, "alerts", "heliowatch_alerts_oldest_waiting_seconds") == 0


def test_a_frozen_broker_and_a_frozen_store_show_in_readiness_and_lag(stack):
    until_ready(stack)
    with inflict(stack, Fault("freeze", "broker", 0)), inflict(stack, Fault("freeze", "store", 0)):
        wait_until(lambda: "broker" in stack.unready(["alerts"]).get("alerts", ""), "alerts to notice")
        wait_until(
            lambda: all(stack.get("ingest", "/readyz").json()["services"].values()), "ingest to notice"
        )
        assert metric(stack, "ingest", "heliowatch_behind_seconds") > 5
        assert stack.get("ingest", "/healthz").is_success
    until_ready(stack)


def test_a_broker_that_has_forgotten_its_sessions_keeps_readings_for_an_ingest_that_is_still_away(stack):
    until_ready(stack)
    stack.stop("ingest", signal.SIGKILL)
    stack.stop("broker", signal.SIGKILL)
    stack.processes["broker"].forget()
    stack.start("broker")
    wait_until(lambda: post(stack, "second", p_ac=2).is_success, "the gateway to take a reading")
    stack.start("ingest")
    wait_until(lambda: stack.store.readings("other", "second"), "the reading", PATIENCE_S)
    until_ready(stack)
