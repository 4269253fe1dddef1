"""A TCP proxy that stands for the network between two nodes, and can be cut."""

import contextlib
import math
import socket
import threading
import time

from harness import KIB
from harness.wire import HOST


def hang_up(connection):
    with contextlib.suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)


class Link:
    """Carries the connections made to `port` on to `target_port`."""

    def __init__(self, target_port):
        self.target_port = target_port
        self._listener = socket.create_server((HOST, 0))
        self.port = self._listener.getsockname()[1]
        self._lock = threading.Lock()
        self._connections = set()
        self._refusing = False
        self._passing = threading.Event()
        self._passing.set()
        self._allowance = math.inf
        self._delay = 0
        self._bytes_per_second = math.inf
        self.bytes_carried = 0
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self):
        """Ends every connection, and each new one at once."""
        with self._lock:
            self._refusing = True
            for connection in self._connections:
                hang_up(connection)
        self._passing.set()

    def silence(self):
        """Passes nothing and tells nobody. As with TCP, what was sent arrives after healing."""
        self._passing.clear()

    def silence_after(self, byte_count):
        self._allowance = byte_count

    def slow_down(self, seconds_per_read):
        self._delay = seconds_per_read

    def limit_rate(self, bytes_per_second):
        self._bytes_per_second = bytes_per_second

    @property
    def is_silent(self):
        return not self._passing.is_set()

    def heal(self):
        with self._lock:
            self._allowance = math.inf
            self._delay = 0
            self._refusing = False
        self._passing.set()

    def close(self):
        self.cut()
        hang_up(self._listener)
        self._listener.close()

    def _accept(self):
        with contextlib.suppress(OSError):  # The listener was closed.
            while True:
                near, _ = self._listener.accept()
                threading.Thread(target=self._carry, args=[near], daemon=True).start()

    def _carry(self, near):
        with near, socket.socket() as far:
            if far.connect_ex((HOST, self.target_port)) != 0:
                return
            with self._lock:
                if self._refusing:
                    return
                self._connections |= {near, far}
            back = threading.Thread(target=self._pump, args=[far, near], daemon=True)
            back.start()
            self._pump(near, far)
            back.join()
            with self._lock:
                self._connections -= {near, far}

    def _pump(self, source, sink):
        with contextlib.suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(64 * KIB):
                self._spend(len(data))
                if delay := self._delay + len(data) / self._bytes_per_second:
                    time.sleep(delay)
                self._passing.wait()
                sink.sendall(data)
        self._passing.wait()
        hang_up(source)
        hang_up(sink)

    def _spend(self, byte_count):
        with self._lock:
            self.bytes_carried += byte_count
            self._allowance -= byte_count
            if self._allowance < 0 and not self._refusing:
                self.silence()
