"""The objects that deploy/kubernetes stands for, and what a pod of theirs is given.

It follows the few fields of a kustomization that ours use, and fails on any other.
"""

import re
import subprocess
from pathlib import Path

import yaml

FOLDER = Path(__file__).parents[2] / "deploy/kubernetes"
_FIELDS = {"apiVersion", "kind", "namespace", "resources", "images", "configMapGenerator"}


def built(folder=FOLDER, *, optional=False):
    """optional: with the resources that are commented out."""
    text = (folder / "kustomization.yaml").read_text()
    kustomization = yaml.safe_load(text.replace("  # - ", "  - ") if optional else text)
    assert kustomization.keys() <= _FIELDS
    objects = []
    for path in (folder / name for name in kustomization.get("resources", ())):
        objects += built(path) if path.is_dir() else yaml.safe_load_all(path.read_text())
    for generator in kustomization.get("configMapGenerator", ()):
        data = dict(literal.split("=", 1) for literal in generator.get("literals", ()))
        data |= {name: (folder / name).read_text() for name in generator.get("files", ())}
        objects.append(
            {"apiVersion": "v1", "kind": "ConfigMap", "metadata": {"name": generator["name"]}, "data": data}
        )
    return objects


def made_secrets():
    return list(yaml.safe_load_all(subprocess.check_output([FOLDER / "make-secrets.sh"])))


def named(objects, *kinds):
    return {each["metadata"]["name"]: each for each in objects if each["kind"] in kinds}


def workloads(objects):
    return named(objects, "Deployment", "StatefulSet")


def pod_of(workload):
    return workload["spec"]["template"]["spec"]


def labels_of(workload):
    return workload["spec"]["template"]["metadata"]["labels"]


def containers_of(workload):
    return [*pod_of(workload).get("initContainers", ()), *pod_of(workload)["containers"]]


def port_of(workload, name):
    (number,) = (
        port["containerPort"]
        for container in containers_of(workload)
        for port in container.get("ports", ())
        if port["name"] == name
    )
    return number


def selects(selector, labels):
    expressions = selector.get("matchExpressions", ())
    assert all(each["operator"] == "In" for each in expressions)
    return selector.get("matchLabels", {}).items() <= labels.items() and all(
        labels.get(each["key"]) in each["values"] for each in expressions
    )


def expanded(text, variables):
    """Kubernetes would leave an unknown `$(NAME)` as it is. Here that is a KeyError."""
    return re.sub(r"\$\((\w+)\)", lambda match: variables[match[1]], text)


def environment(objects, container, pod_name):
    sources = {
        "configMap": {name: each["data"] for name, each in named(objects, "ConfigMap").items()},
        "secret": {name: each["stringData"] for name, each in named(objects, "Secret").items()},
    }
    fields = {"metadata.name": pod_name, "status.podIP": "127.0.0.1"}
    variables = {}
    for entry in container.get("envFrom", ()):
        ((kind, reference),) = entry.items()
        known = sources[kind.removesuffix("Ref")]
        variables |= (
            known.get(reference["name"], {}) if reference.get("optional") else known[reference["name"]]
        )
    for entry in container.get("env", ()):
        match entry:
            case {"value": text}:
                variables[entry["name"]] = expanded(text, variables)
            case {"valueFrom": {"secretKeyRef": {"name": secret, "key": key}}}:
                variables[entry["name"]] = sources["secret"][secret][key]
            case _:
                variables[entry["name"]] = fields[entry["valueFrom"]["fieldRef"]["fieldPath"]]
    return variables
