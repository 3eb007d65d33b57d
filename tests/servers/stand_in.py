"""A small HTTP server on a thread, on which stand-ins for outside services are built."""

import json
import socket
import threading
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, HTTPServer
from socketserver import ThreadingMixIn
from urllib.parse import parse_qs, urlsplit


@dataclass
class Request:
    method: str
    path: str
    query: dict
    headers: dict
    body: bytes


@dataclass
class Reply:
    status: int
    body: object = None
    headers: dict = field(default_factory=dict)


class StandIn:
    """Listens on a loopback port, so other processes can reach it, and keeps its state across `stop`.

    requests: all that came, whatever the answer.
    interfere: set it to a function of a request; a `Reply` from it is sent in place of the real one.
    """

    def __init__(self):
        self.requests = []
        self.interfere = lambda request: None
        self._lock = threading.RLock()
        self._lost_replies = deque()
        self._server = None
        # Bound for good and never listening, so that no other test is given the port while we are stopped.
        self._reservation = socket.socket()
        self._reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
        self._reservation.bind(("127.0.0.1", 0))
        self.port = self._reservation.getsockname()[1]

    def answer(self, request):
        raise NotImplementedError

    def lose_next_reply(self, method):
        """Carry out the next request of this method, then hang up without answering."""
        self._lost_replies.append(method)

    def start(self):
        self._server = _Server(("127.0.0.1", self.port), _Handler)
        self._server.stand_in = self
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()

    def stop(self):
        if self._server:
            self._server.shutdown()
            self._server.server_close()
            self._server = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        self._reservation.close()

    def _serve(self, request):
        self.requests.append(request)
        if reply := self.interfere(request):
            return reply
        with self._lock:
            reply = self.answer(request)
            if self._lost_replies and self._lost_replies[0] == request.method:
                self._lost_replies.popleft()
                return None
        return reply


class _Server(ThreadingMixIn, HTTPServer):
    allow_reuse_port = True
    daemon_threads = True


class _Handler(BaseHTTPRequestHandler):
    def serve(self):
        url = urlsplit(self.path)
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        headers = {name.lower(): value for name, value in self.headers.items()}
        request = Request(self.command, url.path, parse_qs(url.query), headers, body)
        reply = self.server.stand_in._serve(request)
        if reply is None:
            return
        page = isinstance(reply.body, str)
        content = b"" if reply.body is None else (reply.body if page else json.dumps(reply.body)).encode()
        with suppress(ConnectionError):
            self.send_response(reply.status)
            self.send_header("Content-Type", "text/html" if page else "application/json")
            self.send_header("Content-Length", str(len(content)))
            for name, value in reply.headers.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(content)

    do_GET = do_HEAD = do_POST = do_PUT = do_PATCH = do_DELETE = serve  # noqa: N815

    def log_message(self, *_):
        pass
