import copy
import re

import kubernetes_validate
import pytest
import yaml
from kubernetes_validate.utils import SchemaNotFoundError, ValidationError

from tests.kubernetes.manifests import (
    FOLDER,
    built,
    containers_of,
    environment,
    labels_of,
    made_secrets,
    named,
    pod_of,
    port_of,
    selects,
    workloads,
)

OLDEST, NEWEST = "1.29", "1.37"
OBJECTS = built(optional=True) + made_secrets()
WORKLOADS = workloads(OBJECTS)


@pytest.mark.parametrize("version", [OLDEST, NEWEST])
def test_every_object_fits_the_schemas_of_kubernetes(version):
    for each in OBJECTS:
        assert kubernetes_validate.validate(each, version, strict=True) == version


@pytest.mark.parametrize(
    "damage",
    [
        lambda api: api["spec"].update(replicas="two"),
        lambda api: api["spec"].pop("selector"),
        lambda api: api.update(apiVersion="apps/v2"),
        lambda api: containers_of(api)[0].update(livenesProbe={}),
    ],
)
def test_a_broken_manifest_does_not(damage):
    damage(api := copy.deepcopy(WORKLOADS["api"]))
    with pytest.raises((ValidationError, SchemaNotFoundError)):
        kubernetes_validate.validate(api, NEWEST, strict=True)


def test_every_manifest_in_the_folder_is_applied_and_none_holds_a_secret():
    files = [path for path in FOLDER.glob("*.yaml") if path.name not in ("kustomization.yaml", "plant.yaml")]
    found = [each for path in files for each in yaml.safe_load_all(path.read_text())]
    assert [each for each in found if each not in OBJECTS or each["kind"] == "Secret"] == []
    values = [value for each in made_secrets() + made_secrets() for value in each["stringData"].values()]
    assert len(set(values)) == len(values)


def test_without_dask_nothing_refers_to_it():
    objects = built() + made_secrets()
    for name, workload in workloads(objects).items():
        for container in containers_of(workload):
            assert "dask" not in str(environment(objects, container, f"{name}-0")).lower()


@pytest.mark.parametrize("name", WORKLOADS)
def test_each_pod_is_confined_bounded_and_probed(name):
    pod = pod_of(WORKLOADS[name])
    assert pod["securityContext"].items() >= {"runAsNonRoot": True}.items()
    assert pod["securityContext"]["seccompProfile"] == {"type": "RuntimeDefault"}
    assert pod["automountServiceAccountToken"] is False
    for container in containers_of(WORKLOADS[name]):
        assert container["securityContext"] == {
            "allowPrivilegeEscalation": False,
            "readOnlyRootFilesystem": True,
            "capabilities": {"drop": ["ALL"]},
        }
        assert container["resources"]["requests"].keys() == {"cpu", "memory"}
        assert "memory" in container["resources"]["limits"]
    for container in pod["containers"]:
        assert container.keys() >= {"startupProbe", "livenessProbe", "readinessProbe"}


def test_every_selector_finds_its_pods_and_every_service_its_port():
    def found(selector):
        return [each for each in WORKLOADS.values() if selects(selector, labels_of(each))]

    for name, each in [*WORKLOADS.items(), *named(OBJECTS, "PodDisruptionBudget").items()]:
        assert found(each["spec"]["selector"]) == [WORKLOADS[name]]
    for service in named(OBJECTS, "Service").values():
        (workload,) = found({"matchLabels": service["spec"]["selector"]})
        # A service without an address of its own cannot change a port.
        assert all(port_of(workload, port["targetPort"]) == port["port"] for port in service["spec"]["ports"])


def test_ingest_is_told_how_many_replicas_it_has():
    (container,) = containers_of(WORKLOADS["ingest"])
    told = environment(OBJECTS, container, "ingest-0")["HELIOWATCH_INGEST_REPLICAS"]
    assert int(told) == WORKLOADS["ingest"]["spec"]["replicas"]


def test_the_servers_are_the_versions_that_compose_runs():
    images = {each["image"] for workload in WORKLOADS.values() for each in containers_of(workload)}
    compose = (FOLDER.parent / "compose.yaml").read_text()
    assert images - {"heliowatch"} == set(re.findall(r"\b(?:nats|influxdb):\d+\.\S+", compose))


def may_reach(source, target, port):
    """By the network policies. None stands for the world outside the cluster."""

    def allows(own, other, direction, peers):
        return own is None or any(
            (
                peers not in rule
                or any(
                    other and selects(each["podSelector"], labels_of(WORKLOADS[other]))
                    for each in rule[peers]
                    if "podSelector" in each
                )
            )
            and ("ports" not in rule or any(each["port"] == port for each in rule["ports"]))
            for policy in named(OBJECTS, "NetworkPolicy").values()
            if selects(policy["spec"]["podSelector"], labels_of(WORKLOADS[own]))
            for rule in policy["spec"].get(direction, ())
        )

    return allows(source, target, "egress", "to") and allows(target, source, "ingress", "from")


def test_each_pod_may_reach_the_addresses_that_it_is_given():
    needed = {
        (name, service, int(port))
        for name, workload in WORKLOADS.items()
        for each in containers_of(workload)
        for text in (*environment(OBJECTS, each, name).values(), *each.get("command", ()))
        for service, port in re.findall(r"[@/,.]([a-z][a-z-]+):(\d+)\b", text)
    }
    assert needed >= {
        ("nats", "nats", 6222),
        ("analytics", "dask-scheduler", 8786),
        ("api", "influxdb", 8086),
    }
    assert [each for each in needed if not may_reach(*each)] == []


def test_only_the_broker_and_the_api_are_open_and_only_alerts_and_ingest_call_out():
    closed = named(OBJECTS, "NetworkPolicy")["closed"]["spec"]
    assert (closed["podSelector"], closed["policyTypes"]) == ({}, ["Ingress", "Egress"])
    ports = {
        (name, port["containerPort"])
        for name, workload in WORKLOADS.items()
        for port in pod_of(workload)["containers"][0]["ports"]
    }
    assert {each for each in ports if may_reach(None, *each)} == {("nats", 1883), ("api", 8000)}
    assert {name for name in WORKLOADS if may_reach(name, None, 443)} == {"alerts", "ingest"}
    assert not may_reach("api", "dask-scheduler", 8786)
