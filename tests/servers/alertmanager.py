"""A real Alertmanager, which tells a receiver of ours what fires and what is resolved."""

import json

import httpx
import pytest

from tests.servers.process import Server, free_port, program
from tests.servers.stand_in import Reply, StandIn


class _Receiver(StandIn):
    def answer(self, request):
        return Reply(200)


class Alertmanager(Server):
    def __init__(self, folder, receiver):
        port, config = free_port(), folder / "alertmanager.yml"
        route = {"receiver": "test", "group_by": ["site"], "group_wait": "0s", "group_interval": "100ms"}
        hook = {"url": f"http://127.0.0.1:{receiver.port}/"}
        config.write_text(
            json.dumps({"route": route, "receivers": [{"name": "test", "webhook_configs": [hook]}]})
        )
        command = [
            program("prometheus-alertmanager"),
            f"--config.file={config}",
            f"--storage.path={folder / 'alertmanager'}",
            f"--web.listen-address=127.0.0.1:{port}",
            "--cluster.listen-address=",
        ]
        super().__init__(command, folder / "alertmanager.log", port)
        self.url = f"http://127.0.0.1:{port}"
        self._receiver = receiver

    @property
    def firing(self):
        return httpx.get(f"{self.url}/api/v2/alerts", timeout=60).json()

    def passed_on(self, status):
        """The labels of the alerts that it has sent its receiver as "firing" or as "resolved"."""
        alerts = [
            alert for request in list(self._receiver.requests) for alert in json.loads(request.body)["alerts"]
        ]
        return [alert["labels"] for alert in alerts if alert["status"] == status]


@pytest.fixture
def alertmanager(tmp_path):
    with _Receiver() as receiver:
        server = Alertmanager(tmp_path, receiver)
        try:
            yield server.start()
        finally:
            server.kill()
