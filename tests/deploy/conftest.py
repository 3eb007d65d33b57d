import pytest

from tests.deploy.compose import build_image


@pytest.fixture(scope="session")
def image(tmp_path_factory):
    """The folder of the image's programs."""
    return build_image(tmp_path_factory.mktemp("image"))
