"""A client's connections. Each carries one attempt at a time."""

from __future__ import annotations

import os
import threading
from typing import Generic, Protocol, TypeVar

from kindred._route import Address

# How many calls, watches aside, may be under way at once; the others wait their turn.
MAX_CALLS = 32


class Connection(Protocol):
    address: Address

    def is_quiet(self) -> bool:
        """Whether it is open and has nothing to read. Does not block."""

    def interrupt(self) -> None:
        """Ends the attempt that it carries for someone else."""

    def close(self) -> None: ...


C = TypeVar("C", bound=Connection)


class Pool(Generic[C]):
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[C] = []  # The longest idle first.
        self._busy: set[C] = set()
        self._closed = False
        self._process = os.getpid()

    def take(self, address: Address) -> C | None:
        with self._lock:
            self._leave_parents_connections()
            for connection in reversed(self._idle.copy()):
                if connection.address != address:
                    continue
                self._idle.remove(connection)
                # A write sent to a node that has restarted would needlessly be uncertain.
                if connection.is_quiet():
                    self._busy.add(connection)
                    return connection
                connection.close()
        return None

    def adopt(self, connection: C) -> None:
        with self._lock:
            self._busy.add(connection)
            if self._closed:
                connection.interrupt()

    def give_back(self, connection: C, *, reusable: bool) -> None:
        with self._lock:
            self._busy.discard(connection)
            if self._closed or not reusable:
                connection.close()
                return
            self._idle.append(connection)
            if len(self._idle) > MAX_CALLS:
                self._idle.pop(0).close()

    def close(self) -> None:
        with self._lock:
            self._leave_parents_connections()
            self._closed = True
            self._close_idle()
            for connection in self._busy:
                connection.interrupt()

    def _leave_parents_connections(self) -> None:
        """After a fork, two processes on one socket would get each other's replies."""
        if self._process != os.getpid():
            self._process = os.getpid()
            self._busy.clear()
            self._close_idle()

    def _close_idle(self) -> None:
        while self._idle:
            self._idle.pop().close()
