import pytest

from tests.gateway.served import served_gateway


@pytest.fixture(scope="session")
def gateway(tmp_path_factory):
    with served_gateway(tmp_path_factory.mktemp("gateway")) as gateway:
        yield gateway
        assert "SECRET" not in gateway.process.output
        assert "Traceback" not in gateway.process.output


@pytest.fixture
def site(gateway):
    return gateway.new_site()
