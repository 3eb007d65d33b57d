"""Each container's own command and environment as a local process, with its mounts and ports made local."""

import os
import re
import subprocess
import sysconfig
from collections import defaultdict
from contextlib import ExitStack

import httpx

from tests.deploy.compose import image_environment
from tests.kubernetes import manifests
from tests.servers.process import Process, free_port

_PATH = os.pathsep.join([sysconfig.get_path("scripts"), os.defpath])
_ADDRESS = re.compile(r"(?<=[@/,])(?:([a-z]+-\d)\.)?([a-z][a-z-]+):(\d+)\b")
_OWN_PORT = re.compile(r"(?:^|(?<=127\.0\.0\.1:))(\d{4})\b")


class Container:
    def __init__(self, pods, workload, index, spec):
        self._pods, self._workload, self.spec = pods, workload, spec
        self.pod = f"{workload['metadata']['name']}-{index}"
        self._root = pods.folder / self.pod / spec["name"]
        self._root.mkdir(parents=True)
        for mount in spec["volumeMounts"]:
            self._mount(mount)
        given = image_environment() if spec["command"][0] == "heliowatch" else {}
        given |= manifests.environment(pods.objects, spec, self.pod)
        self.env = {name: self._local(value) for name, value in given.items()} | {"PATH": _PATH}
        words = (manifests.expanded(word, given) for word in (*spec["command"], *spec.get("args", ())))
        self.process = Process(map(self._local, words), self._root / "log", env=self.env, cwd=self._root)

    def origin(self, port="http"):
        return f"127.0.0.1:{self._pods.ports[self.pod, manifests.port_of(self._workload, port)]}"

    def passes(self, probe):
        if get := self.spec[probe].get("httpGet"):
            return answers(f"http://{self.origin(get['port'])}{get['path']}")
        command = [self._local(word) for word in self.spec[probe]["exec"]["command"]]
        return answers(command[-1]) if command[0] == "wget" else subprocess.call(command) == 0

    def wait_for(self, probe):
        self.process.wait_for(lambda: self.passes(probe), f"the {probe} of {self.pod}", 240)

    def run(self, *command):
        """As `kubectl exec` would. Returns what it printed."""
        return subprocess.check_output(command, env=self.env, cwd=self._root, text=True)

    def _mount(self, mount):
        claims = [each["metadata"] for each in self._workload["spec"].get("volumeClaimTemplates", ())]
        volumes = [*manifests.pod_of(self._workload)["volumes"], *claims]
        (volume,) = (each for each in volumes if each["name"] == mount["name"])
        (source := self._pods.folder / self.pod / "volumes" / volume["name"]).mkdir(
            parents=True, exist_ok=True
        )
        if config := volume.get("configMap"):
            for name, text in manifests.named(self._pods.objects, "ConfigMap")[config["name"]][
                "data"
            ].items():
                (source / name).write_text(self._local(text))
        source /= mount.get("subPath", "")
        if not source.exists():
            source.mkdir()
        (target := self._root / mount["mountPath"][1:]).parent.mkdir(parents=True, exist_ok=True)
        target.symlink_to(source)

    def _local(self, text):
        text = text.replace("0.0.0.0", "127.0.0.1")
        text = _OWN_PORT.sub(lambda match: self._own_port(match[0]), text)
        text = _ADDRESS.sub(lambda match: self._pods.resolve(*match.groups()), text)
        mounts = "|".join(re.escape(mount["mountPath"]) for mount in self.spec["volumeMounts"])
        text = re.sub(mounts, lambda match: f"{self._root}{match[0]}", text)
        assert not re.search(r'(^|")/(etc|var)/', text), f"{self.pod} names a path that is not mounted"
        return text

    def _own_port(self, number):
        return str(self._pods.ports[self.pod, int(number)])


class Pods(ExitStack):
    """ports: the local one for each pod's name and port."""

    def __init__(self, folder, objects):
        super().__init__()
        self.folder, self.objects = folder, objects
        self.ports = defaultdict(free_port)

    def resolve(self, pod, name, port):
        """As the cluster's DNS and the service would. Without a pod's name, it is the first."""
        service = manifests.named(self.objects, "Service")[name]["spec"]
        ((workload_name, workload),) = (
            (key, each)
            for key, each in manifests.workloads(self.objects).items()
            if manifests.selects({"matchLabels": service["selector"]}, manifests.labels_of(each))
        )
        if pod:
            assert (service["clusterIP"], workload["spec"]["serviceName"]) == ("None", name)
            assert pod in (f"{workload_name}-{index}" for index in range(workload["spec"]["replicas"]))
        (target,) = (each["targetPort"] for each in service["ports"] if each["port"] == int(port))
        return f"127.0.0.1:{self.ports[pod or f'{workload_name}-0', manifests.port_of(workload, target)]}"

    def containers(self, name):
        """Of every pod of a StatefulSet, and of one of a Deployment, whose pods are all alike."""
        workload = manifests.workloads(self.objects)[name]
        count = workload["spec"]["replicas"] if workload["kind"] == "StatefulSet" else 1
        return [
            Container(self, workload, index, spec)
            for spec in manifests.containers_of(workload)
            for index in range(count)
        ]

    def start(self, containers):
        for container in containers:
            self.callback(container.process.start().kill)
        for container in containers:
            container.wait_for("startupProbe")


def answers(url):
    try:
        return httpx.get(url, trust_env=False, verify=False).is_success
    except httpx.TransportError:
        return False
