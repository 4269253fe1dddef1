"""One request at a time, to set a scene or look at one. Loads come from `kindred bench`."""

import json
import socket
from typing import Self

from comparison.context import BenchError, Json
from comparison.process import LOOPBACK


class Client:
    def __init__(self, port: int) -> None:
        self._socket = socket.create_connection((LOOPBACK, port), timeout=30)
        self._replies = self._socket.makefile("rb", buffering=1024)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._replies.close()
        self._socket.close()

    def kindred(self, request_type: str, **fields: object) -> Json:
        reply: Json = json.loads(self._exchange(json.dumps({"type": request_type, **fields})))
        if reply["type"] != f"{request_type}_ok":
            raise BenchError(f"{request_type} failed: {reply}")
        return reply

    def redis(self, command: str) -> str:
        """For a command whose reply is one line or one bulk string."""
        line = self._exchange(command)
        if line.startswith(b"$"):
            line = self._replies.read(int(line[1:]) + 2)
        return line.decode().strip()

    def _exchange(self, request: str) -> bytes:
        self._socket.sendall(request.encode() + b"\r\n")
        line = self._replies.readline()
        if not line:
            raise ConnectionError("the server closed the connection")
        return line
