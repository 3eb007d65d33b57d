"""Three real NATS servers from deploy/nats/cluster.conf, on local ports."""

import json
import sysconfig
from pathlib import Path

import httpx

from heliowatch.settings import Settings
from heliowatch_cli.keys import export_keys
from tests.servers.process import Server, free_port

CONFIG = Path(__file__).parents[2] / "deploy/nats/cluster.conf"
NAMES = ("a", "b", "c")


class Cluster:
    def __init__(self, folder, token):
        self.ports = {name: {usual: free_port() for usual in (1883, 4222, 6222, 8222)} for name in NAMES}
        self.hosts = ",".join(f"127.0.0.1:{ports[1883]}" for ports in self.ports.values())
        self.url = f"mqtt://heliowatch:hush@{self.hosts}?secret={'s3' * 8}"
        settings = Settings(data=folder, broker_url=self.url, operator_token=token)
        export_keys(settings, "nats", folder / "keys", follow=False)
        routes = json.dumps([f"nats://node:12e4@127.0.0.1:{ports[6222]}" for ports in self.ports.values()])
        self.nodes = {}
        for name, ports in self.ports.items():
            text = (
                CONFIG.read_text()
                .replace("0.0.0.0", "127.0.0.1")
                .replace("/var/lib/nats", str(folder / name))
            )
            for usual, port in ports.items():
                text = text.replace(f":{usual}\n", f":{port}\n")
            (folder / f"{name}.conf").write_text(text)
            command = [
                Path(sysconfig.get_path("scripts"), "nats-server"),
                "--config",
                folder / f"{name}.conf",
            ]
            env = {"NODE_NAME": name, "CLUSTER_PASSWORD": '"12e4"', "CLUSTER_ROUTES": routes}
            self.nodes[name] = Server(command, folder / f"{name}.log", ports[1883], env=env)

    def __enter__(self):
        for node in self.nodes.values():
            node.start()
        return self

    def __exit__(self, *_):
        for node in self.nodes.values():
            node.kill()

    def ask(self, name, path):
        return httpx.get(
            f"http://127.0.0.1:{self.ports[name][8222]}{path}", trust_env=False, verify=False, timeout=60
        ).json()

    def leader(self):
        """The node that leads the stream of messages, once both others have caught up with it."""
        for name in NAMES:
            for account in self.ask(name, "/jsz?streams=true").get("account_details", ()):
                for stream in account.get("stream_detail", ()):
                    group = stream.get("cluster", {})
                    followers = [replica.get("current") for replica in group.get("replicas", ())]
                    if (stream["name"], group.get("leader"), followers) == ("$MQTT_msgs", name, [True, True]):
                        return name
        return None
