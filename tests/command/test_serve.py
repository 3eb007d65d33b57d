import subprocess
import sys

from heliowatch.model.plant import Plant
from heliowatch.runtime.service import BACKGROUND_SERVICES
from heliowatch.settings import Settings
from heliowatch_cli.running.wiring import HTTP_PORTS, build_service, session_of
from tests.command.running import PLANT, Running
from tests.servers.process import free_port

READINGS = "/api/v1/sites/roof/devices/{}/readings"


def test_services_start_in_any_order_and_lose_nothing(heliowatch, tmp_path, broker):
    (tmp_path / "plant.yaml").write_text(PLANT)
    env = {"HELIOWATCH_BROKER_URL": broker.url}
    broker.stop()
    api = Running(heliowatch, "serve", "api", env=env)
    api.process.wait_for(lambda: "Cannot reach" in str(api.problems().get("api")), "it to miss the broker")
    assert api.get("/healthz").status_code == 200
    assert api.request("POST", READINGS.format("early"), json={"p_ac": 1}).status_code == 503

    broker.start()
    assert api.ready().request("POST", READINGS.format("early"), json={"p_ac": 2}).is_success
    others = {name: Running(heliowatch, "serve", name, env=env) for name in BACKGROUND_SERVICES}
    for service in others.values():
        service.ready()
    assert others["ingest"].request("POST", READINGS.format("late"), json={"p_ac": 3}).is_success
    assert [api.stored(device)[0]["p_ac"] for device in ("early", "late")] == [2, 3]
    assert others["alerts"].request("POST", READINGS.format("late"), json={"p_ac": 4}).status_code == 404
    assert 'heliowatch_ready{service="alerts"} 1' in others["alerts"].get("/metrics").text

    for service in (api, *others.values()):
        assert service.process.stop() == 0
        assert "Traceback" not in service.process.output


def test_a_store_that_is_down_shows_in_readiness(heliowatch, nats):
    env = {
        "HELIOWATCH_BROKER_URL": nats.url,
        "HELIOWATCH_STORE_URL": f"influxdb://127.0.0.1:{free_port()}/pv",
    }
    ingest = Running(heliowatch, "serve", "ingest", env=env)
    assert ingest.process.wait_for(lambda: set(ingest.problems()) == {"store"}, "only the store to be missed")


def test_no_two_services_share_a_default_port():
    assert len({HTTP_PORTS[name] for name in ("api", *BACKGROUND_SERVICES)}) == 4


def test_the_sessions_that_are_made_ahead_are_those_that_the_services_use(tmp_path):
    settings = Settings.load(data=tmp_path)
    store = settings.open_store()
    for name in BACKGROUND_SERVICES:
        service = build_service(name, settings, Plant(), store)
        session = session_of(name, Plant(), store, settings.bus_url)
        assert (session.name, list(session.topics)) == (service.SESSION, list(service.topics))
    store.close()


def loaded_by(*modules):
    code = f"import sys, {', '.join(modules)}; print(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", code], text=True).split())


def test_each_process_loads_only_what_it_needs():
    running = "heliowatch_cli.running"
    assert not loaded_by("heliowatch_cli.main") & {"pandas", "numpy", "fastapi"}
    assert not loaded_by("heliowatch.runtime.supervisor") & {"pydantic", "asyncio", "typer"}
    assert not loaded_by(f"{running}.serving", f"{running}.launch") & {"pandas", "numpy"}
    workers = loaded_by(f"{running}.worker", "heliowatch_ingest.service", "heliowatch_alerts.service")
    assert not workers & {"pandas", "numpy", "fastapi"}
