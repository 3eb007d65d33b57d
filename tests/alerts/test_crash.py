"""`heliowatch serve alerts` as a process, killed at the worst moment."""

import asyncio
import threading

import httpx

from tests.alerts.findings import announce, closed, outage
from tests.servers.process import free_port, listening
from tests.servers.stand_in import Reply
from tests.waiting import wait_until


def test_a_crash_between_sending_and_noting_it_makes_no_duplicate(heliowatch, nats, grafana, webhook):
    killed = threading.Event()
    for server in (grafana, webhook):

        def carry_out_and_hang(request, server=server):
            if request.method == "POST" and not killed.is_set():
                server.answer(request)
                killed.wait(120)
                return Reply(500)
            return None

        server.interfere = carry_out_and_hang

    port, opened = free_port(), outage()
    env = {"HELIOWATCH_BROKER_URL": nats.url} | grafana.environment | webhook.environment
    alerts = heliowatch.start("serve", "alerts", "--http-port", port, env=env)
    readyz = f"http://127.0.0.1:{port}/readyz"
    alerts.wait_for(
        lambda: listening(port) and httpx.get(readyz, timeout=60).is_success, "alerts to be ready"
    )
    asyncio.run(announce(nats, opened))
    wait_until(lambda: grafana.annotations and webhook.calls, "both to be sent")
    alerts.kill()
    killed.set()

    asyncio.run(announce(nats, closed(opened)))
    alerts.start()
    alerts.wait_for(lambda: grafana.tagged("status:closed") and len(webhook.events) == 2, "the end")
    assert len(grafana.annotations) == 1
    assert [call.type for call in webhook.calls] == ["finding.opened", "finding.opened", "finding.closed"]
    assert webhook.path not in alerts.output
