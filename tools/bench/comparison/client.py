"""One request at a time, to set a scene or look at one. Loads come from `kindred bench`."""

import json
import socket
import ssl
import time
from typing import Self

from comparison.context import BenchError, Json
from comparison.process import LOOPBACK


class Client:
    def __init__(
        self, port: int, buffer_bytes: int = 1024, tls: ssl.SSLContext | None = None
    ) -> None:
        self._socket = socket.create_connection((LOOPBACK, port), timeout=30)
        if tls:
            self._socket = tls.wrap_socket(self._socket, server_hostname=LOOPBACK)
        self._replies = self._socket.makefile("rb", buffering=buffer_bytes)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        # Of the last request and reply, so that a timing leaves out Python's work on the JSON.
        self.sent_at = self.received_at = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._replies.close()
        self._socket.close()

    def kindred(self, request_type: str, **fields: object) -> Json:
        self.send(request_type, **fields)
        return self.receive(request_type)

    def send(self, request_type: str, **fields: object) -> None:
        self._send(json.dumps({"type": request_type, **fields}))

    def receive(self, request_type: str) -> Json:
        reply: Json = json.loads(self._receive())
        if reply["type"] != f"{request_type}_ok":
            raise BenchError(f"{request_type} failed: {reply}")
        return reply

    def redis(self, command: str) -> str:
        """For a command whose reply is one line or one bulk string."""
        self._send(command)
        line = self._receive()
        if line.startswith(b"$"):
            line = self._replies.read(int(line[1:]) + 2)
        return line.decode().strip()

    def _send(self, request: str) -> None:
        data = request.encode() + b"\r\n"
        self.sent_at = time.perf_counter()
        self._socket.sendall(data)

    def _receive(self) -> bytes:
        line = self._replies.readline()
        self.received_at = time.perf_counter()
        if not line:
            raise ConnectionError("the server closed the connection")
        return line
