"""A TCP relay between two of the run's own processes, whose connections can be cut."""

import socket
import threading
from contextlib import suppress

from tests.servers.process import free_port

HOST = "127.0.0.1"


class Relay:
    """Passes what comes to `port` on to `target`, both on loopback."""

    def __init__(self, target):
        self.port, self._target = free_port(), target
        self._listener = socket.create_server((HOST, self.port))
        self._sockets = set()
        self._lock = threading.Lock()
        self._state = "open"
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self, *, silently):
        """silently: as a pulled cable does. Bytes vanish, and neither end is told until it is mended."""
        self._state = "swallowing" if silently else "refusing"
        if not silently:
            self._hang_up()

    def mend(self):
        # A stream with a hole in it cannot go on.
        self._state = "refusing"
        self._hang_up()
        self._state = "open"

    def close(self):
        self.cut(silently=False)
        _shut(self._listener)
        self._listener.close()

    def _hang_up(self):
        with self._lock:
            for one in self._sockets:
                _shut(one)

    def _accept(self):
        with suppress(OSError):
            while True:
                threading.Thread(target=self._serve, args=self._listener.accept()[:1], daemon=True).start()

    def _serve(self, near):
        with near, suppress(OSError), socket.create_connection((HOST, self._target)) as far:
            with self._lock:
                if self._state == "refusing":
                    return
                self._sockets |= {near, far}
            back = threading.Thread(target=self._pass_on, args=(far, near), daemon=True)
            back.start()
            self._pass_on(near, far)
            back.join()
            with self._lock:
                self._sockets -= {near, far}

    def _pass_on(self, source, sink):
        with suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(2**16):
                if self._state == "open":
                    sink.sendall(data)
        _shut(source)
        _shut(sink)


def _shut(one):
    with suppress(OSError):
        one.shutdown(socket.SHUT_RDWR)
