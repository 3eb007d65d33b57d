"""A Standard Webhooks receiver that checks signatures by the specification, not by the sender's library."""

import base64
import hmac
import json
import secrets
import time
from dataclasses import dataclass

import pytest

from tests.servers.stand_in import Reply, StandIn

TOLERANCE_S = 300


@dataclass
class Call:
    """finding: the body's `data`, which is a finding only in a call about one."""

    id: str
    type: str
    finding: dict
    findings: list
    flapping: list


class Webhook(StandIn):
    """Give `environment` to a Heliowatch process, then read `calls`, `events` or `told(finding_id)`.

    environment: with grouping off, so that each finding has its own calls and none waits.
    calls: every correctly signed call, repeats included.
    """

    def __init__(self):
        super().__init__()
        self._key = secrets.token_bytes(32)
        self.path = f"/hooks/{secrets.token_hex(8)}"
        self.url = f"http://127.0.0.1:{self.port}{self.path}"
        self.secret = f"whsec_{base64.b64encode(self._key).decode()}"
        self.environment = {
            "HELIOWATCH_WEBHOOK_URL": self.url,
            "HELIOWATCH_WEBHOOK_SECRET": self.secret,
            "HELIOWATCH_GROUP_DELAY_S": "0",
        }
        self.calls = []

    @property
    def events(self):
        """The calls as a receiver should see them: one for each id."""
        return list({call.id: call for call in list(self.calls)}.values())

    def told(self, finding_id):
        """The types of the finding's events, in order of arrival."""
        return [event.type for event in self.events if finding_id in (one["id"] for one in event.findings)]

    def answer(self, request):
        if (request.method, request.path) != ("POST", self.path):
            return Reply(404)
        if not self._is_signed(request):
            return Reply(401)
        body = json.loads(request.body)
        self.calls.append(
            Call(
                request.headers["webhook-id"], body["type"], body["data"], body["findings"], body["flapping"]
            )
        )
        return Reply(204)

    def _is_signed(self, request):
        call_id, stamp, signatures = (
            request.headers.get(f"webhook-{name}", "") for name in ("id", "timestamp", "signature")
        )
        if (
            not call_id
            or "." in call_id
            or not stamp.isdigit()
            or abs(int(stamp) - time.time()) > TOLERANCE_S
        ):
            return False
        digest = hmac.digest(self._key, f"{call_id}.{stamp}.".encode() + request.body, "sha256")
        return f"v1,{base64.b64encode(digest).decode()}" in signatures.split(" ")


@pytest.fixture
def webhook():
    with Webhook() as server:
        yield server
