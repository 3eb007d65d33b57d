from contextlib import closing

import pytest

from heliowatch.runtime.clock import wall_clock
from heliowatch.store import open_store
from heliowatch_alerts.settings import AlertSettings
from tests.alerts.running import running
from tests.alerts.timeline import Timeline


@pytest.fixture
def timeline(tmp_path):
    with closing(Timeline(tmp_path / "alerts.sqlite")) as timeline:
        yield timeline


@pytest.fixture
def store(tmp_path):
    with closing(open_store(f"sqlite:///{tmp_path / 'store.sqlite'}")) as store:
        yield store


@pytest.fixture
def alerts(tmp_path, store, grafana, webhook):
    """`async with alerts(broker)` runs the service with Grafana and an ungrouped webhook."""
    usual = {
        "grafana_url": grafana.url,
        "grafana_token": grafana.token,
        "webhook_url": webhook.url,
        "webhook_secret": webhook.secret,
        "group_delay_s": 0,
    }

    def start(broker, *, clock=wall_clock, store=store, **settings):
        return running(broker, tmp_path, AlertSettings(**usual | settings), store, clock)

    return start
