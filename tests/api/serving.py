"""An application on a real port, for what a test client cannot do: streams and browsers."""

import threading
from contextlib import contextmanager

import uvicorn

from tests.servers.process import free_port
from tests.waiting import wait_until


@contextmanager
def served(app):
    config = uvicorn.Config(app, "127.0.0.1", free_port(), log_config=None, timeout_graceful_shutdown=1)
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run)

    def stop():
        server.should_exit = True
        thread.join()

    server.url, server.stop = f"http://127.0.0.1:{config.port}", stop
    thread.start()
    try:
        wait_until(lambda: server.started, "the web server to start")
        yield server
    finally:
        stop()
