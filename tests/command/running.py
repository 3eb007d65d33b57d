"""A running `up`, `demo` or `serve`, as the tests of the command talk to it."""

import subprocess

import httpx

from tests.servers.process import free_port, program

PLANT = """\
sites:
  - id: roof
    latitude: 40.4
    longitude: -3.7
    timezone: Europe/Madrid
    devices:
      - {id: inv, kind: inverter, peak_w: 5000}
      - {id: panel, kind: module, key: hush-hush, thingspeak: {field1: p_dc}}
"""


class Running:
    def __init__(self, heliowatch, *arguments, env=None, like=None):
        """like: another whose ports it takes."""
        self.http_port, self.mqtt_port = (
            (like.http_port, like.mqtt_port) if like else (free_port(), free_port())
        )
        ports = {"HELIOWATCH_HTTP_PORT": self.http_port, "HELIOWATCH_MQTT_PORT": self.mqtt_port}
        self.process = heliowatch.start(*arguments, env=ports | (env or {}))

    def request(self, method, path, **options):
        url = f"http://127.0.0.1:{self.http_port}{path}"
        return httpx.request(method, url, timeout=60, trust_env=False, verify=False, **options)

    def get(self, path, **options):
        return self.request("GET", path, **options)

    def greeted(self):
        self.process.wait_for(lambda: "Heliowatch is ready" in self.process.output, "the greeting", 180)
        return self

    def problems(self):
        """By service, leaving out those that have none."""
        try:
            reply = self.get("/readyz")
        except httpx.TransportError as error:
            return {"http": [str(error)]}
        found = {name: problems for name, problems in reply.json()["services"].items() if problems}
        assert reply.status_code == (503 if found else 200)
        return found

    def ready(self):
        self.process.wait_for(lambda: not self.problems(), "readiness", 180)
        return self

    def stored(self, device, site="roof"):
        """Its readings, once it has any."""
        path = f"/api/v1/sites/{site}/devices/{device}/readings"
        return self.process.wait_for(lambda: self.get(path).json().get("items"), f"a reading of {device}")

    def children(self):
        """Process ids by what each runs: a service's name, `broker`, `simulator` or `watcher`."""
        marks = {"nats-server": "broker", "heliowatch-watcher": "watcher", "demo_plant": "simulator"}
        marks |= {f"worker {name}": name for name in ("ingest", "analytics", "alerts", "api")}
        return {
            name: pid
            for pid, (parent, command) in processes().items()
            for mark, name in marks.items()
            if parent == self.process.pid and mark in command
        }


def processes():
    """The parent and command line of every live process."""
    table = subprocess.check_output(
        ["ps", "-A", "-ww", "-o", "pid=,ppid=,stat=,args="], text=True, errors="replace"
    )
    rows = (line.split(None, 3) for line in table.splitlines())
    return {int(row[0]): (int(row[1]), row[3]) for row in rows if len(row) == 4 and row[2][0] != "Z"}


def publish(port, device, payload, site="roof"):
    topic = f"pv/{site}/{device}/telemetry"
    command = [
        program("mosquitto_pub"),
        "-h",
        "127.0.0.1",
        "-p",
        str(port),
        "-q",
        "1",
        "-t",
        topic,
        "-m",
        payload,
    ]
    subprocess.run(command, check=True, timeout=60)
