"""The manifests' containers as local processes. InfluxDB 2 is its stand-in, set up as its variables say."""

import importlib
import json
import time

import httpx

from heliowatch.bus import connected
from heliowatch.runtime.environment import PREFIX, EnvironmentSettings
from tests.kubernetes.manifests import built, containers_of, environment, made_secrets, workloads
from tests.kubernetes.pods import Pods, answers
from tests.waiting import eventually


def test_every_variable_of_ours_is_a_setting():
    # Between them, they bring in every class of settings that the manifests may use.
    for module in (
        "heliowatch_analytics.service.day_task",
        "heliowatch_cli.running.serving",
        "heliowatch_ingest.replicas",
    ):
        importlib.import_module(module)
    known = {
        PREFIX + name.upper() for each in EnvironmentSettings.__subclasses__() for name in each.model_fields
    }
    objects = built(optional=True) + made_secrets()
    given = {
        variable
        for name, workload in workloads(objects).items()
        for container in containers_of(workload)
        for variable in environment(objects, container, name)
        if variable.startswith(PREFIX)
    }
    assert given
    assert given - known == set()


async def test_the_pods_pass_their_probes_and_carry_readings_from_a_device_to_the_api(tmp_path, influxdb2):
    objects = built(optional=True) + made_secrets()
    (store,) = containers_of(workloads(objects)["influxdb"])
    setup = environment(objects, store, "influxdb-0")
    influxdb2.TOKEN, influxdb2.ORG = (
        setup["DOCKER_INFLUXDB_INIT_ADMIN_TOKEN"],
        setup["DOCKER_INFLUXDB_INIT_ORG"],
    )
    bucket = setup["DOCKER_INFLUXDB_INIT_BUCKET"]
    influxdb2.behind.query(f"CREATE DATABASE {bucket}")
    with Pods(tmp_path, objects) as pods:
        pods.callback(influxdb2.behind.query, f"DROP DATABASE {bucket}")
        pods.ports["influxdb-0", store["ports"][0]["containerPort"]] = influxdb2.port
        by_name = {name: pods.containers(name) for name in workloads(objects) if name != "influxdb"}
        everyone = [container for each in by_name.values() for container in each]
        pods.start([each for each in everyone if "readinessProbe" not in each.spec])
        pods.start(main := [each for each in everyone if "readinessProbe" in each.spec])
        for container in main:
            container.wait_for("readinessProbe")
            container.wait_for("livenessProbe")
        for probe in ("startupProbe", "readinessProbe", "livenessProbe"):
            path = store[probe]["httpGet"]["path"]
            assert answers(f"http://127.0.0.1:{influxdb2.port}{path}")

        token = by_name["api"][0].env["HELIOWATCH_OPERATOR_TOKEN"]
        # Each replica of ingest stores one of these.
        sites = ["north-field", "d"]
        async with connected(f"mqtt://operator:{token}@{pods.resolve(None, 'mqtt', 1883)}") as bus:
            for site in sites:
                await bus.publish(
                    f"pv/{site}/inv/telemetry", json.dumps({"ts": int(time.time()), "p_ac": 850})
                )
        options = {"headers": {"Authorization": f"Bearer {token}"}, "trust_env": False, "timeout": 60}
        with httpx.Client(base_url=f"http://{pods.resolve(None, 'api', 8000)}", **options) as api:

            def stored(site):
                return api.get(f"/api/v1/sites/{site}/devices/inv/readings").json().get("items")

            await eventually(lambda: all(map(stored, sites)), "a reading of each site", 120)
        for container in everyone:
            assert "Traceback" not in container.process.output
