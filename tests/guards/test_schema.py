"""The API against its own OpenAPI document."""

import pytest
import requests
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from tests.guards.served import PANEL_KEY, bearer, readings_path

CHECKS = [not_a_server_error, status_code_conformance, content_type_conformance, response_schema_conformance]
KNOWN = {"site": "north", "device": "inv-1", "id": "f1", "channel": "3"}
EXAMPLES = 100


@pytest.fixture(scope="module")
def document(server):
    return server.http.get("/openapi.json", headers=bearer(server.reader)).json()


def test_generated_requests_get_documented_replies(server, document):
    schema = schemathesis.openapi.from_dict(document)
    schema.config.update(base_url=server.url)
    operations = [one.ok() for one in schema.exclude(path="/api/v1/findings/stream").get_all_operations()]
    reached = set()

    @settings(max_examples=EXAMPLES, phases=[Phase.generate], suppress_health_check=list(HealthCheck))
    @given(st.sampled_from(operations).flatmap(lambda operation: operation.as_strategy()))
    def ask(case):
        # With made-up ids, every reply would be a 404.
        case.path_parameters |= {name: KNOWN[name] for name in case.path_parameters.keys() & KNOWN}
        by_key = not case.path.startswith("/api/v1/") or case.path == "/api/v1/ingest"
        headers = bearer(server.operator) | ({"X-API-Key": PANEL_KEY} if by_key else {})
        # Its own client needs urllib3, which the package of Grafana's client replaces.
        reply = server.http.request(**for_httpx(case, headers))
        case.validate_response(reply, checks=CHECKS)
        reached.add((case.operation.label, reply.is_success))

    ask()
    assert sum(is_success for _, is_success in reached) > len(operations) / 4


def for_httpx(case, headers):
    given = case.as_transport_kwargs(headers=headers)
    prepared = requests.Request(**given).prepare()
    return {
        "method": prepared.method,
        "url": prepared.url,
        "headers": prepared.headers,
        "content": prepared.body,
    }


@pytest.mark.parametrize(
    "path", ["/update", "/api/v1/ingest", readings_path("inv-1"), "/api/v1/sites/north/events"]
)
def test_a_405_names_every_method_of_its_path(server, path):
    reply = server.http.options(path, headers=bearer(server.operator))
    assert (reply.status_code, reply.headers["Allow"]) == (405, "GET, POST")


def test_the_document_has_the_gets_of_modems_bare_refusals_and_empty_filters(document):
    paths = document["paths"]
    assert set(paths["/update"]) == set(paths["/api/v1/ingest"]) == {"get", "post"}
    assert "requestBody" not in paths["/api/v1/ingest"]["get"]
    for path in ("/update", "/channels/{channel}/feeds.json"):
        assert "text/plain" in paths[path]["get"]["responses"]["4XX"]["content"]
    assert all(parameter["allowEmptyValue"] for parameter in paths["/api/v1/export"]["get"]["parameters"])
