from tests.api.conftest import api, app, plant, store  # noqa: F401
from tests.web.browsing import browser, page, server  # noqa: F401
