"""Carries attempts over a socket, blocking."""

from __future__ import annotations

import contextlib
import socket
import ssl
import time

from kindred._attempt import Attempt
from kindred._dial import dial
from kindred._pool import Pool
from kindred._route import Address, Route
from kindred._sockets import wait_until_ready

# More than a TLS record holds, so no part of one stays behind where a poll would miss it.
READ_BYTES = 1 << 16

_NOT_YET = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)


class BlockingConnection:
    def __init__(self, address: Address, route: Route) -> None:
        self.address = address
        self._socket, self.target = dial(address, route)
        self._unsent = bytearray()

    def is_quiet(self) -> bool:
        return not self._unsent and not wait_until_ready(self._socket.fileno(), 0)

    def interrupt(self) -> None:
        with contextlib.suppress(OSError):
            # An SSLSocket's own method would first let the other thread send in plain text.
            socket.socket.shutdown(self._socket, socket.SHUT_RDWR)

    def close(self) -> None:
        self._socket.close()

    def carry(self, attempt: Attempt) -> None:
        deadline = time.monotonic() + attempt.max_silence
        while not attempt.finished:
            self._unsent += attempt.take_output()
            try:
                data = self._send_and_receive(deadline - time.monotonic())
            except OSError as fault:
                attempt.on_lost(fault)
                return
            if data:
                attempt.on_received(data)
                deadline = time.monotonic() + attempt.max_silence
            elif data is not None:
                attempt.on_lost(None)
            elif time.monotonic() >= deadline:
                attempt.on_silence()

    def _send_and_receive(self, seconds: float) -> bytes | None:
        """Returns None if nothing has come yet, and no bytes if nothing more will."""
        if self._unsent:
            # A node that has hung up may have said why first, so that is left to the receiving.
            with contextlib.suppress(
                *_NOT_YET, ConnectionError, ssl.SSLEOFError, ssl.SSLZeroReturnError
            ):
                del self._unsent[: self._socket.send(self._unsent)]
        wait_until_ready(self._socket.fileno(), seconds, or_writable=bool(self._unsent))
        try:
            return self._socket.recv(READ_BYTES)
        except _NOT_YET:
            return None


def carry(attempt: Attempt, pool: Pool[BlockingConnection]) -> None:
    connection = pool.take(attempt.address)
    greeting = None if connection else attempt.greeting()
    if connection is None:
        try:
            connection = BlockingConnection(attempt.address, attempt.route)
        except (OSError, UnicodeError) as fault:  # The second is for a malformed host name.
            attempt.on_unreachable(fault)
            return
        pool.adopt(connection)
    with pool.lending(connection, attempt):
        if greeting:
            connection.carry(greeting)
            attempt.on_greeted(greeting)
        connection.carry(attempt)
