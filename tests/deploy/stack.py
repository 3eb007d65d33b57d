"""Each container's command with that container's environment, on local ports and folders."""

import base64
import os
import subprocess
import sysconfig
from contextlib import ExitStack

import httpx

from tests.deploy.compose import DEPLOY, image_environment, localised, make_env, read_env, services
from tests.servers.influxdb import InfluxDB2
from tests.servers.process import Process, free_port

OURS = ("ingest", "analytics", "alerts", "api")


class _WithReader(InfluxDB2):
    """Also takes queries with the login that deploy/grafana/login.sh makes, which cannot be run here."""

    reader = ""

    def answer(self, request):
        if (request.path, request.headers.get("authorization")) == ("/query", self.reader):
            request.headers["authorization"] = f"Token {self.TOKEN}"
        return super().answer(request)


class Stack(ExitStack):
    """InfluxDB 2 is its stand-in, set up as the container's variables say."""

    def __init__(self, folder, image, influxdb):
        super().__init__()
        self.folder, self.image = folder, image
        make_env(folder)
        self.env = read_env(folder)
        self.services = services(self.env)
        self.influxdb = self.enter_context(_WithReader(influxdb))
        reader = self.services["grafana-login"]["environment"]["INFLUXDB_READER_PASSWORD"]
        self.influxdb.reader = f"Basic {base64.b64encode(f'grafana:{reader}'.encode()).decode()}"
        setup = self.services["influxdb"]["environment"]
        self.influxdb.TOKEN = setup["DOCKER_INFLUXDB_INIT_ADMIN_TOKEN"]
        self.influxdb.ORG = setup["DOCKER_INFLUXDB_INIT_ORG"]
        bucket = setup["DOCKER_INFLUXDB_INIT_BUCKET"]
        influxdb.query("CREATE DATABASE forgetful WITH DURATION 1h")
        influxdb.query(f"CREATE DATABASE {bucket}")
        self.callback(influxdb.query, f"DROP DATABASE {bucket}")
        self.ports = {name: free_port() for name in (*OURS, "keys", "mqtt", "nats", "monitor")}
        self.addresses = {
            "influxdb:8086": f"127.0.0.1:{self.influxdb.port}",
            "nats:1883": f"127.0.0.1:{self.ports['mqtt']}",
            "0.0.0.0:1883": f"127.0.0.1:{self.ports['mqtt']}",
            ":4222": f":{self.ports['nats']}",
            ":8222": f":{self.ports['monitor']}",
        }
        self.processes = {}

    def local(self, name, text):
        port = str(self.ports.get(name))
        addresses = self.addresses | {"127.0.0.1:8000": f"127.0.0.1:{port}"}
        return port if text == "8000" else localised(text, self.services[name], self.folder, addresses)

    def environment(self, name):
        given = image_environment() | self.services[name].get("environment", {})
        path = os.pathsep.join([str(self.image), sysconfig.get_path("scripts"), os.defpath])
        return {variable: self.local(name, value) for variable, value in given.items()} | {"PATH": path}

    def start(self, name):
        service = self.services[name]
        command = [self.local(name, word) for word in (*service.get("entrypoint", ()), *service["command"])]
        if name == "nats":
            config = self.folder / "nats.conf"
            config.write_text(self.local(name, (DEPLOY / "nats/nats.conf").read_text()))
            assert (DEPLOY / "nats/nats.conf").samefile(command[-1])
            command[-1] = config
        process = Process(command, self.folder / f"{name}.log", env=self.environment(name), cwd=self.folder)
        self.processes[name] = process.start()
        self.callback(process.kill)

    def run(self, name, *command):
        """As `docker compose exec` would. Returns what it printed."""
        return subprocess.check_output(command, env=self.environment(name), cwd=self.folder, text=True)

    def is_healthy(self, name):
        _, *test = (self.local(name, word) for word in self.services[name]["healthcheck"]["test"])
        if test[0] == "wget":
            try:
                return httpx.get(test[-1], trust_env=False).is_success
            except httpx.TransportError:
                return False
        return (
            subprocess.run(test, env=self.environment(name), capture_output=True, check=False).returncode == 0
        )

    def wait_until_healthy(self, name):
        self.processes[name].wait_for(lambda: self.is_healthy(name), f"{name} to be healthy", 180)

    def request(self, method, path, *, service="api", **options):
        url = f"http://127.0.0.1:{self.ports[service]}{path}"
        options.setdefault("auth", ("anyone", self.env["OPERATOR_TOKEN"]))
        return httpx.request(method, url, timeout=60, trust_env=False, **options)
