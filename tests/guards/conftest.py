import pytest

from heliowatch.access import keyring
from tests.guards.served import served
from tests.servers.brokers import nats_broker
from tests.store.records import finding, reading
from tests.waiting import wait_until
from tests.web.browsing import browser, page  # noqa: F401


@pytest.fixture(scope="session")
def bus(tmp_path_factory):
    broker = nats_broker(tmp_path_factory.mktemp("nats"))
    try:
        yield broker.start()
    finally:
        broker.kill()


@pytest.fixture(scope="module")
def server(tmp_path_factory, bus):
    """With the tokens `operator` and `reader`, a reading and an open finding."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(keyring, "REFRESH_S", 0.1)
        with served(tmp_path_factory.mktemp("served"), bus) as running:
            running.operator, running.reader = running.make("operator"), running.make("reader", name="rosa")
            running.store.write_readings([reading(0)])
            running.store.write_findings([finding()])
            wait_until(lambda: running.http.get("/api/v1/sites").status_code == 401, "the server to close")
            running.http.get("/healthz", auth=("", running.reader))
            yield running


@pytest.fixture(autouse=True)
def no_cookie_left(request):
    if "server" in request.fixturenames:
        request.getfixturevalue("server").http.cookies.clear()
